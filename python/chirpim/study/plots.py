"""Error-rate plots. Only Figure objects are used, so no display or backend is needed."""

from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from chirpim.study.counts import Point

FORMATS = ("png", "pdf", "svg")

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
STYLES: dict[str, dict[str, Any]] = {
    "linear": {"label": "Linear chirps", "color": "#0072b2", "marker": "o"},
    "sinusoidal": {"label": "Sinusoidal chirps", "color": "#d55e00", "marker": "s"},
    "dft-s-ofdm-im": {"label": "DFT-s-OFDM-IM", "color": "#009e73", "marker": "^"},
    "ofdm-im": {"label": "OFDM-IM", "color": "#cc79a7", "marker": "v"},
    "rm": {"label": "Reed-Muller", "color": "#000000", "marker": "D"},
}
LEVEL_LABELS = {"ebn0_db": "$E_b/N_0$ (dB)", "snr_db": "SNR (dB)"}


def figure_class() -> Any:
    """matplotlib's Figure, or an error that says how to get it."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("plots need the 'matplotlib' package: pip install matplotlib") from error
    return Figure


def grid(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Any, Any]:
    """A figure, and its axes as a 2-D array."""
    figure = figure_class()(figsize=size, dpi=100, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **options)
    for axes in panels.flat:
        axes.grid(color="0.88", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, panels


def draw_curve(axes: Any, points: Sequence[Point], level: str, rate: str, **style: Any) -> None:
    """Plot `rate` ("ber", or any other name for the error rate) with its 95% intervals.

    A point without errors has no place on a logarithmic axis: an arrow marks its upper limit.
    """
    x = np.array([getattr(point, level) for point in points])
    counts = [point.counts for point in points]
    y, low, high = np.array(
        [
            (c.ber, *c.ber_interval) if rate == "ber" else (c.error_rate, *c.error_interval)
            for c in counts
        ]
    ).T
    axes.set_yscale("log")
    (line,) = axes.plot(x, np.where(y > 0, y, np.nan), markersize=4, linewidth=1.2, **style)
    colour = line.get_color()
    axes.vlines(x[y > 0], low[y > 0], high[y > 0], color=colour, linewidth=0.8)
    arrow = {"marker": r"$\downarrow$", "markersize": 10, "markeredgewidth": 0.2}
    axes.plot(x[y == 0], high[y == 0], linestyle="", color=colour, **arrow)


def save_sweep(
    file: BinaryIO,
    file_format: str,
    curves: dict[str, list[Point]],
    level: str,
    rates: dict[str, str],
    title: str,
    simulated: dict[str, list[Point]] | None = None,
) -> None:
    """Draw a panel for each of `rates` (name: axis label), with a curve for each scheme.

    With `simulated`, those are the lines, and `curves` are points over them.
    """
    figure, panels = grid(1, len(rates), (2 + 4 * len(rates), 4.2))
    for axes, (rate, label) in zip(panels.flat, rates.items(), strict=True):
        for scheme, points in curves.items():
            style = STYLES[scheme] | ({"linestyle": ""} if simulated else {})
            draw_curve(axes, points, level, rate, **style)
        for scheme, points in (simulated or {}).items():
            x = [getattr(point, level) for point in points]
            y = [(p.counts.ber if rate == "ber" else p.counts.error_rate) or np.nan for p in points]
            axes.plot(x, y, color=STYLES[scheme]["color"], linewidth=0.8, zorder=1)
        axes.set(xlabel=LEVEL_LABELS[level], ylabel=label)
    panels[0, 0].legend()
    figure.suptitle(title, fontsize="medium", wrap=True)
    figure.savefig(file, format=file_format)
