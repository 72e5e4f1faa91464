# SPDX-License-Identifier: GPL-3.0-or-later
"""Two ranging stations on the channel of propagation.py. benchmarks/ranging.py uses them too."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from chirpim import Receiver, Transmitter, Waveform
from chirpim.cli import plan
from chirpim.station.ping import STAMPED_SIZE, Answerer, Probe
from chirpim.station.ranging import Ranger, Responder
from propagation import LIGHT, arrived, clipped, hiss

CARRIER, MAX_PPM = 868e6, 25
OWN_SNR_DB = 30
_MARGIN = 2000  # samples either side of a burst


class End:
    """A radio with its own oscillator, delays and filters, and the modem behind it."""

    def __init__(self, rng, rate, bandwidth, filtered):
        channel = {"sample_rate": rate, "bandwidth": bandwidth}
        self.transmitter = Transmitter(Waveform(), **channel)
        widest = 2e-6 * MAX_PPM * CARRIER
        self.receiver = Receiver(Waveform(), **channel, max_cfo_hz=widest, sounding=True)
        self.pace = 1 + 1e-6 * rng.uniform(-MAX_PPM, MAX_PPM)
        self.delays = dict(zip(("tx", "rx"), rng.uniform(0, 1e-3, 2), strict=True))
        self.booted = rng.uniform(-0.01, 0)
        self.dropped = 0
        self.hears_itself = True
        # Butterworth filters that begin to droop inside the channel.
        edges = {way: rng.uniform(0.45, 0.7) * bandwidth / rate for way in self.delays}
        self._filters = {
            way: signal.butter(rng.integers(3, 6), edge, analog=True) if filtered else ([1], [1])
            for way, edge in edges.items()
        }

    def shape(self, way, frequencies):
        return signal.freqs(*self._filters[way], frequencies)[1]


@dataclass
class Apart:
    """`paths` gives (seconds late, gain) for each request and its answer."""

    metres: float = 1200.0
    bandwidth: float = 1.5e6
    over_db: float = 20.0
    """Over the sensitivity limit."""
    clip_db: float | None = None
    filtered: bool = False
    paths: object = lambda _rng: [(0, 1)]
    pause: float = 0.2
    seed: int = 0

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.rate = min(2e6, 2 * self.bandwidth)
        self.near, self.far = (
            End(self.rng, self.rate, self.bandwidth, self.filtered) for _ in range(2)
        )
        self.ranger, self._responder = Ranger(self.rate), Responder(self.rate)
        self._answerer, self._number, self._time = Answerer(), 0, 0.05
        self._noise = hiss(self.rng, 1 << 16, 1.0).astype(np.complex64)

    def errors(self, requests):
        """In metres, or None if discarded, for each exchange that so many more requests finish."""
        for _ in range(requests):
            self.ping()
        distances = self.ranger.take_distances(at_end=True)
        return [None if d.metres is None else d.metres - self.metres for d in distances]

    def ping(self, between=lambda: None):
        self._number += 1
        paths = self.paths(self.rng)
        request = Probe(False, 1, self._number, stamp=self.ranger.stamp())
        own, heard = self._send(request, self.near, self.far, paths)
        if own:
            self.ranger.hear(Probe.unpack(own.payload), own)
        between()
        if heard:
            self._time += self.rng.uniform(0.02, 0.1)
            answer = self._answerer.answer(heard)._replace(stamp=self._responder.stamp(heard))
            own, heard = self._send(answer, self.far, self.near, paths)
            if own:
                self._responder.hear(own)
            if heard:
                self.ranger.hear(Probe.unpack(heard.payload), heard)
        self._time += self.pause

    def _send(self, probe, sender, listener, paths):
        burst = sender.transmitter.burst(probe.pack(STAMPED_SIZE))
        snr_db = plan.measurements()["presets"]["paper"]["snr_db"] + self.over_db
        away = [(self.metres / LIGHT + late, gain) for late, gain in paths]
        own = sender.hears_itself and self._hear(burst, sender, sender, [(0, 1)], OWN_SNR_DB)
        heard = self._hear(burst, sender, listener, away, snr_db)
        self._time += len(burst) / self.rate
        return own, heard

    def _hear(self, burst, sender, listener, paths, snr_db):
        rx, rng = listener.receiver, self.rng
        arrival = self._time + sender.delays["tx"] + paths[0][0] + listener.delays["rx"]
        start = (arrival - listener.booted) * self.rate * listener.pace - listener.dropped
        while (gap := int(start) - _MARGIN - rx.counters.samples) > 0:
            rx.push(self._noise[:gap])
        fast = sender.pace / listener.pace - 1
        samples = arrived(
            burst,
            len(burst) + 2 * _MARGIN,
            start - rx.counters.samples,
            ppm=1e6 * fast,
            cycles=fast * CARRIER / self.rate,
            paths=[((delay - paths[0][0]) * self.rate, gain) for delay, gain in paths],
            shape=lambda bins: sender.shape("tx", bins) * listener.shape("rx", bins),
        ) * np.exp(2j * np.pi * rng.random())
        size = (10 ** (snr_db / 10) * self.bandwidth / self.rate / sender.transmitter.power) ** 0.5
        if sender is listener and self.clip_db is not None:
            samples = clipped(samples, self.clip_db)
        packets = rx.push(size * samples + hiss(rng, len(samples), 1.0))
        return packets[0] if packets else None
