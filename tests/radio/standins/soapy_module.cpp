// A SoapySDR driver, "standin", that plays a multi-level primary and records what is transmitted.
//
// Device arguments:
//   folder         where it logs (calls.log, bursts.jsonl, sent.cf32) and looks for faults
//   stamps         "yes", "no" or "doubled" (they run twice too fast)
//   key, duplex    its driver key; "half"
//   mtu            samples per read and write, at most
//   write_limit    it takes no more samples than this from one write
//   write_pause_ms each write takes this long
//   deaf           "rate", "frequency", "agc", "ppm" or "bias": a setter that silently does nothing
//   count          I and Q are the low and high 16 bits of the sample's index on the device's clock
//   play           a cf32 file in the folder, which it plays in a loop in place of its own primary
//   front_end      it has a filter, a digital tuner, references, settings, corrections and gain elements
//   told_serial    "listed" or "info": the only place where it gives its serial
// The file `serials` names the radios that are plugged in, in order.
// Faults last while a file of their name exists: stall, hold, unplugged, unlocked, tx_full, tx_broken,
// tx_gain_stuck, tx_arrives_late, and hang_in_X for each X that a method passes to `Call`.
// These happen once and remove their file: overflow, clock_step, report_late, report_underflow,
// underflow_in_burst, tx_full_midway, and status_poll, which does nothing else.
// It sends a late burst late, as some devices do, so that the host has to be the one that drops it.
// As driver uhd, lime, plutosdr or sdrplay it also has the habits of that driver, each noted where it is.
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <complex>
#include <stdexcept>
#include <utility>

#include "primary.h"
#include "soapy_front_end.hpp"

// The device's clock is the host's monotonic one plus this, so that mixing them up shows.
constexpr long long CLOCK_OFFSET_NS = 7'000'000'000'000;
constexpr double BUFFERED_S = 2.0;

static long long host_ns() { return std::chrono::steady_clock::now().time_since_epoch().count(); }

class StandIn : public FrontEnd {
  public:
    explicit StandIn(const Kwargs &arguments) : FrontEnd(arguments) {
        Call call(this, "make");
        if (fault("unplugged")) throw std::runtime_error("no stand-in is plugged in");
        make_noise();
        std::ifstream file(path(option("play", "")), std::ios::binary);
        for (std::complex<float> sample; arguments.count("play") && file.read((char *)&sample, sizeof sample);)
            played.push_back(sample);
        note("open", std::stod(option("plugged", "0")));
    }
    ~StandIn() override {
        if (calls_under_way) note("closed_under_a_call", 1);
        Call call(this, "close");
        note("close", 0);
    }

    string getDriverKey() const override { return option("key", "standin"); }
    string getHardwareKey() const override { return "Stand-in"; }
    Kwargs getHardwareInfo() const override {
        Call call(this, "info");
        if (!arguments.count("plugged") || option("told_serial", "") == "listed") return {};
        return {{"hw_serial", arguments.at("plugged")}};
    }
    size_t getNumChannels(int) const override { return 2; }
    bool getFullDuplex(int, size_t) const override { return option("duplex", "full") == "full"; }
    bool hasHardwareTime(const string &) const override { return option("stamps", "yes") != "no"; }
    long long getHardwareTime(const string &) const override {
        Call call(this, "time");
        return host_ns() + offset_ns;
    }

    Stream *setupStream(int way, const string &format, const std::vector<size_t> &channels,
                        const Kwargs &stream_arguments) override {
        Call call(this, "setup");
        if (format != "CF32" && format != "CS16") throw std::runtime_error("no format " + format);
        if (way == SOAPY_SDR_RX) sends_shorts = format == "CS16";
        note(way, "channel", channels.at(0));
        for (const auto &[name, value] : stream_arguments) {
            if (isdigit(value[0])) note(way, "stream_" + name, std::stod(value));
            else note(way, "stream_" + name + "_" + value, 1);
        }
        return reinterpret_cast<Stream *>(&rate_hz[way]);
    }
    void closeStream(Stream *stream) override {
        if (receives(stream) ? is_reading : is_writing) note("closed_under_a_call", 1);
        Call call(this, "close_stream");
    }
    size_t getStreamMTU(Stream *stream) const override {
        if (is("plutosdr") && receives(stream)) return 65536;  // whatever bufflen says
        return std::stoul(option("mtu", "400"));
    }
    int deactivateStream(Stream *, int, long long) override {
        Call call(this, "deactivate");
        return 0;
    }
    int activateStream(Stream *stream, int, long long, size_t) override {
        Call call(this, "activate");
        if (receives(stream)) next_sample = sample_now();
        else if (is("lime")) calibrate();
        return 0;
    }

    int readStream(Stream *stream, void *const *buffers, size_t wanted, int &flags, long long &time_ns,
                   long timeout_us) override {
        Call call(this, "read", &is_reading);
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
        Call call(this, "write", &is_writing);
        if (fault("tx_broken")) return is("plutosdr") ? 3 : SOAPY_SDR_STREAM_ERROR;
        if (fault("tx_full") || (burst.size() >= 2000 && happens("tx_full_midway"))) return SOAPY_SDR_TIMEOUT;
        size_t count = std::min<size_t>(offered, std::stoul(option("write_limit", "1000000000")));
        if (fault("tx_arrives_late")) {  // UHD and Lime drop what is stamped, and play the rest at once
            has_late_packet = true;
            if (!(flags & SOAPY_SDR_HAS_TIME)) note("tx_stray_samples", count);
            return count;
        }
        if (burst.empty()) note("tx_burst_begins", arrival_ns = host_ns());
        else if (happens("underflow_in_burst")) has_run_dry = true;
        if ((flags & SOAPY_SDR_HAS_TIME) && !stamp_count++) start_ns = time_ns - offset_ns;
        if (flags & SOAPY_SDR_HAS_TIME)
            note("tx_stamp_error", time_ns - offset_ns - start_ns - burst.size() * 1e9 / rate_hz[SOAPY_SDR_TX]);
        auto samples = static_cast<const std::complex<float> *>(buffers[0]);
        burst.insert(burst.end(), samples, samples + count);
        note("tx_write", count);
        sleep_ns(std::stoll(option("write_pause_ms", "0")) * 1'000'000);
        if ((flags & SOAPY_SDR_END_BURST) && count == offered) record_burst();
        return count;
    }

    int readStreamStatus(Stream *, size_t &, int &, long long &, long) override {
        Call call(this, "status");
        happens("status_poll");
        if (happens("report_late") || std::exchange(has_late_packet, false)) return SOAPY_SDR_TIME_ERROR;
        if (happens("report_underflow") || std::exchange(has_run_dry, false)) return SOAPY_SDR_UNDERFLOW;
        // Lime reports an underflow whenever nothing is queued.
        bool idles = is("lime") && burst.empty() && host_ns() > arrival_ns + 100'000'000;
        if (idles && (has_told_of_idling = !has_told_of_idling)) return SOAPY_SDR_UNDERFLOW;
        return SOAPY_SDR_TIMEOUT;
    }

  private:
    // Lime plays a test signal, and borrows the receiver to hear it.
    void calibrate() {
        note("tx_calibration_gain", gain_db[SOAPY_SDR_TX]);
        note("calibration_begins", sample_now());
        sleep_ns(200'000'000);
        note("calibration_ends", sample_now());
    }

    bool receives(Stream *stream) const { return static_cast<void *>(stream) == &rate_hz[SOAPY_SDR_RX]; }

    // Samples are numbered from the zero of the host's clock.
    long long sample_now() const { return host_ns() / 1e9L * rate_hz[SOAPY_SDR_RX]; }
    long long ns_of(long long sample) const { return llroundl(sample * 1e9L / rate_hz[SOAPY_SDR_RX]); }

    void fill(void *buffer, int count) {
        std::vector<float> iq(2 * count);
        play_primary(iq.data(), next_sample, count, rate_hz[SOAPY_SDR_RX]);
        for (int i = 0; i < count && !played.empty(); i++) {
            iq[2 * i] = played[(next_sample + i) % played.size()].real();
            iq[2 * i + 1] = played[(next_sample + i) % played.size()].imag();
        }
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

    bool sends_shorts = false, has_late_packet = false, has_run_dry = false, has_told_of_idling = false;
    std::atomic<bool> is_reading{false}, is_writing{false};
    std::atomic<long long> offset_ns{CLOCK_OFFSET_NS};
    long long next_sample = 0, start_ns = 0, arrival_ns = 0;
    int stamp_count = 0;
    std::vector<std::complex<float>> burst, played;
};

static SoapySDR::KwargsList find(const Kwargs &arguments) {
    const string folder = arguments.count("folder") ? arguments.at("folder") : "/nonexistent";
    while (access((folder + "/hang_in_find").c_str(), F_OK) == 0) sleep_ns(1'000'000);
    std::ifstream serials(folder + "/serials");
    if (!serials) return {arguments};
    const bool lists_serial = !arguments.count("told_serial") || arguments.at("told_serial") == "listed";
    SoapySDR::KwargsList found;
    for (string serial; serials >> serial;) {
        if (lists_serial && arguments.count("serial") && arguments.at("serial") != serial) continue;
        found.push_back(arguments);
        found.back()["plugged"] = serial;
        if (lists_serial) found.back()["serial"] = serial;
    }
    return found;
}

static SoapySDR::Device *make(const Kwargs &arguments) {
    if (find(arguments).empty()) throw std::runtime_error("no such stand-in is plugged in");
    return new StandIn(arguments);
}

static SoapySDR::Registry registries[] = {
    {"standin", find, make, SOAPY_SDR_ABI_VERSION}, {"uhd", find, make, SOAPY_SDR_ABI_VERSION},
    {"lime", find, make, SOAPY_SDR_ABI_VERSION},    {"plutosdr", find, make, SOAPY_SDR_ABI_VERSION},
    {"sdrplay", find, make, SOAPY_SDR_ABI_VERSION},
};
