"""The figures about the signals themselves."""

import math
from typing import Any

import numpy as np

from chirpim.study import _symbol_channel, analysis
from chirpim.study.figures.curves import Effort, schemes_with
from chirpim.study.figures.peaks import peaks_db
from chirpim.study.plots import STYLES, grid
from chirpim.study.reed_muller import ReedMullerCode
from chirpim.study.schemes import make_scheme
from chirpim.waveform import Waveform, remove_prefix

GOLAY_LENGTH = 24
_BLUE, _ORANGE = STYLES["linear"]["color"], STYLES["sinusoidal"]["color"]


def golay_example(deviation: int) -> tuple[Any, Any]:
    """The paper's pair of sinusoidal chirps, with shifts 0 and 1."""
    return analysis.golay_pair(analysis.chirp_coefficients("sinusoidal", GOLAY_LENGTH, deviation))


def golay_sidelobe(deviation: int) -> float:
    """The largest sidelobe of the pair's summed autocorrelations, over their peak."""
    total = np.abs(sum(map(analysis.aperiodic_autocorrelation, golay_example(deviation))))
    return float(total[GOLAY_LENGTH:].max() / total[GOLAY_LENGTH - 1])


def golay(_effort: Effort) -> Any:
    figure, panels = grid(2, 2, (9, 5.6), sharex="row", sharey="row")
    k = np.arange(GOLAY_LENGTH) - (GOLAY_LENGTH - 1) // 2
    lags = np.arange(1 - GOLAY_LENGTH, GOLAY_LENGTH)
    for (top, bottom), deviation in zip(panels.T, (24, 12), strict=True):
        pair = golay_example(deviation)
        correlations = [analysis.aperiodic_autocorrelation(sequence) for sequence in pair]
        for i, (name, colour) in enumerate((("a", _BLUE), ("b", _ORANGE))):
            top.bar(k + 0.4 * i - 0.2, np.abs(pair[i]), 0.4, color=colour, label=f"$|{name}_k|$")
            label = rf"$|\rho_{name}|$"
            bottom.plot(lags, np.abs(correlations[i]), color=colour, linewidth=1, label=label)
        total = np.abs(sum(correlations))
        bottom.plot(lags, total, "k.-", linewidth=1, label=r"$|\rho_a + \rho_b|$")
        top.set(title=f"M = {GOLAY_LENGTH}, D = {deviation}", xlabel="Subcarrier k")
        bottom.set(xlabel="Lag")
        sidelobe = f"largest sidelobe:\n{golay_sidelobe(deviation):.2g} of the peak"
        bottom.text(0.02, 0.96, sidelobe, transform=bottom.transAxes, va="top")
    panels[0, 0].set_ylabel("Magnitude")
    panels[1, 0].set_ylabel("Aperiodic autocorrelation")
    for axes in panels[:, 1]:
        axes.legend(loc="upper right")
    return figure


def tradeoff(effort: Effort) -> Any:
    figure, ((left, right),) = grid(1, 2, (9, 4.2))
    actives = range(1, 12)
    bound = 10 * np.log10(actives)
    for subcarriers, marker in ((48, "v"), (96, "^"), (192, "s"), (384, "o")):
        rates = [analysis.spectral_efficiency(subcarriers, active=active) for active in actives]
        left.plot(bound, rates, marker=marker, markersize=4, label=f"M = {subcarriers}")
    left.set(title="$l$ = 1 to 11, H = 4", xlabel="PMEPR bound, 10 log $l$ (dB)")

    right.plot(bound, rates, color="0.6", label="Bound")
    for scheme in ("linear", "sinusoidal"):
        symbols = effort.pmepr_symbols // 5
        largest = [peaks_db(scheme, active, symbols).max() for active in actives]
        right.plot(largest, rates, linestyle="", markersize=4, **STYLES[scheme])
    for active, y in zip(actives, rates, strict=True):
        right.text(-1.2, y, f"$l$ = {active}", va="center", fontsize="small", color="0.4")
    rate = ReedMullerCode(384).bits_per_word / 384
    right.plot(10 * math.log10(2), rate, linestyle="", fillstyle="none", ms=9, **STYLES["rm"])
    right.set(
        title=f"M = 384, largest in {symbols:,} symbols", xlabel="PMEPR (dB)", xlim=(-1.4, 11)
    )
    for axes in (left, right):
        axes.set_ylabel("Spectral efficiency (bit/s/Hz)")
    left.legend()
    right.legend(loc="lower right", fontsize="x-small")
    return figure


def signals(_effort: Effort) -> Any:
    figure, panels = grid(3, 1, (9, 5.6), sharex=True)
    waveform = Waveform()
    bits = np.random.default_rng(0).integers(0, 2, waveform.bits_per_symbol, np.uint8)
    for axes, scheme in zip(panels.flat, ("dft-s-ofdm-im", "linear", "sinusoidal"), strict=True):
        body = remove_prefix(waveform, make_scheme(scheme).modulate(bits))
        fine = _symbol_channel.resample(body, 8 * waveform.fft_size)[0]
        microseconds = np.arange(len(fine)) / (8 * 30.72)
        axes.plot(microseconds, np.abs(fine), color=STYLES[scheme]["color"], linewidth=0.7)
        axes.axhline(math.sqrt(2), color="k", linestyle="--", linewidth=0.8, label=r"$\sqrt{2}$")
        axes.set_title(STYLES[scheme]["label"], loc="left", fontsize="medium")
        axes.set(ylabel="Amplitude", xmargin=0, ylim=(0, max(1.8, 1.1 * np.abs(fine).max())))
    panels[0, 0].legend()
    panels[-1, 0].set_xlabel("Time (µs)")
    return figure


def pmepr(effort: Effort) -> Any:
    figure, panels = grid(1, 2, (9, 4.4), sharey=True, width_ratios=(2, 1))
    for active, line in ((2, "-"), (3, "--"), (4, ":")):
        for scheme in schemes_with(active):
            values = peaks_db(scheme, active, effort.pmepr_symbols)
            thresholds = np.linspace(values.min() - 8, values.max(), 4000)
            style = {"color": STYLES[scheme]["color"], "linestyle": line}
            if active == 2:
                style["label"] = STYLES[scheme]["label"]
            # Three schemes share one bound, so the widths differ to keep them all in view.
            style["linewidth"] = {"ofdm-im": 5, "sinusoidal": 2.2, "rm": 0.8}.get(scheme, 1.6)
            style["zorder"] = 10 - style["linewidth"]
            axes = panels[0, int(scheme == "dft-s-ofdm-im")]
            axes.semilogy(thresholds, analysis.ccdf(values, thresholds) + 1e-9, **style)
        panels[0, 0].plot([], [], color="0.5", linestyle=line, label=f"$l$ = {active}")
    for axes, span in zip(panels.flat, ((1, 7), (15, 26)), strict=True):
        axes.set(xlim=span, ylim=(1 / effort.pmepr_symbols, 1.5), xlabel="PMEPR (dB)")
        axes.legend(loc="lower left", fontsize="small")
    panels[0, 0].set_ylabel("Share of symbols above")
    return figure
