# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps from a radio the bursts that it would send on the wrong channel."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._block import Block, Items
from chirpim.link.channel import hertz

MADE_FOR = pmt.intern("chirpim_made_for")

_SETTLING = 0.05  # seconds after a retune, in which Companion calls the other blocks' setters
_POLL_PERIOD = 0.005

_Tags = dict[str, _pmt.Pmt]


class MadeFor(NamedTuple):
    """The value of the tag `MADE_FOR`, on a burst's first sample."""

    sample_rate: float
    first_rate: float
    """The sender's when it was made. With a resampler, the radio's differs in a fixed ratio."""
    time: float
    """When the burst's settings were chosen, by `time.monotonic`."""

    def to_pmt(self) -> _pmt.Pmt:
        return pmt.make_tuple(*map(pmt.from_double, self))


class BurstGate:
    """Stands in a radio's sink. It judges each burst by the tags beside its `tx_sob`."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = self._first_rate = sample_rate
        self._tuned_at = -math.inf
        self._burst: _Tags = {}
        self._logged = ""

    @contextmanager
    def retuning(self, sample_rate: float) -> Iterator[None]:
        """Nothing passes meanwhile, nor afterwards if it was made before the end."""
        self._tuned_at = math.inf
        try:
            yield
        finally:
            self._rate, self._tuned_at = sample_rate, time.monotonic()

    def pass_on(self, sink: Block, samples: Items, send: Callable[[Items], int]) -> int:
        """The sink's `work`: gives `send` the first samples, or drops them."""
        if time.monotonic() < self._tuned_at + _SETTLING:
            time.sleep(_POLL_PERIOD)
            return 0
        first, places = sink.nitems_read(0), dict[int, _Tags]()
        for tag in sink.get_tags_in_range(0, first, first + len(samples)):
            places.setdefault(tag.offset - first, {})[str(tag.key)] = tag.value
        # The burst that is under way from each of these samples on; empty between bursts.
        bursts: dict[int, _Tags] = {0: self._burst}
        bursts |= {at + 1: {} for at, tags in places.items() if "tx_eob" in tags}
        bursts |= {at: tags for at, tags in places.items() if "tx_sob" in tags}

        if objection := self._objection(bursts[0]):
            self._log(sink, f"not sending a burst: {objection}")
            count = min([len(samples), *(at for at in bursts if at)])
        else:
            self._note_resampling(sink, bursts[0])
            refused = (at for at, tags in bursts.items() if at and self._objection(tags))
            count = send(samples[: min([len(samples), *refused])])
        self._burst = bursts[max(at for at in bursts if at <= max(count, 0))]
        return count

    def _objection(self, burst: _Tags) -> str:
        for key in map(str, _pmt.TUNING):
            if key in burst:
                return f"it has a {key}, and this radio is tuned only by its own settings"
        if made := _made_for(burst):
            ratio = self._first_rate / made.first_rate
            if not any(_same(self._rate, made.sample_rate * each) for each in (1, ratio)):
                return f"{self._rates(made)}; give both blocks the same sample rate"
            if made.time < self._tuned_at:
                return "it was made before the radio was retuned"
        return ""

    def _note_resampling(self, sink: Block, burst: _Tags) -> None:
        if (made := _made_for(burst)) and not _same(self._rate, made.sample_rate):
            self._log(
                sink, f"sending a burst that needs a resampler on its way: {self._rates(made)}"
            )
        elif made:
            self._logged = ""

    def _rates(self, made: MadeFor) -> str:
        theirs, ours = hertz(made.sample_rate, "S/s"), hertz(self._rate, "S/s")
        return f"it was made for {theirs}, and the radio runs at {ours}"

    def _log(self, sink: Block, text: str) -> None:
        if text != self._logged:
            self._logged = text
            sink._warn(text)


def _made_for(burst: _Tags) -> MadeFor | None:
    value = burst.get(str(MADE_FOR))
    return None if value is None else MadeFor(*pmt.to_python(value))


def _same(rate: float, other: float) -> bool:
    return math.isclose(rate, other, rel_tol=1e-4)  # a clock error that the receiver follows
