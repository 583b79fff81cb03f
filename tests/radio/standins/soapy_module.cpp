// A SoapySDR driver, "standin", that plays a multi-level primary and records what is transmitted.
//
// Device arguments:
//   folder         where it logs (calls.log, bursts.jsonl, sent.cf32) and looks for faults
//   stamps         "yes", "no" or "doubled" (they run twice too fast)
//   key, duplex    its driver key; "half"
//   mtu            samples per read and write, at most
//   write_limit    it takes no more samples than this from one write
//   write_pause_ms each write takes this long
//   deaf           "rate", "frequency" or "agc": a setter that silently does nothing
//   count          I and Q are the low and high 16 bits of the sample's index on the device's clock
// Faults last while a file of their name exists: stall, hold, unplugged, hang_in_close, hang_in_read, tx_full,
// tx_broken. These happen once and remove their file: overflow, clock_step, report_late, report_underflow.
// It sends a late burst late, as some devices do, so that the host has to be the one that drops it.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <fstream>
#include <stdexcept>
#include <thread>

#include "primary.h"

using SoapySDR::Kwargs;
using SoapySDR::Stream;
using std::string;

// The device's clock is the host's monotonic one plus this, so that mixing them up shows.
constexpr long long CLOCK_OFFSET_NS = 7'000'000'000'000;
constexpr double BUFFERED_S = 2.0;

static long long host_ns() { return std::chrono::steady_clock::now().time_since_epoch().count(); }
static void sleep_ns(long long ns) { std::this_thread::sleep_for(std::chrono::nanoseconds(ns)); }

class StandIn : public SoapySDR::Device {
  public:
    explicit StandIn(const Kwargs &arguments) : arguments(arguments) {
        if (fault("unplugged")) throw std::runtime_error("no stand-in is plugged in");
        make_noise();
        note("open", 0);
    }
    ~StandIn() override {
        while (fault("hang_in_close")) sleep_ns(1'000'000);
        note("close", 0);
    }

    string getDriverKey() const override { return option("key", "standin"); }
    string getHardwareKey() const override { return "Stand-in"; }
    size_t getNumChannels(int) const override { return 2; }
    bool getFullDuplex(int, size_t) const override { return option("duplex", "full") == "full"; }
    bool hasHardwareTime(const string &) const override { return option("stamps", "yes") != "no"; }
    long long getHardwareTime(const string &) const override { return host_ns() + offset_ns; }

    std::vector<string> listAntennas(int, size_t) const override { return {"A", "B"}; }
    void setAntenna(int way, size_t, const string &name) override { note(way, "antenna_" + name, 1); }
    bool hasGainMode(int way, size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool on) override { note("rx_agc", agc = on || option("deaf", "") == "agc"); }
    bool getGainMode(int, size_t) const override { return agc; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    void setGain(int way, size_t, double db) override { note(way, "gain", gain_db[way] = db); }
    double getGain(int way, size_t) const override { return gain_db[way]; }
    void setFrequencyCorrection(int way, size_t, double value) override { note(way, "ppm", ppm = value); }
    double getFrequencyCorrection(int, size_t) const override { return ppm; }
    double getSampleRate(int way, size_t) const override { return rate_hz[way]; }
    double getFrequency(int way, size_t) const override { return frequency_hz[way]; }
    void setSampleRate(int way, size_t, double hz) override {
        if (option("deaf", "") != "rate") note(way, "rate", rate_hz[way] = hz);
    }
    void setFrequency(int way, size_t, double hz, const Kwargs &) override {
        if (option("deaf", "") != "frequency") note(way, "frequency", frequency_hz[way] = hz);
    }

    Stream *setupStream(int way, const string &format, const std::vector<size_t> &channels,
                        const Kwargs &stream_arguments) override {
        if (format != "CF32" && format != "CS16") throw std::runtime_error("no format " + format);
        if (way == SOAPY_SDR_RX) sends_shorts = format == "CS16";
        note(way, "channel", channels.at(0));
        for (const auto &[name, value] : stream_arguments) note(way, "stream_" + name, std::stod(value));
        return reinterpret_cast<Stream *>(&rate_hz[way]);
    }
    void closeStream(Stream *) override {}
    size_t getStreamMTU(Stream *) const override { return std::stoul(option("mtu", "400")); }
    int deactivateStream(Stream *, int, long long) override { return 0; }
    int activateStream(Stream *stream, int, long long, size_t) override {
        if (stream == reinterpret_cast<Stream *>(&rate_hz[SOAPY_SDR_RX])) next_sample = sample_now();
        return 0;
    }

    int readStream(Stream *stream, void *const *buffers, size_t wanted, int &flags, long long &time_ns,
                   long timeout_us) override {
        while (fault("hang_in_read")) sleep_ns(1'000'000);
        if (fault("unplugged")) return SOAPY_SDR_STREAM_ERROR;
        if (happens("clock_step")) offset_ns -= 100'000'000'000;
        bool overflows = happens("overflow");
        if (overflows) sleep_ns(50'000'000);
        if (overflows || sample_now() - next_sample > BUFFERED_S * rate_hz[SOAPY_SDR_RX]) {
            next_sample = sample_now();
            return SOAPY_SDR_OVERFLOW;
        }
        int count = std::min(wanted, getStreamMTU(stream));
        long long wait_ns = ns_of(next_sample + count) - host_ns();
        if (fault("stall") || fault("hold") || wait_ns > timeout_us * 1000) {
            sleep_ns(timeout_us * 1000);
            if (fault("stall")) next_sample = sample_now();
            return SOAPY_SDR_TIMEOUT;
        }
        sleep_ns(wait_ns);
        fill(buffers[0], count);
        string stamps = option("stamps", "yes");
        flags = stamps == "no" ? 0 : SOAPY_SDR_HAS_TIME;
        time_ns = (ns_of(next_sample) + offset_ns) * (stamps == "doubled" ? 2 : 1);
        next_sample += count;
        return count;
    }

    int writeStream(Stream *, const void *const *buffers, size_t offered, int &flags, long long time_ns,
                    long) override {
        if (fault("tx_broken")) return SOAPY_SDR_STREAM_ERROR;
        if (fault("tx_full")) return SOAPY_SDR_TIMEOUT;
        size_t count = std::min<size_t>(offered, std::stoul(option("write_limit", "1000000000")));
        if (burst.empty()) note("tx_burst_begins", arrival_ns = host_ns());
        if (flags & SOAPY_SDR_HAS_TIME) {
            stamp_count++;
            start_ns = time_ns - offset_ns;
        }
        auto samples = static_cast<const std::complex<float> *>(buffers[0]);
        burst.insert(burst.end(), samples, samples + count);
        sleep_ns(std::stoll(option("write_pause_ms", "0")) * 1'000'000);
        if ((flags & SOAPY_SDR_END_BURST) && count == offered) record_burst();
        return count;
    }

    int readStreamStatus(Stream *, size_t &, int &, long long &, long) override {
        if (happens("report_late")) return SOAPY_SDR_TIME_ERROR;
        return happens("report_underflow") ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
    }

  private:
    string option(const string &name, const string &fallback) const {
        return arguments.count(name) ? arguments.at(name) : fallback;
    }
    string path(const string &name) const { return option("folder", "/nonexistent") + "/" + name; }
    bool fault(const string &name) const { return access(path(name).c_str(), F_OK) == 0; }
    bool happens(const string &name) const { return unlink(path(name).c_str()) == 0; }
    void note(const string &call, double value) const {
        std::ofstream(path("calls.log"), std::ios::app) << call << ' ' << std::to_string(value) << '\n';
    }
    void note(int way, const string &call, double value) const {
        note((way == SOAPY_SDR_RX ? "rx_" : "tx_") + call, value);
    }

    // Samples are numbered from the zero of the host's clock.
    long long sample_now() const { return host_ns() / 1e9L * rate_hz[SOAPY_SDR_RX]; }
    long long ns_of(long long sample) const { return llroundl(sample * 1e9L / rate_hz[SOAPY_SDR_RX]); }

    void fill(void *buffer, int count) {
        std::vector<float> iq(2 * count);
        play_primary(iq.data(), next_sample, count, rate_hz[SOAPY_SDR_RX]);
        if (arguments.count("count")) {
            for (int i = 0; i < count; i++) {
                iq[2 * i] = (next_sample + i) & 0xffff;
                iq[2 * i + 1] = (next_sample + i) >> 16;
            }
        }
        auto to_short = [](float value) { return int16_t(lroundf(value * 32768)); };
        if (sends_shorts) std::transform(iq.begin(), iq.end(), static_cast<int16_t *>(buffer), to_short);
        else std::copy(iq.begin(), iq.end(), static_cast<float *>(buffer));
    }

    // Times are logged on the host's clock.
    void record_burst() {
        std::ofstream(path("sent.cf32"), std::ios::app | std::ios::binary)
            .write(reinterpret_cast<const char *>(burst.data()), burst.size() * sizeof burst[0]);
        std::ofstream(path("bursts.jsonl"), std::ios::app)
            << "{\"start_ns\": " << (stamp_count ? start_ns : arrival_ns) << ", \"arrival_ns\": " << arrival_ns
            << ", \"stamp_count\": " << stamp_count << ", \"sample_count\": " << burst.size()
            << ", \"middle_power\": " << std::norm(burst[burst.size() / 2])
            << ", \"gain_db\": " << gain_db[SOAPY_SDR_TX] << "}\n";
        burst.clear();
        stamp_count = 0;
    }

    const Kwargs arguments;
    double rate_hz[2] = {}, frequency_hz[2] = {}, gain_db[2] = {}, ppm = 0;
    bool agc = true, sends_shorts = false;
    std::atomic<long long> offset_ns{CLOCK_OFFSET_NS};
    long long next_sample = 0, start_ns = 0, arrival_ns = 0;
    int stamp_count = 0;
    std::vector<std::complex<float>> burst;
};

static SoapySDR::Registry registry(
    "standin", [](const Kwargs &arguments) { return SoapySDR::KwargsList{arguments}; },
    [](const Kwargs &arguments) -> SoapySDR::Device * { return new StandIn(arguments); }, SOAPY_SDR_ABI_VERSION);
