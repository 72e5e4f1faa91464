"""Modules that take the place of gr-uhd and gr-iio, and hold a flowgraph to their rules.

The rules are those of GNU Radio 3.10.5's blocks. What a driver would throw at raises here
too. What it would silently change or get wrong is recorded in `Air.breaches`.
"""

import queue
import time
from functools import partial
from types import SimpleNamespace

import numpy as np
import pmt

from gnuradio import gr

FREQUENCY_OFFSET = 45e3  # two oscillators, each 25 ppm off at 915 MHz
SAMPLES_BEFORE_CUT, LOST_IN_OVERFLOW = 60_000, 3001


class Air:
    """Joins a sink to a source, with noise, DC, their tuning and a 12-bit converter."""

    def __init__(self):
        self.breaches = []
        self.settings = {}
        self.cut_next = False
        self._uncut = 0
        self.sent = queue.SimpleQueue()
        self._rng = np.random.default_rng(0)
        self.position = 0

    def require(self, holds, rule):
        if not holds and rule not in self.breaches:
            self.breaches.append(rule)

    def send(self, samples):
        self.require(np.abs(samples).max() <= 0.8 + 1e-6, "peaks stay at or under 0.8")
        self.sent.put(samples.copy())

    def receive(self, idle):
        """Pieces of the stream, each with whether an overflow lost samples just before it."""
        try:
            samples = self.sent.get(timeout=0.02)
        except queue.Empty:
            return [(self._digitize(np.zeros(idle)), False)]
        if self.cut_next:
            at = SAMPLES_BEFORE_CUT - self._uncut
            self._uncut += len(samples)
            if at < len(samples):
                self.cut_next, self._uncut = False, 0
                before, after = samples[:at], samples[at + LOST_IN_OVERFLOW :]
                return [(self._digitize(before), False), (self._digitize(after), True)]
        return [(self._digitize(samples), False)]

    def _digitize(self, samples):
        n = self.position + np.arange(len(samples))
        self.position += len(samples)
        tuned, rate = self.settings["rx_frequency"], self.settings["rx_rate"]
        self.require(self.settings.get("tx_rate", rate) == rate, "this air joins equal rates only")
        shift = self.settings.get("tx_frequency", tuned) - tuned + FREQUENCY_OFFSET
        signal = 0.05 * samples * np.exp(2j * np.pi * shift / rate * n) * (abs(shift) < rate / 2)
        noise = self._rng.normal(0.004, 0.02, 2 * len(samples)).view(complex)
        return (np.round(2048 * (signal + noise)) / 2048).astype(np.complex64)


class Radio(gr.sync_block):
    def __init__(self, air, *, sink):
        ports = ([np.complex64], None) if sink else (None, [np.complex64])
        gr.sync_block.__init__(self, type(self).__name__, *ports)
        self.air = air
        self._side = "tx" if sink else "rx"

    def setting(self, name, value, low, high):
        self.air.require(low <= value <= high, f"{name} is from {low} to {high}")
        self.air.settings[f"{self._side}_{name}"] = min(max(value, low), high)

    def current(self, name):
        return self.air.settings[f"{self._side}_{name}"]

    def marks(self, count, key):
        start = self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, count, pmt.intern(key))
        return {tag.offset - start: tag.value for tag in tags}


class Source(Radio):
    def __init__(self, air, block_size):
        super().__init__(air, sink=False)
        self._block_size = block_size
        self._pieces = []

    def work(self, _inputs, outputs):
        self._pieces = self._pieces or self.air.receive(self._block_size)
        samples, after_overflow = self._pieces.pop(0)
        if after_overflow or self.nitems_written(0) == 0:
            self.restarted()
        count = min(len(samples), len(outputs[0]))
        outputs[0][:count] = samples[:count]
        if count < len(samples):
            self._pieces.insert(0, (samples[count:], False))
        return count

    def restarted(self):
        """The stream starts, or resumes after an overflow."""


def uhd_range(limits):
    return SimpleNamespace(start=lambda: limits[0], stop=lambda: limits[1])


class UsrpSettings:
    """Takes a B2xx's frequencies and gains, and only the rates that an N2x0 takes too."""

    CLOCK = 100e6
    FREQUENCIES = (70e6, 6e9)

    def set_samp_rate(self, rate):
        taken = self.CLOCK / min(max(round(self.CLOCK / rate), 4), 512)
        self.air.require(abs(taken - rate) < 1, "the rate is 100 MS/s over 4 to 512")
        self.setting("rate", taken, 0, self.CLOCK)

    def get_samp_rate(self):
        return self.current("rate")

    def set_center_freq(self, frequency, _channel=0):
        self.setting("frequency", frequency, *self.FREQUENCIES)

    def get_freq_range(self, _channel=0):
        return uhd_range(self.FREQUENCIES)

    def set_gain(self, gain, _channel=0):
        self.setting("gain", gain, *self.gains)

    def set_normalized_gain(self, gain, channel=0):
        if not 0 <= gain <= 1:
            raise RuntimeError("a normalized gain is from 0 to 1")
        self.set_gain(gain * self.gains[1], channel)

    def get_gain_range(self, _channel=0):
        return uhd_range(self.gains)

    def set_antenna(self, name, _channel):
        if name not in self.antennas:
            raise RuntimeError(f"the antenna is one of {self.antennas}")

    def set_time_now(self, _time, _board):
        pass


class UsrpSink(UsrpSettings, Radio):
    """Holds a burst until its tx_eob, as the driver holds the last packet of one."""

    antennas = ("TX/RX",)
    gains = (0, 89.75)

    def __init__(self, air, _address, _stream_args, length_tag=""):
        super().__init__(air, sink=True)
        air.require(not length_tag, "with a length tag set, tx_sob and tx_eob are ignored")
        self._burst = None
        self.times = set()

    def work(self, inputs, _outputs):
        samples = inputs[0]
        starts, ends, times = (self.marks(len(samples), k) for k in ("tx_sob", "tx_eob", "tx_time"))
        count = min([len(samples), *(at for at in starts if at), *(at + 1 for at in ends)])
        if 0 in starts:
            self.air.require(self._burst is None, "a burst ends with tx_eob before the next")
            self._burst = []
        for at, value in times.items():
            self.times.add(pmt.to_python(value))
            self.air.require(at in starts, "tx_time is on the sample with tx_sob")
            self.air.require(
                pmt.is_tuple(value)
                and pmt.is_uint64(pmt.tuple_ref(value, 0))
                and pmt.is_real(pmt.tuple_ref(value, 1)),
                "tx_time is (uint64, double)",
            )
        self.air.require(self._burst is not None, "every sample is between tx_sob and tx_eob")
        if self._burst is not None:
            self._burst.append(samples[:count].copy())
            if count - 1 in ends:
                self.air.send(np.concatenate(self._burst))
                self._burst = None
        return count


class UsrpSource(UsrpSettings, Source):
    antennas = ("TX/RX", "RX2")
    gains = (0, 76)

    def __init__(self, air, _address, _stream_args):
        super().__init__(air, 2040)

    def restarted(self):
        seconds, fraction = divmod(time.time(), 1)
        for key, value in (
            ("rx_time", pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))),
            ("rx_rate", pmt.from_double(self.air.settings["rx_rate"])),
            ("rx_freq", pmt.from_double(self.air.settings["rx_frequency"])),
        ):
            self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)


class PlutoSettings:
    length_tag = ""
    _filter = "Auto"

    def set_samplerate(self, rate):
        if not isinstance(rate, int):
            raise TypeError("the sample rate is an int")
        if self._filter == "Auto" and not 520_834 <= rate <= 61_440_000:
            raise RuntimeError("the filter has no design for this rate")
        self.air.require(self._filter != "Off" or rate >= 2_083_334, "this rate needs the filter")
        self.setting("rate", rate, 0, 4e6)  # what any USB host carries

    def set_frequency(self, frequency):
        self.setting("frequency", frequency, 325e6, 3.8e9)

    def set_bandwidth(self, bandwidth):
        self.setting("bandwidth", bandwidth, 200e3, 20e6)

    def set_len_tag_key(self, key):
        self.length_tag = key

    def set_filter_params(self, source, _file, _passband, _stopband):
        if source not in ("Off", "Auto", "File", "Design"):
            raise RuntimeError("unknown filter configuration")
        self._filter = source
        self.set_samplerate(self.current("rate"))


class PlutoSink(PlutoSettings, Radio):
    """Sends whole buffers only."""

    def __init__(self, air, _uri, _channels, buffer_size, cyclic):
        super().__init__(air, sink=True)
        air.require(not cyclic, "a cyclic buffer repeats the first burst for ever")
        self._size = buffer_size
        self.set_output_multiple(buffer_size)

    def set_attenuation(self, _channel, attenuation):
        self.air.require(attenuation % 0.25 == 0, "attenuation moves in steps of 0.25 dB")
        self.setting("attenuation", attenuation, 0, 89.75)

    def work(self, inputs, _outputs):
        if self.length_tag:
            lengths = [pmt.to_long(v) for v in self.marks(self._size, self.length_tag).values()]
            self.air.require(lengths == [self._size], "a length tag equals the buffer size")
        self.air.send(inputs[0][: self._size])
        return self._size


class PlutoSource(PlutoSettings, Source):
    """Marks no overflow."""

    def __init__(self, air, _uri, _channels, buffer_size):
        super().__init__(air, buffer_size)

    def set_gain(self, _channel, gain):
        self.setting("gain", gain, -1, 71)  # in every band

    def set_gain_mode(self, _channel, mode):
        self.air.require(mode == "manual", "an AGC would move during a burst")

    def set_quadrature(self, _on):
        pass

    set_rfdc = set_bbdc = set_quadrature


def modules(air):
    """The stand-ins for `gnuradio.uhd` and `gnuradio.iio`, by name."""
    uhd = SimpleNamespace(
        usrp_sink=partial(UsrpSink, air),
        usrp_source=partial(UsrpSource, air),
        stream_args=lambda cpu_format, **_: air.require(cpu_format == "fc32", "samples are fc32"),
        time_spec=float,
        ALL_MBOARDS=-1,
    )
    iio = SimpleNamespace(
        fmcomms2_sink_fc32=partial(PlutoSink, air),
        fmcomms2_source_fc32=partial(PlutoSource, air),
        get_pluto_uri=lambda: "stand-in",
    )
    return {"uhd": uhd, "iio": iio}
