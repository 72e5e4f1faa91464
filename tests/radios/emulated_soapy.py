"""The radio behind soapy_device.cc: a USRP, or a HackRF that sends beside an RTL-SDR.

A radio's first channels are called "rx" and "tx", and any second ones "rx1" and "tx1".
"""

import random
import time

import numpy as np

from radios.cable import Receiver, Transmitter, Tuning, quantised
from radios.server import Server

TIMEOUT, OVERFLOW, END_BURST, HAS_TIME = -1, -4, 2, 4  # SoapySDR's
_BUFFER_SAMPLES = 1 << 17

# A B2xx's frequencies and gains, and only the rates that an N2x0 takes too. It clamps the rest.
_USRP = {"frequency": [(70e6, 6e9)], "rate": [(100e6 / 512, 25e6)], "bandwidth": [(200e3, 56e6)]}
USRP = {
    "rx": _USRP | {"PGA": [(0, 76)], "antennas": "TX/RX RX2"},
    "tx": _USRP | {"PGA": [(0, 89.75)], "antennas": "TX/RX"},
}
B210 = USRP | {"rx1": USRP["rx"], "tx1": USRP["tx"]}
# These throw instead.
HACKRF_AND_RTL_SDR = {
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
TWO_RECEIVERS = HACKRF_AND_RTL_SDR | {"rx1": HACKRF_AND_RTL_SDR["rx"]}


class EmulatedSoapy(Server):
    """It starts as a careless program might leave it: at full gain, with an AGC, on 1 GHz."""

    def __init__(self, listener, cable, model, ppm=0):
        address = f"driver=chirpim_test,port={listener.getsockname()[1]}"
        self._is_usrp = model in (USRP, B210)
        self.radio = f"usrp:type=soapy,{address}" if self._is_usrp else f"soapy:{address}"
        self.values = {
            way: {name: limits[name][-1][1] for name in limits if name != "antennas"}
            | {"frequency": 1e9, "agc": 1, "antenna": limits["antennas"].split()[0]}
            for way, limits in model.items()
        }
        self._model = model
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
        return not any(self._tuning(way).gain for way in ["tx", "tx1"][: self.streams["tx"] or 1])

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
            taken = min((min(max(value, a), b) for a, b in spans), key=lambda v: abs(v - value))
            if not self._is_usrp and taken != value:
                raise ValueError(f"{name} cannot be {value}")
            value = 100e6 / round(100e6 / taken) if self._is_usrp and name == "rate" else taken
        if not self.ignores & {name, (way, name)}:
            self.values[way][name] = value
        return 0

    def _setup(self, _reader, way, receivers, transmitters, *arguments):
        if self._is_usrp and int(receivers) + int(transmitters) == 3:
            raise ValueError("a B210 cannot stream two channels one way and one the other")
        self.streams[way] = int(receivers if way == "rx" else transmitters)
        self.stream_arguments[way] = " ".join(arguments)
        return 0

    def _activate(self, _reader, way, on, flags):
        if way == "rx":
            if self._is_usrp and self.streams[way] > 1 and int(on) and not int(flags) & HAS_TIME:
                raise ValueError("several channels can start together only at a set time")
            self.receiver.start() if int(on) else self.receiver.stop()
        return 0

    def _shortened(self, way, count):
        """Drivers of the cheaper radios often move less than they are asked to, or nothing."""
        if way in self.stalls:
            time.sleep(0.1)
            return 0
        if self._is_usrp or self._chance.random() < 0.7:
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
        bits = 12 if self._is_usrp else 8
        return b"%d\n" % count + (quantised(samples, bits) / (1 << bits - 1)).astype("f4").tobytes()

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
        samples = np.frombuffer(data, "c8", count)
        self.transmitter.play(samples, self._tuning("tx"), _BUFFER_SAMPLES // 2, ends_burst=ends)
        self.bursts[-1] += count
        self.bursts += [0] * ends
        return count
