// A SoapySDR device for tests, "chirpim_test": what is written to it can be read back, as 8-bit
// samples with noise and DC, through short transfers, time-outs and overflows. It takes only the
// rates, gains and frequencies of a HackRF for sending, and of an RTL-SDR for receiving.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <complex>
#include <deque>
#include <map>
#include <mutex>
#include <random>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::complex<float>;

constexpr size_t mtu = 8192;
constexpr size_t capacity = 65536;
constexpr size_t lost_in_overflow = 3001;
constexpr size_t samples_before_cut = 60000;

class TestDevice final : public SoapySDR::Device {
public:
    size_t getNumChannels(int) const override { return 1; }
    bool hasGainMode(int, size_t) const override { return true; }
    bool hasFrequencyCorrection(int, size_t) const override { return true; }

    std::vector<std::string> listGains(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX)
            return {"VGA", "AMP"};
        return {"TUNER"};
    }

    SoapySDR::Range getGainRange(int, size_t, const std::string& name) const override {
        return {0, name == "AMP" ? 14 : name == "VGA" ? 47 : 49.6};
    }

    void setGain(int direction, size_t, const std::string& name, double gain) override {
        set(direction, name, gain, {getGainRange(direction, 0, name)});
    }

    double getGain(int direction, size_t, const std::string& name) const override {
        return get(direction, name);
    }

    SoapySDR::RangeList getSampleRateRange(int direction, size_t) const override {
        if (direction == SOAPY_SDR_RX)
            return {{225001, 300000}, {900001, 3.2e6}};
        SoapySDR::RangeList whole_rates;
        for (double rate = 1e6; rate <= 20e6; rate += 1e6)
            whole_rates.emplace_back(rate, rate);
        return whole_rates;
    }

    void setSampleRate(int direction, size_t, double rate) override {
        set(direction, "rate", rate, getSampleRateRange(direction, 0));
    }

    double getSampleRate(int direction, size_t) const override { return get(direction, "rate"); }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }

    SoapySDR::RangeList getFrequencyRange(int direction, size_t,
                                          const std::string&) const override {
        return {direction == SOAPY_SDR_TX ? SoapySDR::Range(0, 7.25e9)
                                          : SoapySDR::Range(24e6, 1764e6)};
    }

    void setFrequency(int direction, size_t, const std::string& name, double frequency,
                      const SoapySDR::Kwargs&) override {
        set(direction, name, frequency, getFrequencyRange(direction, 0, name));
    }

    double getFrequency(int direction, size_t, const std::string& name) const override {
        return get(direction, name);
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        return described({"bufflen"});
    }

    SoapySDR::ArgInfoList getSettingInfo() const override { return described({"cut"}); }

    // "cut" asks for an overflow inside the next burst.
    void writeSetting(const std::string& key, const std::string&) override {
        const std::lock_guard lock(mutex_);
        if (key == "cut")
            until_cut_ = samples_before_cut;
    }

    // The lengths of the bursts written, and how often each mishap was staged.
    SoapySDR::Kwargs getChannelInfo(int, size_t) const override {
        const std::lock_guard lock(mutex_);
        SoapySDR::Kwargs report{{"bursts", bursts_}};
        for (const auto& [event, count] : events_)
            report[event] = std::to_string(count);
        return report;
    }

    SoapySDR::Stream* setupStream(int, const std::string& format, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override {
        if (format != SOAPY_SDR_CF32)
            throw std::invalid_argument("only CF32 is supported");
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    size_t getStreamMTU(SoapySDR::Stream*) const override { return mtu; }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t offered, int& flags,
                    long long, long) override {
        pause();
        const std::lock_guard lock(mutex_);
        // gr-soapy drops a whole tagged burst if its first write takes nothing.
        if (burst_length_ > 0 && (air_.size() > capacity || one_in(40))) {
            ++events_["write_timeouts"];
            return SOAPY_SDR_TIMEOUT;
        }
        const size_t count = shortened(std::min(offered, mtu), "short_writes");
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        air_.insert(air_.end(), samples, samples + count);
        burst_length_ += count;
        if ((flags & SOAPY_SDR_END_BURST) && count == offered) {
            bursts_ += std::to_string(burst_length_) + " ";
            burst_length_ = 0;
        }
        return static_cast<int>(count);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t wanted, int&, long long&,
                   long) override {
        pause();
        const std::lock_guard lock(mutex_);
        const size_t needed = until_cut_ == 1 ? lost_in_overflow : 1;
        if (air_.size() < needed || one_in(20)) {
            ++events_["read_timeouts"];
            return SOAPY_SDR_TIMEOUT;
        }
        if (overflows()) {
            air_.erase(air_.begin(), air_.begin() + lost_in_overflow);
            return SOAPY_SDR_OVERFLOW;
        }
        const size_t count = shortened(std::min({wanted, mtu, air_.size()}), "short_reads");
        auto* samples = static_cast<Sample*>(buffers[0]);
        for (size_t i = 0; i < count; ++i, air_.pop_front()) {
            const Sample sent = air_.front();
            if (until_cut_ > 1 && sent != Sample())
                --until_cut_;
            samples[i] = {digitized(sent.real()), digitized(sent.imag())};
        }
        return static_cast<int>(count);
    }

private:
    void set(int direction, const std::string& name, double value,
             const SoapySDR::RangeList& ranges) {
        if (std::none_of(ranges.begin(), ranges.end(), [value](const SoapySDR::Range& range) {
                return range.minimum() <= value && value <= range.maximum();
            }))
            throw std::invalid_argument(name + " cannot be " + std::to_string(value));
        const std::lock_guard lock(mutex_);
        settings_[{direction, name}] = value;
    }

    double get(int direction, const std::string& name) const {
        const std::lock_guard lock(mutex_);
        const auto found = settings_.find({direction, name});
        return found == settings_.end() ? 0 : found->second;
    }

    static SoapySDR::ArgInfoList described(const std::vector<std::string>& keys) {
        SoapySDR::ArgInfoList list(keys.size());
        for (size_t i = 0; i < keys.size(); ++i) {
            list[i].key = keys[i];
            list[i].type = SoapySDR::ArgInfo::STRING;
        }
        return list;
    }

    static void pause() { std::this_thread::sleep_for(std::chrono::milliseconds(1)); }

    bool one_in(unsigned n) { return random_() % n == 0; }

    size_t shortened(size_t count, const char* event) {
        if (count < 2 || !one_in(2))
            return count;
        ++events_[event];
        return 1 + random_() % (count - 1);
    }

    // Unasked, an overflow loses only idle time, so a test knows which packets must arrive.
    bool overflows() {
        if (air_.size() < lost_in_overflow)
            return false;
        if (until_cut_ == 1) {
            until_cut_ = 0;
            ++events_["cuts"];
            return true;
        }
        const auto idle = [](Sample sample) { return sample == Sample(); };
        if (!one_in(4) || !std::all_of(air_.begin(), air_.begin() + lost_in_overflow, idle))
            return false;
        ++events_["idle_overflows"];
        return true;
    }

    float digitized(float value) { return std::round(20 * value + noise_(random_)) / 128; }

    mutable std::mutex mutex_;
    std::deque<Sample> air_;
    std::minstd_rand random_;
    std::normal_distribution<float> noise_{9, 4}; // its mean is the DC offset
    std::map<std::string, size_t> events_;
    std::map<std::pair<int, std::string>, double> settings_;
    std::string bursts_;
    size_t burst_length_ = 0;
    size_t until_cut_ = 0;
};

// SoapySDR hands the sink and the source the same device because they find the same entry.
SoapySDR::KwargsList find(const SoapySDR::Kwargs&) {
    return {{{"serial", "0"}}};
}

SoapySDR::Device* make(const SoapySDR::Kwargs&) {
    return new TestDevice;
}

const SoapySDR::Registry registration("chirpim_test", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
