# SPDX-License-Identifier: GPL-3.0-or-later
"""The time and the echoes of a decoded frame, from the samples that were kept for it."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chirpim.link.channel import Channel
from chirpim.link.frame import MAX_PAYLOAD, codes_for
from chirpim.link.overlay import Overlay, without_tones
from chirpim.link.packet import TAPS_BEFORE, TAPS_PER_SAMPLE, Packet, Timing
from chirpim.link.reports import Clock
from chirpim.link.transmitter import Transmitter
from chirpim.waveform import Waveform
from chirpim.waveform.arrays import Samples

_MOST_KEPT = 1 << 25  # samples, in all branches together: 256 MB
_LATEST_REPORT = 1 << 20  # samples after a frame's end, when it was found under another
_LEAST_REACH = 32  # samples either side of the strongest path; else it is two prefixes
_SLOWEST_CLOCK = 1.002  # stretches a frame further than any that is decoded
_LEAST_SYMBOL_NATS = 3.0  # noise alone gives about 1, since each symbol's phase is fitted


class Sounder:
    """Keeps each antenna's latest samples, at each of the `centres` in cycles a sample."""

    def __init__(
        self, waveforms: Sequence[Waveform], channel: Channel, centres: list[float], antennas: int
    ) -> None:
        self._channel, self._centres = channel, np.array(centres)
        self._transmitters = {
            (wf, fec): Transmitter(wf, fec=fec) for wf in waveforms for fec in codes_for(wf)
        }
        longest = max(tx.burst_length(MAX_PAYLOAD) for tx in self._transmitters.values())
        self._kept = min(longest + _LATEST_REPORT, _MOST_KEPT // (len(centres) * antennas))
        self._least_piece = max(wf.symbol_length for wf in waveforms)
        self._history: deque[tuple[int, Samples]] = deque()  # each piece's first index, and rows
        self._end = 0

    def keep(self, signals: list[Samples]) -> None:
        """Takes each branch's next samples, and forgets those that no frame can need."""
        while len(self._history) > 1 and self._history[1][0] <= self._end - self._kept:
            self._history.popleft()
        first, rows = self._end, np.array(signals)
        self._end += rows.shape[1]
        if self._history and first - self._history[-1][0] < self._least_piece:
            first, earlier = self._history.pop()  # or tiny pushes would make countless pieces
            rows = np.hstack([earlier, rows])
        self._history.append((first, rows))

    def sounded(self, packet: Packet, clock: Clock) -> Packet:
        """`packet` with its sounding, unless interference hides the frame in the raw samples."""
        wf, hertz = packet.waveform, clock.hertz(1.0)
        reach = max(2 * wf.cp_length, _LEAST_REACH)
        frame = self._transmitters[wf, packet.fec].burst(packet.payload)
        drift = packet.drift_hz_per_s / hertz**2
        # The receiver gives the frequency at the frame's end.
        frequencies = packet.cfo_hz / hertz - drift * len(frame) / 2 - self._centres
        branch = int(np.argmin(abs(frequencies)))
        frequency = float(frequencies[branch])
        first = round((packet.start - clock.origin) / clock.step) - reach
        row = packet.antenna * len(self._centres) + branch
        samples = self._recall(row, first, round(len(frame) * _SLOWEST_CLOCK) + 3 * reach)
        if not samples.any():
            return packet
        samples, frame = without_tones(samples, frame, frequency)
        overlay = Overlay(frame, wf.symbol_length, reach, packet.clock_ppm * 1e-6)
        snr = 10 ** ((packet.snr_db - self._channel.snr_gain_db) / 10)
        overlay.align(samples, frequency, drift, snr)
        # Off frequency, the filter's skirt bends one edge of the frame as an echo would.
        edge, flat = wf.subcarriers / wf.fft_size / 2, self._channel.pass_edge * clock.step
        response = overlay.response(max(-edge, -flat - frequency), min(edge, flat - frequency))
        if not (fits := list(response.fits(_LEAST_SYMBOL_NATS * len(frame) / wf.symbol_length))):
            return packet
        delays, shares = zip(*fits, strict=True)
        midpoints = [clock.origin + (first + overlay.middle(at)) * clock.step for at in delays]
        timing = Timing(tuple(midpoints), shares, response.bound() * clock.step)
        paths = timing.paths()
        begin = delays[paths - 1] - TAPS_BEFORE / TAPS_PER_SAMPLE
        taps = response.taps(begin, TAPS_BEFORE + reach * TAPS_PER_SAMPLE, TAPS_PER_SAMPLE)
        return replace(packet, midpoint=midpoints[paths - 1], impulse_response=taps, _timing=timing)

    def _recall(self, row: int, first: int, count: int) -> Samples:
        """At a peak of 1, so that no level overflows; zeros where nothing is known."""
        samples = np.zeros(count, np.complex64)
        for at, rows in reversed(self._history):
            piece = rows[row, max(first - at, 0) : max(first + count - at, 0)]
            samples[max(at - first, 0) :][: len(piece)] = piece
            if at <= first:
                break
        samples[~np.isfinite(samples)] = 0
        parts = samples.view(np.float32)
        parts /= abs(parts).max() or 1
        return samples
