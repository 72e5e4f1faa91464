# SPDX-License-Identifier: GPL-3.0-or-later
"""A known frame laid over the samples that it came in, to measure the channel between them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from chirpim._kernels import channel as kernels
from chirpim.link.paths import Reals, Response
from chirpim.waveform.arrays import Samples

_MOST_PASSES = 6
_SETTLED = 0.1  # samples over the frame; so small a change of the clock leaves only noise
_LONGEST_LEAP = 4  # samples; the receiver would have lost a frame that slid further
_FLAT, _STOP, _DECIBELS = 0.42, 0.58, 80  # of the resampler that undoes the clock error
_CLEAR_LAG = 8.0  # times the noise's power, which passes that at one lag in 3,000
_TELLING_WANDER = 2.5  # times the variance that noise gives the symbols' phases
_TONE_BINS, _TONE_POWER = 256, 4.0  # noise never reaches that many times the usual power
_FADING_SHARE = 0.05  # of the gain's relative variance, that shows as false echoes
_LOADING = 1e-4  # of the mean spectrum, so that frequencies with no signal stay at zero


def without_tones(samples: Samples, frame: Samples, frequency: float) -> tuple[Samples, Samples]:
    """Filters both alike, where a DC spike or a narrow neighbour stands out of the samples."""
    pieces = sliding_window_view(samples, _TONE_BINS)[:: _TONE_BINS // 2]
    power = np.mean(abs(fft.fft(pieces * np.blackman(_TONE_BINS).astype(np.float32))) ** 2, 0)
    # The upper quartile, since the frame itself may fill little more than a quarter of the band.
    ceiling = _TONE_POWER * np.quantile(power, 0.75)
    if not 0 < ceiling < power.max():
        return samples, frame

    def filtered(signal: Samples, shift: float) -> Samples:
        size = fft.next_fast_len(len(signal) + _TONE_BINS)
        local = np.interp(fft.fftfreq(size) + shift, fft.fftfreq(_TONE_BINS), power, period=1)
        gains = ceiling / np.maximum(local, ceiling)
        return np.asarray(fft.ifft(fft.fft(signal, size) * gains)[: len(signal)], np.complex64)

    return filtered(samples, 0), filtered(frame, frequency)


class Overlay:
    """For samples that begin `reach` before `frame`. Echoes are sought that far either way."""

    def __init__(self, frame: Samples, symbol: int, reach: int, clock_error: float) -> None:
        self._length, self._symbol, self._reach = len(frame), symbol, reach
        self._step = 1 / (1 + clock_error)  # received samples for each one sent
        self._frame = np.pad(frame, (0, -len(frame) % symbol))
        self._size = fft.next_fast_len(symbol + 2 * reach)
        self._spectra = fft.fft(self._frame.reshape(-1, symbol), self._size).conj()
        self._aligned = np.zeros(len(self._frame) + 2 * reach, np.complex64)
        self._fading = 0.0

        power = abs(self._spectra[: len(frame) // symbol]) ** 2
        power /= power.sum(1, keepdims=True)
        self._times = (np.arange(len(power)) + 0.5) * symbol / len(frame) - 0.5  # in frames
        # A piece of the preamble covers part of the band, so a delay turns its phase.
        radians = (2 * np.pi * fft.fftfreq(self._size)).astype(np.float32)
        self._pitches = power @ radians
        spreads = power @ radians**2 - self._pitches**2
        self._is_wide = spreads > np.sort(spreads)[-2] / 2

    def middle(self, delay: float) -> float:
        """Where the frame's middle lies among the samples, along a path of this delay."""
        return (self._reach + delay + self._length / 2) * self._step

    def align(self, samples: Samples, frequency: float, drift: float, snr: float) -> None:
        """Undoes carrier and clock: the receiver's estimates, then what each symbol still shows."""
        indices = np.arange(len(samples)) - self.middle(0)
        foreseen = 2 * np.pi * (frequency + drift / 2 * indices) * indices
        times, correction = indices / (self._length * self._step), np.zeros(len(samples))
        # Of a symbol's gain, relative to it. Its neighbours add about a sample's worth.
        noise = 1 / (snr * self._symbol) + 1 / self._symbol**2
        for done in range(_MOST_PASSES):
            self._resample(samples, foreseen + correction)
            lags = self._correlations(self._aligned)[: len(self._times)]
            if not (slide := self._leap(lags)):
                undone = np.interp(self._times, times, correction)
                steady, wander, slide = self._trends(lags, undone, noise)
                correction = np.polyval(steady, times) + np.interp(times, self._times, wander)
            self._step *= 1 + slide / self._length
            if done and abs(slide) < _SETTLED:
                break
        self._resample(samples, foreseen + correction)

    def response(self, low: float, high: float) -> Response:
        """The least-squares channel, from `low` to `high` cycles a sample."""
        heard = self._correlations(self._aligned).sum(0, dtype=complex)
        own = self._correlations(np.pad(self._frame, (0, 2 * self._reach))).sum(0, dtype=complex)
        own[0] = own[0].real * (1 + _LOADING)
        taps = linalg.solve_toeplitz(own, heard)
        energy = float(np.sum(abs(self._aligned) ** 2, dtype=float))
        noise = max(energy - np.vdot(taps, heard).real, _LOADING * energy) / len(self._aligned)
        # The taper smooths the frame's spectrum, and keeps it positive.
        spectrum = 2 * fft.fft(own * np.linspace(1, 0, len(own))).real - own[0].real
        bins = fft.fftfreq(len(own))
        in_band = (bins >= max(low, -_FLAT)) & (bins <= min(high, _FLAT))
        values, weights = fft.fft(np.roll(taps, -self._reach)), spectrum / len(own) / noise
        return Response(values, in_band * weights, _FADING_SHARE * self._fading)

    def _resample(self, samples: Samples, phases: Reals) -> None:
        angles = (phases - 2 * np.pi * np.rint(phases / (2 * np.pi))).astype(np.float32)
        resampler = kernels.Downconverter(0, self._step, _FLAT, _STOP, _DECIBELS)
        steady = resampler.push(samples * (np.cos(angles) - 1j * np.sin(angles)))
        self._aligned[: len(steady)] = steady[: len(self._aligned)]

    def _correlations(self, samples: Samples) -> Samples:
        """Of each symbol's length of the frame, at each lag."""
        windows = sliding_window_view(samples, self._symbol + 2 * self._reach)[:: self._symbol]
        lags: Samples = fft.ifft(fft.fft(windows, self._size) * self._spectra, overwrite_x=True)
        return lags[:, : 2 * self._reach + 1]

    def _leap(self, lags: Samples) -> float:
        """The delay's growth over the frame, if its halves lie whole samples apart."""
        wide = np.flatnonzero(self._is_wide)
        early, late = wide[: len(wide) // 2], wide[len(wide) // 2 :]
        before, after = (np.sum(abs(lags[half]) ** 2, 0) for half in (early, late))
        shifts = np.arange(-_LONGEST_LEAP, _LONGEST_LEAP + 1)
        shift = shifts[np.argmax([np.roll(before, shift) @ after for shift in shifts])]
        return float(shift / (self._times[late].mean() - self._times[early].mean()))

    def _trends(self, lags: Samples, undone: Reals, noise: float) -> tuple[Reals, Reals, float]:
        """The carrier's phase as a parabola, each symbol's wander from it, and the delay's growth.

        `undone` is the phase that was taken from each symbol already.
        """
        wide = lags[self._is_wide]
        shape = wide[:, np.argmax(np.sum(abs(wide) ** 2, 0))].conj() @ wide
        shape /= abs(shape).max()
        shape[abs(shape) ** 2 < min(_CLEAR_LAG * noise / len(wide), 0.5)] = 0
        # Each symbol's match with that shape, and two derivatives, give its phase and its delay.
        slopes = -2j * np.pi * fft.fftfreq(len(shape))
        shapes = fft.ifft(fft.fft(shape) * slopes ** np.arange(3)[:, None])
        gains, first, second = shapes.conj() @ lags.T
        powers, sizes = abs(gains) ** 2, abs(gains[self._is_wide])
        self._fading = float(np.var(sizes / sizes.mean()))
        sharpness = np.maximum(-(gains.conj() * second).real - abs(first) ** 2, 1e-6 * powers.max())
        delays = (gains.conj() * first).real / sharpness
        phases = undone + np.unwrap(np.angle(gains))

        parabola, line = np.vander(self._times, 3), np.vander(self._times, 2)
        terms = np.block([[parabola, -self._pitches[:, None] * line], [0 * parabola, line]])
        trust = 0.0  # in the wander; the more of it there is, the less the phases say of the delay
        for _ in range(2):
            scale = np.sqrt(np.append(powers * max(1 - trust, 1e-4), sharpness))
            fit = np.linalg.lstsq(terms * scale[:, None], np.append(phases, delays) * scale, None)[
                0
            ]
            wander = phases - terms[: len(phases)] @ fit
            trust = max(1 - _TELLING_WANDER * noise / 2 / np.average(wander**2, weights=powers), 0)
        return fit[:3], trust * wander, float(np.clip(fit[3], -_LONGEST_LEAP, _LONGEST_LEAP))
