"""A simulated channel whose every setting can change while it runs."""

import dataclasses
import threading
from typing import Any

import numpy as np
import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import BUFFER_SAMPLES, Block, Items, Port
from chirpim.study._stream_channel import Conditions, StreamChannel
from chirpim.waveform import Waveform

_SAMPLES = Port(np.dtype(np.complex64), 1, BUFFER_SAMPLES)
_LEVEL = pmt.intern("ebn0_db")
_BATCH = 1 << 15  # the amplifier's arrays stay in cache


class channel(Block):
    """A Rapp amplifier, multipath, delay, clock error, frequency offset and noise, in that order.

    Eb/N0, SNR and the back-off refer to `signal_power`, the input's mean power while it sends.
    With the defaults the output is the input, sample for sample. Tags move with their samples.
    A setter logs a value that it cannot use. Port `ebn0_db` takes a number, bare or in a pair.
    """

    def __init__(
        self,
        wf: Waveform,
        sample_rate: float,
        *,
        ebn0_db: float | None = None,
        snr_db: float | None = None,
        signal_power: float = 1.0,
        bandwidth: float | None = None,
        delay: float = 0.0,
        cfo_hz: float = 0.0,
        clock_ppm: float = 0.0,
        profile: str = "awgn",
        doppler_hz: float = 0.0,
        backoff_db: float | None = None,
        smoothness: float = 3.0,
        seed: int | None = None,
    ) -> None:
        given = locals()
        self._now = Conditions(**{f.name: given[f.name] for f in dataclasses.fields(Conditions)})
        self._model = StreamChannel(self._now, np.random.default_rng(seed))
        super().__init__("channel", _SAMPLES, _SAMPLES)
        self._ready = np.empty(0, np.complex64)
        self._lock = threading.Lock()
        self.message_port_register_in(_LEVEL)
        self.set_msg_handler(_LEVEL, self._take_level)
        self._change()

    def noise_var(self) -> float:
        """The complex noise variance that is added to a sample."""
        return self._now.noise_var

    def set_waveform(self, wf: Waveform) -> None:
        self._change(wf=wf)

    def set_sample_rate(self, sample_rate: float) -> None:
        self._change(sample_rate=sample_rate)

    def set_ebn0_db(self, ebn0_db: float | None) -> None:
        self._change(ebn0_db=ebn0_db, snr_db=None)

    def set_snr_db(self, snr_db: float | None) -> None:
        self._change(snr_db=snr_db, ebn0_db=None)

    def set_signal_power(self, signal_power: float) -> None:
        self._change(signal_power=signal_power)

    def set_bandwidth(self, bandwidth: float | None) -> None:
        self._change(bandwidth=bandwidth)

    def set_delay(self, delay: float) -> None:
        self._change(delay=delay)

    def set_cfo_hz(self, cfo_hz: float) -> None:
        self._change(cfo_hz=cfo_hz)

    def set_clock_ppm(self, clock_ppm: float) -> None:
        self._change(clock_ppm=clock_ppm)

    def set_profile(self, profile: str) -> None:
        self._change(profile=profile)

    def set_doppler_hz(self, doppler_hz: float) -> None:
        self._change(doppler_hz=doppler_hz)

    def set_backoff_db(self, backoff_db: float | None) -> None:
        self._change(backoff_db=backoff_db)

    def set_smoothness(self, smoothness: float) -> None:
        self._change(smoothness=smoothness)

    def _take_level(self, message: _pmt.Pmt) -> None:
        self.set_ebn0_db(_pmt.read_real(pmt.cdr(message) if pmt.is_pair(message) else message))

    def _change(self, **changes: Any) -> None:
        with self._lock:
            try:
                self._now = dataclasses.replace(self._now, **changes)
            except (TypeError, ValueError) as error:
                self._warn(f"keeping the last settings: {error}")
                return
            self._model.change(self._now)
        idle_doppler = self._now.doppler_hz and self._now.profile == "awgn"
        if idle_doppler and changes.keys() <= {"doppler_hz", "profile"}:
            self._warn("Doppler has no effect until a fading profile is chosen")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._ready) else 1]

    def general_work(self, input_items: list[Items], output_items: list[Items]) -> int:
        if not len(self._ready):
            with self._lock:
                self._take(input_items[0][:_BATCH])
        given, self._ready = np.split(self._ready, [len(output_items[0])])
        output_items[0][: len(given)] = given
        return len(given)

    def _take(self, samples: Items) -> None:
        read = self.nitems_read(0)
        tags = self.get_tags_in_range(0, read, read + len(samples))
        ends = [tag.offset + 1 - read for tag in tags if pmt.eq(tag.key, _pmt.TX_EOB)]
        count = min(ends, default=len(samples))
        for tag in tags:
            if tag.offset < read + count:
                offset = self.nitems_written(0) + self._model.outputs_before(tag.offset - read)
                self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
        self._ready = self._model.push(samples[:count], ends_burst=bool(ends))
        self.consume(0, count)
