"""A waterfall that misses no burst, and finds the noise floor for itself."""

import math
from collections import deque

import numpy as np
from gnuradio.fft import window
from scipy import fft

from chirpim.blocks._block import Block, Items, Port
from chirpim.blocks._internals import Hierarchy
from chirpim.blocks.qt._panel import Panel, widget_of
from gnuradio import gr, qtgui

_SIZE = 760, 300
_BINS = 256
_LOOK = 16 * _BINS  # samples in one averaged spectrum: enough to steady the noise to 1 dB
_ROW_SECONDS = 0.05
_FLOOR_ROWS, _FLOOR_PERCENTILE = 100, 10  # the floor is that of the quieter recent rows
_RANGE_DB = -1, 20  # over the floor
_TAPER = np.hanning(_BINS).astype(np.float32)
_SILENCE = 1e-20
_COMPLEX = np.dtype(np.complex64)


class _Rows(Block):
    """For each row, gives one frame whose spectrum is the highest that the row's looks saw."""

    def __init__(self, looks: int) -> None:
        super().__init__("waterfall_rows", Port(_COMPLEX, _LOOK, 32), Port(_COMPLEX, _BINS, 32))
        self._looks, self._seen = looks, 0
        self._highest = np.full(_BINS, _SILENCE)
        self._levels: deque[float] = deque(maxlen=_FLOOR_ROWS)

    def general_work(self, input_items: list[Items], output_items: list[Items]) -> int:
        looks = min(len(input_items[0]) // _LOOK, self._looks - self._seen)
        frames = input_items[0][: looks * _LOOK].reshape(looks, _LOOK // _BINS, _BINS)
        with np.errstate(all="ignore"):
            spectra = np.square(np.abs(fft.fft(frames * _TAPER))).mean(axis=1)
        spectra[~np.isfinite(spectra)] = 0
        self._highest = np.maximum(self._highest, spectra.max(axis=0, initial=0))
        self.consume(0, looks * _LOOK)
        self._seen += looks
        if self._seen < self._looks:
            return 0
        self._levels.append(float(np.median(self._highest)))
        over_floor = self._highest / np.percentile([*self._levels], _FLOOR_PERCENTILE)
        output_items[0][:_BINS] = fft.ifft(np.sqrt(over_floor), norm="forward")
        self._highest, self._seen = np.full(_BINS, _SILENCE), 0
        return _BINS


class burst_waterfall(Hierarchy):
    """Shows each 50 ms of its input as a row: the highest power at each frequency, over the noise.

    GNU Radio's own waterfall draws one short look for each row, and most bursts fall between them.
    """

    def __init__(self, sample_rate: float, frequency: float = 0.0) -> None:
        if not 0 < sample_rate < math.inf:
            raise ValueError(f"sample_rate must be positive, not {sample_rate}")
        stream, nothing = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        super().__init__("burst_waterfall", stream, nothing)
        looks = max(round(_ROW_SECONDS * sample_rate / _LOOK), 1)
        self._sample_rate = sample_rate
        self._sink = qtgui.waterfall_sink_c(
            _BINS, window.WIN_RECTANGULAR, frequency, sample_rate, "", 1, None
        )
        self._sink.set_update_time(0)  # every frame is a row
        self._sink.set_time_per_fft(looks * _LOOK / sample_rate)
        self._sink.set_intensity_range(*_RANGE_DB)
        self.connect(self, _Rows(looks), self._sink)
        self.widget = Panel(*_SIZE)
        self.widget.grid.addWidget(widget_of(self._sink))

    def set_frequency(self, frequency: float) -> None:
        """Set the frequency at the middle of the axis."""
        self._sink.set_frequency_range(frequency, self._sample_rate)
