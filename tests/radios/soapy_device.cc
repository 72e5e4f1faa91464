// A SoapySDR module for tests, "chirpim_test". It passes each call to emulated_soapy.py, on the
// port of 127.0.0.1 that its arguments name, so that the radio keeps its state between programs.
// Debian's uhd-soapysdr shows it to UHD as a USRP.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <iterator>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <thread>

namespace {

using std::string;
using std::to_string;
using Names = std::vector<string>;

constexpr size_t mtu = 8192;
constexpr size_t sample_size = sizeof(std::complex<float>);

class Connection {
public:
    explicit Connection(int port) : socket_(::socket(AF_INET, SOCK_STREAM, 0)) {
        sockaddr_in address{};
        address.sin_family = AF_INET;
        address.sin_port = htons(static_cast<uint16_t>(port));
        address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        require(connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0);
    }

    ~Connection() { close(socket_); }

    // A reply that begins with "!" is thrown.
    string ask(const string& request, const string& data = "") {
        const std::lock_guard lock(mutex_);
        const string message = request + "\n" + data;
        require(send(socket_, message.data(), message.size(), MSG_NOSIGNAL) ==
                static_cast<ssize_t>(message.size()));
        string reply;
        for (char next = 0; take(&next, 1), next != '\n';)
            reply += next;
        if (reply[0] == '!')
            throw std::runtime_error(reply.substr(1));
        return reply;
    }

    void tell(const string& request) const {
        send(socket_, (request + "\n").data(), request.size() + 1, MSG_NOSIGNAL);
    }

    void take(void* target, size_t size) const {
        require(recv(socket_, target, size, MSG_WAITALL) == static_cast<ssize_t>(size));
    }

private:
    static void require(bool works) {
        if (!works)
            throw std::runtime_error("the device is not plugged in");
    }

    int socket_;
    std::mutex mutex_;
};

string way(int direction, size_t channel = 0) {
    return (direction == SOAPY_SDR_TX ? " tx" : " rx") + (channel ? to_string(channel) : "") + " ";
}

class TestDevice final : public SoapySDR::Device {
public:
    explicit TestDevice(int port) : control_(port), rx_(port), tx_(port) {
        control_.ask("open");
        // Like the real drivers, it has a thread of its own that catches nothing.
        status_ = std::thread([this] {
            for (; open_; std::this_thread::sleep_for(std::chrono::milliseconds(50)))
                control_.ask("status");
        });
    }

    ~TestDevice() override {
        open_ = false;
        status_.join();
        control_.tell("close");
    }

    size_t getNumChannels(int direction) const override {
        return std::stoul(control_.ask("channels" + way(direction)));
    }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int direction, size_t channel, bool on) override {
        set(way(direction, channel), "agc", on);
    }
    Names listGains(int direction, size_t channel) const override {
        return list("gains", way(direction, channel));
    }
    Names listAntennas(int direction, size_t channel) const override {
        return list("antennas", way(direction, channel));
    }
    // Without BB, which stays at 0, the bridge lets UHD believe in a mixer of endless range.
    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }

    SoapySDR::ArgInfo getSensorInfo(int, size_t, const string& key) const override {
        return described(key, SoapySDR::ArgInfo::BOOL);
    }

    string readSensor(int direction, size_t channel, const string& key) const override {
        return control_.ask("get" + way(direction, channel) + key);
    }

    void setAntenna(int direction, size_t channel, const string& name) override {
        control_.ask("set" + way(direction, channel) + "antenna " + name);
    }

    SoapySDR::Range getGainRange(int direction, size_t channel, const string& name) const override {
        return ranges(way(direction, channel), name).front();
    }

    void setGain(int direction, size_t channel, const string& name, double gain) override {
        set(way(direction, channel), name, gain);
    }

    double getGain(int direction, size_t channel, const string& name) const override {
        return get(way(direction, channel), name);
    }

    SoapySDR::RangeList getSampleRateRange(int direction, size_t channel) const override {
        return ranges(way(direction, channel), "rate");
    }

    void setSampleRate(int direction, size_t channel, double rate) override {
        set(way(direction, channel), "rate", rate);
    }
    double getSampleRate(int direction, size_t channel) const override {
        return get(way(direction, channel), "rate");
    }

    SoapySDR::RangeList getBandwidthRange(int direction, size_t channel) const override {
        return ranges(way(direction, channel), "bandwidth");
    }

    void setBandwidth(int direction, size_t channel, double width) override {
        set(way(direction, channel), "bandwidth", width);
    }

    SoapySDR::RangeList getFrequencyRange(int direction, size_t channel,
                                          const string& name) const override {
        return name == "RF" ? ranges(way(direction, channel), "frequency")
                            : SoapySDR::RangeList{{0, 0}};
    }

    void setFrequency(int direction, size_t channel, const string& name, double frequency,
                      const SoapySDR::Kwargs&) override {
        if (name == "RF")
            set(way(direction, channel), "frequency", frequency);
    }

    double getFrequency(int direction, size_t channel, const string& name) const override {
        return name == "RF" ? get(way(direction, channel), "frequency") : 0;
    }

    void setHardwareTime(long long nanoseconds, const string&) override {
        control_.ask("time " + to_string(nanoseconds));
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        return {described(control_.ask("stream_argument"), SoapySDR::ArgInfo::INT)};
    }

    SoapySDR::Stream* setupStream(int direction, const string& format,
                                  const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs& arguments) override {
        if (format != SOAPY_SDR_CF32)
            throw std::invalid_argument("only CF32 is supported");
        (direction == SOAPY_SDR_TX ? transmitters_ : receivers_) = channels.size();
        control_.ask("setup" + way(direction) + to_string(receivers_) + " " +
                     to_string(transmitters_) + " " + SoapySDR::KwargsToString(arguments));
        return reinterpret_cast<SoapySDR::Stream*>(direction == SOAPY_SDR_TX ? &tx_ : &rx_);
    }

    void closeStream(SoapySDR::Stream* stream) override {
        (static_cast<void*>(stream) == &tx_ ? transmitters_ : receivers_) = 0;
    }

    size_t getStreamMTU(SoapySDR::Stream*) const override { return mtu; }

    int activateStream(SoapySDR::Stream* stream, int flags, long long, size_t) override {
        return activate(stream, true, flags);
    }

    int deactivateStream(SoapySDR::Stream* stream, int flags, long long) override {
        return activate(stream, false, flags);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t offered, int& flags,
                    long long nanoseconds, long) override {
        const size_t count = std::min(offered, mtu);
        const int passed = count < offered ? flags & ~SOAPY_SDR_END_BURST : flags;
        string data;
        for (size_t channel = 0; channel < transmitters_; ++channel)
            data.append(static_cast<const char*>(buffers[channel]), count * sample_size);
        return std::stoi(tx_.ask("write " + to_string(count) + " " + to_string(passed) + " " +
                                     to_string(nanoseconds),
                                 data));
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t wanted, int& flags,
                   long long& nanoseconds, long) override {
        if (!receiving_)
            return SOAPY_SDR_TIMEOUT;
        const int count = std::stoi(rx_.ask("read " + to_string(std::min(wanted, mtu))));
        for (size_t channel = 0; count > 0 && channel < receivers_; ++channel)
            rx_.take(buffers[channel], static_cast<size_t>(count) * sample_size);
        flags = SOAPY_SDR_HAS_TIME;
        nanoseconds = time_; // its clock stands still
        return count;
    }

    int readStreamStatus(SoapySDR::Stream*, size_t&, int&, long long&, long timeout) override {
        std::this_thread::sleep_for(std::chrono::microseconds(timeout));
        return SOAPY_SDR_TIMEOUT;
    }

private:
    int activate(const void* stream, bool on, int flags) {
        if (stream == &rx_) {
            if (on)
                time_ = std::stoll(control_.ask("time"));
            receiving_ = on;
        }
        control_.ask(string("activate ") + (stream == &rx_ ? "rx " : "tx ") + to_string(on) + " " +
                     to_string(flags));
        return 0;
    }

    void set(const string& path, const string& name, double value) {
        control_.ask("set" + path + name + " " + to_string(value));
    }

    double get(const string& path, const string& name) const {
        return std::stod(control_.ask("get" + path + name));
    }

    Names list(const string& what, const string& path) const {
        std::istringstream reply(control_.ask(what + path));
        return {std::istream_iterator<string>(reply), {}};
    }

    SoapySDR::RangeList ranges(const string& path, const string& name) const {
        std::istringstream reply(control_.ask("ranges" + path + name));
        SoapySDR::RangeList found;
        for (double low = 0, high = 0; reply >> low >> high;)
            found.emplace_back(low, high);
        return found;
    }

    static SoapySDR::ArgInfo described(const string& key, SoapySDR::ArgInfo::Type type) {
        SoapySDR::ArgInfo info;
        info.key = info.name = key;
        info.type = type;
        return info;
    }

    mutable Connection control_;
    Connection rx_, tx_;
    std::atomic<bool> open_ = true, receiving_ = false;
    std::atomic<size_t> receivers_ = 0, transmitters_ = 0; // the channels in open streams
    std::atomic<long long> time_ = 0;
    std::thread status_;
};

// SoapySDR hands the sink and the source the same device because they find the same entry.
SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments) {
    if (arguments.count("port") == 0)
        return {};
    if (arguments.count("no_images")) { // as UHD passes over a B2xx
        SoapySDR::log(SOAPY_SDR_WARNING, "Could not find path for image: usrp_b200_fw.hex");
        return {};
    }
    return {{{"port", arguments.at("port")}}};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& arguments) {
    return new TestDevice(std::stoi(arguments.at("port")));
}

const SoapySDR::Registry registration("chirpim_test", &find, &make, SOAPY_SDR_ABI_VERSION);
// Some radios are fed in a way of their own. No real module is ever loaded beside this one.
const SoapySDR::Registry as_hackrf("hackrf", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
