"""The figures of error rates."""

from itertools import product
from typing import Any

import numpy as np

from chirpim.study.analysis import union_bound
from chirpim.study.figures.curves import (
    SHARED_BACKOFF_DB,
    SPREAD_SCHEMES,
    Curve,
    Effort,
    Results,
    schemes_with,
)
from chirpim.study.plots import LEVEL_LABELS, STYLES, draw_curve, grid
from chirpim.study.schemes import SCHEMES

_CASES = list(product((2, 4), ("awgn", "eva")))
_SECOND = {"linestyle": "--", "fillstyle": "none", "label": None}
_SPANS = {"awgn": (0, 8), "eva": (0, 20)}


def ber(results: Results, effort: Effort) -> Any:
    figure, panels = grid(2, 2, (9, 7), sharey=True)
    for axes, (active, channel) in zip(panels.flat, _CASES, strict=True):
        for scheme in schemes_with(active):
            points = results[Curve(scheme, channel, active)]
            draw_curve(axes, points, "ebn0_db", "ber", **STYLES[scheme])
        axes.set(title=f"{channel.upper()}, $l$ = {active}", xlim=_SPANS[channel])
    return _finish(figure, panels, effort, LEVEL_LABELS["ebn0_db"], "BER")


def bler(results: Results, effort: Effort) -> Any:
    figure, panels = grid(1, 2, (9, 5), sharey=True)
    awgn, eva = panels.flat
    for active, channel in _CASES:
        for scheme in schemes_with(active):
            style = STYLES[scheme] | (_SECOND if active == 4 else {})
            points = results[Curve(scheme, channel, active)]
            draw_curve(awgn if channel == "awgn" else eva, points, "snr_db", "bler", **style)
    for active, label in ((2, "Union bound"), (4, None)):
        first = results[Curve("dft-s-ofdm-im", "awgn", active)][0]
        ebn0_db = np.linspace(0, 8, 50)
        snr_db = ebn0_db + first.snr_db - first.ebn0_db
        awgn.plot(snr_db, union_bound(ebn0_db, active=active), ":", color="0.4", label=label)
    awgn.set(title="AWGN: $l$ = 2 solid, $l$ = 4 dashed", xlim=(-15, -1))
    eva.set(title="EVA: $l$ = 2 solid, $l$ = 4 dashed", xlim=(-14, 4))
    return _finish(figure, panels, effort, "SNR in 30.72 MHz (dB)", "BLER")


def ml(results: Results, effort: Effort) -> Any:
    figure, panels = grid(2, 2, (9, 7), sharey=True)
    for axes, (active, channel) in zip(panels.flat, _CASES, strict=True):
        for scheme, better in product(SPREAD_SCHEMES, (True, False)):
            points = results[Curve(scheme, channel, active, ml=better)]
            style = STYLES[scheme] | ({} if better else _SECOND)
            draw_curve(axes, points, "ebn0_db", "ber", **style)
        axes.set(
            title=f"{channel.upper()}, $l$ = {active}", xlim=(0, 8 if channel == "awgn" else 13)
        )
    panels[0, 0].plot([], [], "-", color="0.5", label="ml")
    panels[0, 0].plot([], [], "--", color="0.5", label="mmse (the paper's)")
    return _finish(figure, panels, effort, LEVEL_LABELS["ebn0_db"], "BER")


def amplifier(results: Results, effort: Effort) -> Any:
    figure, panels = grid(1, 2, (9, 4.6), sharex=True, sharey=True)
    titles = {
        "peak": "Each backed off by its own PMEPR",
        "shared": f"All backed off by {SHARED_BACKOFF_DB:g} dB",
    }
    for axes, (drive, title) in zip(panels.flat, titles.items(), strict=True):
        for scheme in SCHEMES:
            points = results[Curve(scheme, drive=drive)]
            draw_curve(axes, points, "ebn0_db", "ber", **STYLES[scheme])
        axes.set_title(title)
    label = "$E_b/N_0$ at saturation power (dB)"
    return _finish(figure, panels, effort, label, "BER", legend="upper center")


def _finish(
    figure: Any,
    panels: Any,
    effort: Effort,
    x_label: str,
    y_label: str,
    legend: str = "upper right",
) -> Any:
    for axes in panels[-1]:
        axes.set_xlabel(x_label)
    for axes in panels[:, 0]:
        axes.set(ylabel=y_label, ylim=(effort.last_bler / 10, 1))
    panels[0, 0].legend(loc=legend, fontsize="small")
    return figure
