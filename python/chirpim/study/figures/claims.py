"""Each number that the paper states, beside the one measured here."""

import math
from collections.abc import Iterable, Sequence

from chirpim.study import analysis
from chirpim.study.figures.curves import SPREAD_SCHEMES, Curve, Effort, Results, crossing
from chirpim.study.figures.peaks import peaks_db
from chirpim.study.figures.signal_figures import GOLAY_LENGTH, golay_sidelobe
from chirpim.study.plots import STYLES
from chirpim.study.schemes import SCHEMES, make_scheme
from chirpim.waveform import Waveform, occupied_bandwidth

_CHIRPS = ("linear", "sinusoidal")


def tables(results: Results, effort: Effort) -> str:
    """Markdown tables. A dash stands where a curve has no points on both sides of a rate."""
    blocks = [
        _table(("Claim", "Paper", "Here"), _signal_claims(effort) + _error_claims(results)),
        _receivers(results),
        _amplifier(results, effort),
    ]
    return "\n\n".join(blocks)


def _signal_claims(effort: Effort) -> list[Sequence[str]]:
    def peak(scheme: str) -> str:
        return f"{peaks_db(scheme, 2, effort.pmepr_symbols).max():.2f} dB"

    bits = [Waveform(active=active).bits_per_symbol for active in (2, 4)]
    width = occupied_bandwidth(analysis.chirp_coefficients("sinusoidal", GOLAY_LENGTH, 12))
    return [
        ("Bits a symbol, l = 2 and 4", "20 and 37", f"{bits[0]} and {bits[1]}"),
        ("Bits a symbol, Reed-Muller", "20", str(make_scheme("rm").bits_per_symbol)),
        ("99% bandwidth at D = 12", "15 subcarriers", f"{width} subcarriers"),
        (
            "Golay pair at D = 12 and 24",
            "yes and no",
            f"sidelobes of {golay_sidelobe(12):.1e} and {golay_sidelobe(24):.3f}",
        ),
        ("Largest PMEPR, sinusoidal", "3 dB", peak("sinusoidal")),
        ("Largest PMEPR, Reed-Muller", "3 dB", peak("rm")),
        ("Largest PMEPR, linear", "slightly over 3 dB", peak("linear")),
        ("Largest PMEPR, OFDM-IM", "like the chirps", peak("ofdm-im")),
        ("Largest PMEPR, DFT-s-OFDM-IM", "very high", peak("dft-s-ofdm-im")),
    ]


def _error_claims(results: Results) -> list[Sequence[str]]:
    def needs(*curve: str, active: int = 2) -> float:
        return _needs(results, Curve(curve[0], curve[1], active))

    def behind(rival: str, channel: str, active: int = 2) -> str:
        lead = needs(rival, channel, active=active)
        return _pair(needs(chirp, channel, active=active) - lead for chirp in _CHIRPS)

    def more_snr(scheme: str, channel: str) -> float:
        low, high = (
            crossing(results[Curve(scheme, channel, active)], "error_rate", 1e-2, "snr_db")
            for active in (2, 4)
        )
        return high - low

    def decade(scheme: str) -> str:
        points = results[Curve(scheme, "eva")]
        return _db(crossing(points, "ber", 1e-3) - crossing(points, "ber", 1e-2))

    return [
        ("Eb/N0 at BER 1e-3, AWGN", "3.5 to 4.5 dB", _pair(needs(s, "awgn") for s in _CHIRPS)),
        ("Eb/N0 at BER 1e-3, EVA", "not stated", _pair(needs(s, "eva") for s in _CHIRPS)),
        ("Reed-Muller's lead, AWGN", "1.5 dB", behind("rm", "awgn")),
        ("Reed-Muller's lead, EVA", "about 0.5 dB at most", behind("rm", "eva")),
        *(
            (
                f"More SNR for l = 4, {c.upper()}",
                "about 4 dB",
                _pair(more_snr(s, c) for s in _CHIRPS),
            )
            for c in ("awgn", "eva")
        ),
        *(
            (f"DFT-s-OFDM-IM's lead at l = 4, {c.upper()}", "1 dB", behind("dft-s-ofdm-im", c, 4))
            for c in ("awgn", "eva")
        ),
        (
            "From BER 1e-2 to 1e-3, EVA",
            "OFDM-IM is shallower",
            f"OFDM-IM {decade('ofdm-im')} dB, linear {decade('linear')} dB",
        ),
    ]


def _receivers(results: Results) -> str:
    cases = [(channel, active) for active in (2, 4) for channel in ("awgn", "eva")]
    rows = []
    for scheme in SCHEMES:
        for ml in (False, True) if scheme in SPREAD_SCHEMES else (False,):
            detector = "`mmse`" if scheme in SPREAD_SCHEMES and not ml else "`ml`"
            curves = [Curve(scheme, *case, ml=ml) for case in cases]
            cells = [_db(_needs(results, curve)) if curve in results else "" for curve in curves]
            rows.append([f"{STYLES[scheme]['label']}, {detector}", *cells])
    heads = [f"{channel.upper()}, l = {active}" for channel, active in cases]
    return _table(["Eb/N0 at BER 1e-3 (dB)", *heads], rows)


def _amplifier(results: Results, effort: Effort) -> str:
    rows = []
    for scheme in SCHEMES:
        peak, shared = Curve(scheme, drive="peak"), Curve(scheme, drive="shared")
        values = (peak.backoff_db(effort) or 0, _needs(results, peak), _needs(results, shared))
        rows.append([STYLES[scheme]["label"], *map(_db, values)])
    heads = [
        "Own back-off",
        "Backed off by that",
        f"Backed off by {shared.backoff_db(effort):g} dB",
    ]
    return _table(["Saturation Eb/N0 at BER 1e-3 (dB)", *heads], rows)


def _needs(results: Results, curve: Curve) -> float:
    return crossing(results[curve], "ber", 1e-3)


def _db(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.1f}"


def _pair(values: Iterable[float]) -> str:
    linear, sinusoidal = values
    return f"linear {_db(linear)} dB, sinusoidal {_db(sinusoidal)} dB"


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    lines = [heads, ["-" * width for width in widths], *rows]
    return "\n".join(
        "| " + " | ".join(cell.ljust(w) for cell, w in zip(line, widths, strict=True)) + " |"
        for line in lines
    )
