"""The radios behind soapy_device.cc: a USRP, or one that SoapySDR drives. See `MODELS`.

A radio's first channels are called "rx" and "tx", and any second ones "rx1" and "tx1".
"""

import math
import random
import time
from types import MappingProxyType

import numpy as np

from radios.cable import Receiver, Transmitter, Tuning, quantised
from radios.server import Server

TIMEOUT, OVERFLOW, END_BURST, HAS_TIME = -1, -4, 2, 4  # SoapySDR's
_BUFFER_SAMPLES = 1 << 17


class EmulatedSoapy(Server):
    """A HackRF that sends beside an RTL-SDR. They throw at a value outside their `LIMITS`.

    It starts as a careless program might leave it: at full gain, with an AGC, on 1 GHz.
    """

    LIMITS = MappingProxyType(
        {
            "rx": {
                "frequency": [(24e6, 1764e6)],
                "rate": [(225_001, 300e3), (900_001, 3.2e6)],
                "bandwidth": [(0, 8e6)],
                "TUNER": [(0, 49.6)],
                "antennas": "RX",
            },
            "tx": {
                "frequency": [(0, 7.25e9)],
                "rate": [(n * 1e6, n * 1e6) for n in range(1, 21)],
                "bandwidth": [(width, width) for width in (1.75e6, 2.5e6, 5e6, 28e6)],
                "VGA": [(0, 47)],
                "AMP": [(0, 14)],
                "antennas": "TX/RX",
            },
        }
    )
    PREFIX, STREAM_ARGUMENT, BITS = "soapy:", "buffers", 8

    def __init__(self, listener, cable, ppm=0, channels=1):
        self.radio = f"{self.PREFIX}driver=chirpim_test,port={listener.getsockname()[1]}"
        self._model = dict(self.LIMITS)
        if channels == 2:
            self._model |= {f"{way}1": self.LIMITS[way] for way in self._doubled()}
        self.values = {
            way: {name: limits[name][-1][1] for name in limits if name != "antennas"}
            | {"frequency": 1e9, "agc": 1, "antenna": limits["antennas"].split()[0]}
            for way, limits in self._model.items()
        }
        self.transmitter = Transmitter(cable, ppm, self._tuning("tx").gain)
        self.receiver = Receiver(cable, ppm)
        self.throws = {}
        """What the driver throws at a request that begins so. At "status", in its own thread."""
        self.stalls = set()
        """The directions in which every transfer times out."""
        self.locks = True
        self.bursts, self.times, self.stream_arguments = [0], [], {}
        self.streams = {"rx": 0, "tx": 0}
        """How many channels each direction's last stream had."""
        self.second_sent = set()
        """The gain and the peak of all that the second transmitter was given."""
        self._chance = random.Random(0)
        super().__init__(listener)

    @property
    def is_silent(self):
        """A USRP's second transmitter is off unless it is in a stream."""
        ways = ["tx", "tx1"][: self.streams["tx"] or 1]
        return all(
            self.values[way][name] <= self._model[way][name][0][0]
            for way in ways
            for name in self._gains(None, way).split()
        )

    def serve(self, connection, reader):
        for words in self.requests(connection, reader):
            line = " ".join(words)
            try:
                reply = getattr(self, f"_{words[0]}")(reader, *words[1:])
                for start, complaint in self.throws.items():
                    if line.startswith(start):
                        raise ValueError(complaint)
            except ValueError as error:
                reply = f"!{error}"
            connection.sendall(reply if isinstance(reply, bytes) else f"{reply}\n".encode())

    def _doubled(self):
        return ["rx"]

    def _open(self, _reader):
        return 0

    def _close(self, _reader):
        return b""

    def _time(self, _reader, *_):
        return 0

    def _stream_argument(self, _reader):
        return self.STREAM_ARGUMENT

    def _gains(self, _reader, way):
        return " ".join(name for name in self._model[way] if name.isupper())

    def _tuning(self, way):
        values = self.values[way]
        gain = sum(values[name] for name in self._gains(None, way).split())
        return Tuning(values["frequency"], values["rate"], gain)

    def _status(self, _reader):
        return 0

    def _channels(self, _reader, direction):
        return sum(way.startswith(direction) for way in self._model)

    def _antennas(self, _reader, way):
        return self._model[way]["antennas"]

    def _ranges(self, _reader, way, name):
        return " ".join(f"{low} {high}" for low, high in self._model[way][name])

    def _get(self, _reader, way, name):
        return str(self.locks).lower() if name == "lo_locked" else self.values[way][name]

    def _set(self, _reader, way, name, text):
        value = text if name == "antenna" else float(text)
        if spans := self._model[way].get(name):
            nearest = min((min(max(value, a), b) for a, b in spans), key=lambda v: abs(v - value))
            value = self._taken(way, name, value, nearest)
        if not self.ignores & {name, (way, name)}:
            self.values[way][name] = value
        return 0

    def _taken(self, _way, name, value, nearest):
        if nearest != value:
            raise ValueError(f"{name} cannot be {value}")
        return value

    def _setup(self, _reader, way, receivers, transmitters, *arguments):
        self.streams[way] = int(receivers if way == "rx" else transmitters)
        self.stream_arguments[way] = " ".join(arguments)
        return 0

    def _activate(self, _reader, way, on, _flags):
        if way == "rx":
            self.receiver.start() if int(on) else self.receiver.stop()
        return 0

    def _shortened(self, way, count):
        """Drivers of the cheaper radios often move less than they are asked to, or nothing."""
        if way in self.stalls:
            time.sleep(0.1)
            return 0
        if self._chance.random() < 0.7:
            return count
        return 0 if way == "tx" and self._chance.random() < 0.1 else self._chance.randint(1, count)

    def _read(self, _reader, wanted):
        if not (count := self._shortened("rx", int(wanted))):
            return TIMEOUT
        tunings = [self._tuning(way) for way in ["rx", "rx1"][: self.streams["rx"]]]
        samples = self.receiver.record(count, tunings, _BUFFER_SAMPLES)
        if self.receiver.overflowed:
            self.receiver.overflowed = False
            return OVERFLOW
        levels = quantised(samples, self.BITS) / (1 << self.BITS - 1)
        return b"%d\n" % count + levels.astype("f4").tobytes()

    def _write(self, reader, offered, flags, nanoseconds):
        offered, flags = int(offered), int(flags)
        size = 8 * offered * self.streams["tx"]
        if len(data := reader.read(size)) < size:
            raise ConnectionError
        if len(second := np.frombuffer(data, "c8")[offered:]):
            self.second_sent.add((self._tuning("tx1").gain, np.abs(second).max()))
        count = self._shortened("tx", offered)
        if not (self.bursts[-1] or self.stalls):
            count = offered  # gr-soapy drops a whole tagged burst if its first write takes nothing
        if "tx" in self.stalls:
            self.transmitter.in_burst = False  # or the receivers would wait for the rest
        if not count:
            return TIMEOUT
        if flags & HAS_TIME:
            self.times.append(int(nanoseconds))
        ends = bool(flags & END_BURST) and count == offered
        self._play(np.frombuffer(data, "c8", count), ends)
        self.bursts[-1] += count
        self.bursts += [0] * ends
        return count

    def _play(self, samples, ends_burst, fifo=_BUFFER_SAMPLES // 2):
        self.transmitter.play(samples, self._tuning("tx"), fifo, ends_burst=ends_burst)


def _limits(gain_name, rx_gains, tx_gains):
    """A B2xx's frequencies, and the rates of an N2x0."""
    both = {"frequency": [(70e6, 6e9)], "rate": [(100e6 / 512, 25e6)], "bandwidth": [(2e5, 56e6)]}
    return {
        "rx": both | {gain_name: [rx_gains], "antennas": "TX/RX RX2"},
        "tx": both | {gain_name: [tx_gains], "antennas": "TX/RX"},
    }


class Lime(EmulatedSoapy):
    LIMITS = _limits("PAD", (-12, 61), (-12, 64))
    STREAM_ARGUMENT, BITS = "bufferLength", 12

    def _taken(self, way, name, value, nearest):
        if (way, name) == ("tx", "PAD") and nearest < 0:  # a whole share of a calibrated level
            return 20 * math.log10(int(14 * 10 ** (nearest / 20) + 0.4) / 14)
        return nearest

    def _play(self, samples, ends_burst):
        fifo = self.stream_arguments["tx"].partition("=")[2] or 1 << 22
        super()._play(samples, ends_burst, int(fifo))


class BladeRf(EmulatedSoapy):
    """Its receiver has a gain of 60 dB until it is given another while it is on."""

    LIMITS = _limits("FULL", (0, 60), (0, 66))
    BITS = 12

    def _taken(self, way, name, value, nearest):
        return 60 if (way, name) == ("rx", "FULL") and not self.receiver.cursor else nearest

    def _activate(self, reader, way, on, flags):
        if way == "rx":
            self.values["rx"]["FULL"] = 60
        return super()._activate(reader, way, on, flags)


class Usrp(EmulatedSoapy):
    """A B200, or with two channels a B210, that has only an N2x0's rates. It clamps the rest."""

    LIMITS = _limits("PGA", (0, 76), (0, 89.75))
    PREFIX, BITS, CLOCK = "usrp:type=soapy,", 12, 100e6
    _ticks, _tick_rate, _is_late = 0, 16e6, False

    def _doubled(self):
        return ["rx", "tx"]

    def _shortened(self, way, count):
        return super()._shortened(way, count) if way in self.stalls else count

    def _taken(self, way, name, value, nearest):
        if name != "rate":
            return nearest
        self._choose_tick_rate(nearest, max(*self.streams.values(), 1))
        return self.CLOCK / round(self.CLOCK / nearest)

    def _choose_tick_rate(self, rate, channels):
        self._tick_rate = rate * 2 ** int(math.log2(61.44e6 / channels / rate))

    def _time(self, _reader, nanoseconds=None):
        if nanoseconds:
            self._ticks = int(nanoseconds) * self._tick_rate
        return round(self._ticks / self._tick_rate)

    def _setup(self, reader, way, receivers, transmitters, *arguments):
        if int(receivers) + int(transmitters) == 3:
            raise ValueError("a B210 cannot stream two channels one way and one the other")
        self._choose_tick_rate(self.values[way]["rate"], max(int(receivers), int(transmitters)))
        return super()._setup(reader, way, receivers, transmitters, *arguments)

    def _activate(self, reader, way, on, flags):
        if way == "rx" and int(on) and self.streams[way] > 1:
            if not int(flags) & HAS_TIME:
                raise ValueError("several channels can start together only at a set time")
            self._is_late = True  # the bridge does not pass on the sink's time of starting
        return super()._activate(reader, way, on, flags)

    def _play(self, samples, ends_burst):
        super()._play(samples * (not self._is_late), ends_burst)
        self._is_late &= not ends_burst


class N210(Usrp):
    """With an SBX. For 3 s after its program is killed, no other can open it."""

    LIMITS = _limits("PGA", (0, 31.5), (0, 31.5))
    _locked_until = 0.0

    def _open(self, _reader):
        if time.monotonic() < self._locked_until:
            raise ValueError("No devices found")
        return self._status(None)

    def _status(self, _reader):
        self._locked_until = time.monotonic() + 2.9
        return 0

    def _close(self, reader):
        self._locked_until = 0.0
        return super()._close(reader)


class N310(Usrp):
    CLOCK = 125e6


MODELS = {"soapy": EmulatedSoapy, "lime": Lime, "bladerf": BladeRf}
MODELS |= {"usrp": Usrp, "n210": N210, "n310": N310}
