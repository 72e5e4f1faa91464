"""One symbol, as the paper's figures show it."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from chirpim.blocks._block import Items
from chirpim.blocks.qt._chart import COLOURS, Chart
from chirpim.blocks.qt._panel import Qt
from chirpim.blocks.qt._symbol_sink import SymbolSink
from chirpim.study import aperiodic_autocorrelation, golay_pair
from chirpim.study._symbol_channel import resample
from chirpim.waveform import Waveform, demodulate, modulate, remove_prefix

_SIZE = 1200, 320
_REFRESH_MS = 1000
_OVERSAMPLING = 4  # samples a subcarrier
_INSTANTS, _BINS = 160, 512  # of the spectrogram
_FLOOR = 1e-12  # of a power, for its logarithm
_SLIGHT_NOISE = 1e-3


class symbol_plots(SymbolSink):
    """Once a second, draws a symbol of its input: spectrogram, envelope and detected bits.

    Beside them are DFT-s-OFDM-IM's envelope for the same bits, and the chirp's Golay pair.
    """

    def __init__(self, wf: Waveform) -> None:
        super().__init__("symbol_plots", wf)
        self._latest: Items | None = None
        self.widget = Chart(_SIZE, 3, self._draw, _REFRESH_MS)
        self._caption = Qt.QLabel(alignment=Qt.Qt.AlignCenter)
        self._caption.setSizePolicy(Qt.QSizePolicy.Ignored, Qt.QSizePolicy.Fixed)
        self.widget.grid.addWidget(self._caption)
        sweep, envelope, golay = self.widget.axes
        sweep.set(title="One symbol", xlabel="Time (symbols)", ylabel="Frequency (subcarriers)")
        sweep.grid(False)
        self._picture = sweep.imshow([[0]], "magma", aspect="auto", origin="lower", clim=(0, 0.8))
        self._picture.set_extent((0, 1, -wf.subcarriers / 2, wf.subcarriers / 2))
        envelope.set(title="Its envelope", xlabel="Time (symbols)", xlim=(0, 1))
        envelope.set(ylabel="Power over the mean (dB)", ylim=(-20, 36))
        (self._own,) = envelope.plot([], [], color=COLOURS[0], lw=0.7, label="This waveform")
        (self._rival,) = envelope.plot([], [], color=COLOURS[1], lw=0.7, label="DFT-s-OFDM-IM")
        envelope.legend(loc="upper center", ncols=2, fontsize="small", columnspacing=1)
        golay.set(xlabel="Lag (subcarriers)", ylabel="Summed autocorrelation (dB)", ylim=(-125, 5))
        golay.set(title="Golay pair")
        (self._sum,) = golay.plot([], [], color=COLOURS[0], lw=0.7)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        symbol = input_items[0][-self._in_step :]
        if symbol.any() and np.isfinite(symbol).all():
            self._latest = symbol.copy()
        return len(input_items[0]) // self._in_step

    def _draw(self) -> bool:
        wf, symbol, self._latest = self._wf, self._latest, None
        if symbol is None:
            return False
        bits = demodulate(wf, symbol, _SLIGHT_NOISE)
        self._caption.setText(_caption(wf, "".join(map(str, bits))))
        own, rival = (
            resample(remove_prefix(wf, samples), _OVERSAMPLING * wf.subcarriers)[0]
            for samples in (symbol, modulate(dataclasses.replace(wf, chirp="none"), bits))
        )
        for line, samples in (self._own, own), (self._rival, rival):
            line.set_data(np.arange(len(samples)) / len(samples), _decibels(samples))
        self._picture.set_data(_spectrogram(own))
        self._picture.set_extent((0, 1, -wf.subcarriers / 2, wf.subcarriers / 2))

        summed = np.sum([aperiodic_autocorrelation(one) for one in golay_pair(wf.fdss)], axis=0)
        lags = np.arange(1 - wf.subcarriers, wf.subcarriers)
        levels = _decibels(summed / summed[lags == 0])
        self._sum.set_data(lags, levels)
        sidelobe = levels[lags != 0].max(initial=10 * math.log10(_FLOOR))
        title = f"Golay pair: sidelobes {round(sidelobe)} dB"
        self.widget.axes[2].set(xlim=(-wf.subcarriers, wf.subcarriers), title=title)
        return True


def _caption(wf: Waveform, bits: str) -> str:
    index = len(bits) - wf.active * (wf.psk_order.bit_length() - 1)
    return (
        f"<b>{len(bits)} bits in a symbol.</b> {index} choose the chirps: <tt>{bits[:index]}</tt>, "
        f"and {len(bits) - index} their phases: <tt>{bits[index:]}</tt>"
    )


def _decibels(amplitudes: Items) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.abs(amplitudes) ** 2 + _FLOOR), np.float64)


def _spectrogram(period: Items) -> NDArray[np.float64]:
    """Magnitudes of at most 1 across the subcarriers, lowest first, by instants."""
    # In this window a chirp across the band sweeps as far as the window can resolve.
    width = round(2 * math.sqrt(_OVERSAMPLING * len(period)))
    starts = np.arange(_INSTANTS) * len(period) // _INSTANTS - width // 2
    looks = period.take(starts[:, None] + np.arange(width), mode="wrap") * np.hanning(width)
    size = max(_BINS, width)
    edge = size // (2 * _OVERSAMPLING)
    spectra = np.abs(fft.fft(looks, size)).T[np.arange(-edge, edge + 1)]
    return np.asarray(spectra / max(spectra.max(), _FLOOR), np.float64)
