"""The distribution of the symbols' peak power."""

import math
from collections.abc import Sequence

import numpy as np

from chirpim.blocks._block import Items
from chirpim.blocks._bursts import checked_count
from chirpim.blocks.qt._chart import COLOURS, Chart
from chirpim.blocks.qt._symbol_sink import SymbolSink
from chirpim.study import ccdf, pmepr_db
from chirpim.waveform import Waveform, remove_prefix

_SIZE = 480, 280
_REFRESH_MS = 1000
_MOST_SYMBOLS = 1_000_000
_SAMPLES_A_SUBCARRIER = 8  # finds a peak to within 0.06 dB
_THRESHOLDS_DB = np.linspace(0, 40, 2001)


class ccdf_plot(SymbolSink):
    """Draws the CCDF of the PMEPR of the latest `symbols`, with an input for each of `labels`."""

    def __init__(
        self, wf: Waveform, labels: Sequence[str] = ("Signal",), symbols: int = 3000
    ) -> None:
        if isinstance(labels, str) or not 1 <= len(labels) <= len(COLOURS):
            raise ValueError(f"labels must be a list of 1 to {len(COLOURS)} names, not {labels!r}")
        self._symbols = checked_count("symbols", symbols, _MOST_SYMBOLS)
        super().__init__("ccdf_plot", wf, len(labels))
        self._labels = list(labels)
        self._powers = [np.empty((2, 0)) for _ in labels]  # each symbol's peak and mean
        self.widget = Chart(_SIZE, 1, self._draw, _REFRESH_MS)
        (axes,) = self.widget.axes
        axes.set(xlabel="PMEPR (dB)", ylabel="Share of symbols above", yscale="log")
        axes.set(ylim=(0.5 / symbols, 1.5), title="CCDF of the PMEPR")
        axes.minorticks_off()  # slow to draw
        self._lines = [axes.plot([], [], color=colour)[0] for colour in COLOURS[: len(labels)]]

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        wf = self._wf
        oversample = math.ceil(_SAMPLES_A_SUBCARRIER * wf.subcarriers / wf.fft_size)
        for port, samples in enumerate(input_items):
            with np.errstate(all="ignore"):
                peaks = 10 ** (pmepr_db(wf, samples, oversample=oversample, mean_power=1) / 10)
                new = np.array([peaks, np.mean(np.abs(remove_prefix(wf, samples)) ** 2, axis=1)])
            sent = np.isfinite(new).all(axis=0) & (new[1] > 0)
            self._powers[port] = np.hstack([self._powers[port], new[:, sent]])[:, -self._symbols :]
        return len(input_items[0]) // self._in_step

    def _draw(self) -> bool:
        highest = 0.0
        for line, label, (peaks, means) in zip(
            self._lines, self._labels, self._powers, strict=True
        ):
            if len(peaks):
                levels = 10 * np.log10(peaks / means.mean())
                line.set_data(_THRESHOLDS_DB, ccdf(levels, _THRESHOLDS_DB))
                line.set_label(f"{label}: up to {abs(levels.max()):.1f} dB")
                highest = max(highest, levels.max() + 1)
        if highest:
            self.widget.axes[0].set_xlim(0, 2 * math.ceil(highest / 2))
            self.widget.axes[0].legend(loc="lower center", fontsize="small")
        return bool(highest)
