"""A Pluto that libiio takes for a real one on the network: it speaks the protocol of iiod."""

import errno
import threading

import numpy as np

from radios.cable import Receiver, Transmitter, quantised
from radios.pluto_state import ADC, DAC, LEAST_GAIN, SELF_TEST, PlutoState
from radios.server import Server

PORT = 30431
_UNDERFLOW, _OVERFLOW = 1, 4


class EmulatedPluto(Server):
    """It admits one context at a time, as over USB, unless `shared` is set."""

    def __init__(self, listener, cable, ppm=0, channels=1):
        self.radio = f"pluto:ip:{listener.getsockname()[0]}"
        self.state = PlutoState(channels)
        self.transmitter, self.receiver = Transmitter(cable, ppm, 0), Receiver(cable, ppm)
        self.shared = False
        self.holders = {ADC: set(), DAC: set()}
        """The clients that have each buffer open, or "cyclic" for one that shuts others out."""
        self.kernel_buffers = {ADC: 4, DAC: 4}
        self._receiving = 1
        self._context = None
        self._freed = threading.Condition()
        super().__init__(listener)

    @property
    def is_silent(self):
        state = self.state
        tones = any(values.get("scale") for values in state.values.values())
        gains = {state.tuning("tx", channel).gain for channel in range(state.channels)}
        return gains == {LEAST_GAIN} and not (tones or state.values[SELF_TEST]["bist_tone"])

    def serve(self, connection, reader):
        try:
            for command, *words in self.requests(connection, reader):
                if command == "EXIT":
                    return
                handler = getattr(self, f"_{command.lower()}", None)
                try:
                    reply = handler(connection, reader, *words) if handler else -errno.EINVAL
                except KeyError:
                    reply = -errno.ENOENT
                except ConnectionError:
                    raise
                except OSError as refusal:
                    reply = -refusal.errno
                if isinstance(reply, str):
                    reply = f"{len(reply)}\n{reply}\n".encode()
                connection.sendall(b"%d\n" % reply if isinstance(reply, int) else reply)
        finally:
            for device in self.holders:
                self._close(connection, reader, device)
            with self._freed:
                if self._context is connection:
                    self._context = None
                self._freed.notify_all()

    def _await(self, is_free):
        """A client that has just gone may not have been noticed yet."""
        with self._freed:
            if not self._freed.wait_for(is_free, 0.5):
                raise OSError(errno.EBUSY, "busy")

    def _version(self, _connection, _reader):
        return b"0.24.v0.24  \n"

    def _timeout(self, _connection, _reader, _milliseconds):
        return 0

    def _print(self, connection, _reader):
        self._await(lambda: self.shared or self._context is None)
        self._context = connection
        return self.state.xml()

    def _read(self, _connection, _reader, *words):
        *place, name = words
        if name == "direct_reg_access":
            flags = _UNDERFLOW * self.transmitter.ran_dry + _OVERFLOW * self.receiver.overflowed
            return hex(flags & (_UNDERFLOW if place[0] == DAC else _OVERFLOW))
        return self.state.read(tuple(place), name)

    def _write(self, _connection, reader, *words):
        *place, name, size = words
        text = reader.read(int(size)).decode().rstrip("\0\n")
        if name == "direct_reg_access":
            if " " in text and place[0] == DAC:
                self.transmitter.ran_dry = False
            elif " " in text:
                self.receiver.overflowed = False
        elif not self.ignores & {name, (tuple(place), name)}:
            self.state.write(tuple(place), name, text)
        return int(size)

    def _set(self, _connection, _reader, device, _what, count):
        self._await(lambda: not self.holders[device])
        self.kernel_buffers[device] = int(count)
        return 0

    def _open(self, connection, _reader, device, _samples, mask, *cyclic):
        self._await(lambda: "cyclic" not in self.holders[device])
        both = device == ADC and self.state.channels == 2 and int(mask, 16) == 0xF
        if not (both or int(mask, 16) == 3) or cyclic:
            raise OSError(errno.EINVAL, "only streams of I and Q are emulated")
        self.holders[device].add(connection)
        if device == ADC:
            self._receiving = 2 if both else 1
            self.receiver.start()
        return 0

    def _close(self, connection, _reader, device):
        with self._freed:
            if connection in self.holders[device]:
                self.holders[device].remove(connection)
                if device == ADC:
                    self.receiver.stop()
                else:
                    self.transmitter.in_burst = False
                self._freed.notify_all()
        return 0

    def _readbuf(self, _connection, _reader, device, size):
        count = int(size) // 4 // self._receiving
        room = self.kernel_buffers[device] * count
        tunings = [self.state.tuning("rx", channel) for channel in range(self._receiving)]
        samples = self.receiver.record(count, tunings, room).T.ravel()
        mask = 4**self._receiving - 1
        return b"%d\n%08x\n" % (int(size), mask) + quantised(samples, 12).astype("<i2").tobytes()

    def _writebuf(self, connection, reader, device, size):
        connection.sendall(b"0\n")
        if len(data := reader.read(int(size))) < int(size):
            raise ConnectionError
        samples = ((np.frombuffer(data, "<i2") >> 4) / np.float32(2048)).astype("f4").view("c8")
        room = (self.kernel_buffers[device] - 1) * len(samples)
        self.transmitter.play(samples, self.state.tuning("tx"), room)
        return int(size)
