// The settings of the driver in soapy_module.cpp, which lists the arguments and faults; and its log.
#include <SoapySDR/Device.hpp>
#include <unistd.h>

#include <atomic>
#include <cmath>
#include <fstream>
#include <thread>

using SoapySDR::ArgInfo;
using SoapySDR::ArgInfoList;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::Stream;
using std::string;
using Names = std::vector<string>;

static void sleep_ns(long long ns) { std::this_thread::sleep_for(std::chrono::nanoseconds(ns)); }

class FrontEnd : public SoapySDR::Device {
  public:
    explicit FrontEnd(const Kwargs &arguments) : arguments(arguments) {
        if (is("sdrplay")) elements[SOAPY_SDR_RX] = {{"IFGR", {20, 59}}, {"RFGR", {0, 9}}};
        else if (arguments.count("front_end"))
            elements[0] = elements[1] = {{"AMP", {0, 14, 14}}, {"PGA", {0, 46, 1}}};
    }

    Names listAntennas(int, size_t) const override { return {"A", "B"}; }
    void setAntenna(int way, size_t, const string &name) override { note(way, "antenna_" + name, 1); }
    bool hasGainMode(int way, size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(int, size_t, bool on) override { note("rx_agc", agc = on || is_deaf("agc")); }
    bool getGainMode(int, size_t) const override { return agc; }

    // With elements, the whole gain is the library's own sum of them.
    Names listGains(int way, size_t) const override {
        Names names;
        for (const auto &element : elements[way]) names.push_back(element.first);
        return names;
    }
    Range getGainRange(int way, size_t) const override {
        return elements[way].empty() ? Range(0, 60) : Device::getGainRange(way, 0);
    }
    Range getGainRange(int way, size_t, const string &name) const override { return elements[way].at(name); }
    double getGain(int way, size_t) const override { return gain_db[way]; }
    double getGain(int way, size_t, const string &name) const override {
        return element_db[way].count(name) ? element_db[way].at(name) : elements[way].at(name).minimum();
    }
    void setGain(int way, size_t, double db) override {
        Call call(this, db > 0 ? "gain_up" : "gain_down");
        if (way == SOAPY_SDR_TX && fault("tx_gain_stuck")) return;
        if (elements[way].empty()) note(way, "gain", gain_db[way] = db);
        else Device::setGain(way, 0, db);
    }
    void setGain(int way, size_t, const string &name, double db) override {
        double step = std::max(1.0, elements[way].at(name).step());
        note(way, "gain_" + name, element_db[way][name] = floor(db / step) * step);
        note(way, "gain", gain_db[way] = Device::getGain(way, 0));
    }

    void setFrequencyCorrection(int way, size_t, double value) override {
        if (!is_deaf("ppm")) note(way, "ppm", ppm = int(value));
    }
    double getFrequencyCorrection(int, size_t) const override { return ppm; }
    double getSampleRate(int way, size_t) const override { return rate_hz[way]; }
    void setSampleRate(int way, size_t, double hz) override {
        Call call(this, "rate");
        if (!is_deaf("rate")) note(way, "rate", rate_hz[way] = hz);
    }
    Names listFrequencies(int, size_t) const override { return extras({"RF", "BB"}); }
    double getFrequency(int way, size_t) const override { return frequency_hz[way] + shift_hz[way]; }
    double getFrequency(int way, size_t, const string &name) const override {
        return (name == "RF" ? frequency_hz : shift_hz)[way];
    }
    void setFrequency(int way, size_t, double hz, const Kwargs &tuning) override {
        Call call(this, "frequency");
        double offset_hz = tuning.count("OFFSET") && !is("lime") ? std::stod(tuning.at("OFFSET")) : 0;
        setFrequency(way, 0, "RF", hz + offset_hz, {});
        setFrequency(way, 0, "BB", -offset_hz, {});
    }
    void setFrequency(int way, size_t, const string &name, double hz, const Kwargs &) override {
        if (name == "BB") note(way, "shift", shift_hz[way] = hz);
        else if (!is_deaf("frequency")) note(way, "frequency", frequency_hz[way] = hz);
    }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override {
        return SoapySDR::RangeList(arguments.count("front_end"), Range(2e5, 8e6));
    }
    void setBandwidth(int way, size_t, double hz) override { note(way, "bandwidth", bandwidth_hz[way] = hz); }
    double getBandwidth(int way, size_t) const override { return bandwidth_hz[way]; }
    Names listClockSources() const override { return extras({"internal", "external"}); }
    Names listTimeSources() const override { return extras({"none", "gpsdo"}); }
    void setClockSource(const string &name) override { note("clock_" + name, 1); }
    void setTimeSource(const string &name) override { note("time_" + name, 1); }
    Names listSensors() const override { return extras({"ref_locked"}); }
    string readSensor(const string &) const override { return fault("unlocked") ? "false" : "true"; }
    bool hasDCOffsetMode(int, size_t) const override { return arguments.count("front_end"); }
    void setDCOffsetMode(int way, size_t, bool on) override { note(way, "dc", corrects_dc[way] = on); }
    bool getDCOffsetMode(int way, size_t) const override { return corrects_dc[way]; }
    bool hasIQBalanceMode(int, size_t) const override { return arguments.count("front_end"); }
    void setIQBalanceMode(int way, size_t, bool on) override { note(way, "iq", corrects_iq[way] = on); }
    bool getIQBalanceMode(int way, size_t) const override { return corrects_iq[way]; }
    ArgInfoList getSettingInfo() const override { return setting("biastee", ArgInfo::BOOL); }
    ArgInfoList getSettingInfo(int, size_t) const override { return setting("taps", ArgInfo::INT); }
    string readSetting(const string &) const override { return has_bias ? "true" : "false"; }
    void writeSetting(const string &name, const string &value) override {
        if (!is_deaf("bias")) note(name, has_bias = value == "true");
    }
    void writeSetting(int way, size_t, const string &name, const string &value) override {
        note(way, name, std::stod(value));
    }

  protected:
    // Hangs on request, and lets a close tell that it came under a call.
    struct Call {
        Call(const FrontEnd *device, const string &name, std::atomic<bool> *mark = nullptr)
            : device(device), mark(mark) {
            device->calls_under_way++;
            if (mark) *mark = true;
            const string hang = device->path("hang_in_" + name);
            if (access(hang.c_str(), F_OK) == 0) device->note("hangs", 1);
            while (access(hang.c_str(), F_OK) == 0) sleep_ns(1'000'000);
        }
        ~Call() {
            if (mark) *mark = false;
            device->calls_under_way--;
        }
        const FrontEnd *device;
        std::atomic<bool> *mark;
    };

    bool is(const string &driver) const { return arguments.at("driver") == driver; }
    bool is_deaf(const string &to) const { return option("deaf", "") == to; }
    Names extras(const Names &names) const { return arguments.count("front_end") ? names : Names(); }
    ArgInfoList setting(const string &key, ArgInfo::Type type) const {
        ArgInfo info;
        info.key = key, info.type = type;
        return ArgInfoList(arguments.count("front_end"), info);
    }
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

    const Kwargs arguments;
    double rate_hz[2] = {}, frequency_hz[2] = {}, shift_hz[2] = {}, bandwidth_hz[2] = {}, gain_db[2] = {}, ppm = 0;
    std::map<string, Range> elements[2];
    std::map<string, double> element_db[2];
    bool agc = true, has_bias = false, corrects_dc[2] = {}, corrects_iq[2] = {};
    mutable std::atomic<int> calls_under_way{0};
};
