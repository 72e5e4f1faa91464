"""`chirpim plan`: what each preset gives in a channel, scaled from measurements."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from chirpim.cli import options
from chirpim.link import MAX_PAYLOAD, Transmitter
from chirpim.link.channel import hertz
from chirpim.station.ranging import expected_error
from chirpim.waveform import ALL_PRESETS, Waveform

MEASUREMENTS = Path(__file__).with_name("plan.json")  # python -m benchmarks.channel plan

CODES = ("standard", "ldpc", "ldpc-strong")  # those that were measured

_JSON_VERSION = 1
_THERMAL_NOISE_DBM = -174  # in one hertz, at 290 K
_LIGHT_KM_PER_H = 299_792.458 * 3600
_COLUMNS = {
    "preset": "preset",
    "time_on_air_s": "on air, s",
    "bit_rate": "bit/s",
    "snr_db": "SNR, dB",
    "sensitivity_dbm": "sensitivity, dBm",
    "backoff_db": "back-off, dB",
    "saturated_dbm": "with it, dBm",
    "speed_km_per_h": "km/h",
    "drift_hz_per_s": "drift, Hz/s",
    "offset_hz": "offset, Hz",
    "offset_ppm": "ppm",
    "clock_ppm": "clock, ppm",
    "distance_error_m": "ranging, m",
}
_NOTES = """\
SNR and sensitivity: 1% of packets are lost in white noise. The SNR is in the bandwidth.
Back-off: how far the mean power must stay below an amplifier's saturation, for a skirt of -35 dB.
With it: the sensitivity plus the back-off, which compares the presets' reach on one amplifier.
km/h: in Rayleigh fading, 20 dB above the sensitivity. Drift, offset and clock: 3 dB above it.
Those four lose up to 5% of 32-byte packets with the standard code. Offset and clock are between
the two radios, either way; --max-cfo on the receiver widens the offset. All figures are simulated.
Ranging: the RMS error that noise alone gives one exchange of ping --range, at the sensitivity.
Each 20 dB more divides it by ten. Reflections usually add more."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--bandwidth", type=options.rate, default=125e3, metavar="HZ", help="(default: 125k)")
    add("--frequency", type=options.rate, default=868e6, metavar="HZ", help="(default: 868M)")
    add(
        "--payload",
        type=options.integer(1, MAX_PAYLOAD),
        default=32,
        metavar="BYTES",
        help="in each packet (default: %(default)s)",
    )
    add(
        "--noise-figure",
        type=options.number(0, 60),
        default=6.0,
        metavar="DB",
        help="of the receiving radio (default: 6)",
    )
    add("--fec", choices=CODES, default="standard", help="the code (default: standard)")
    add("--json", action="store_true", help="print a list with one object a preset")


def run(args: argparse.Namespace) -> int:
    if args.frequency <= args.bandwidth / 2:
        raise ValueError(
            f"a channel of {hertz(args.bandwidth)} cannot be centred on {hertz(args.frequency)}; "
            "give --frequency in hertz, such as 868.1M"
        )
    measured = measurements()
    rows = [_row(name, measured, args) for name in ALL_PRESETS]
    if args.json:
        print(json.dumps([{"version": _JSON_VERSION, **row} for row in rows], indent=2))
        return 0
    print(
        f"{args.payload}-byte packets in {hertz(args.bandwidth)} at {hertz(args.frequency)}, "
        f"with a noise figure of {args.noise_figure:g} dB and the {args.fec} code\n"
    )
    cells = [list(_COLUMNS.values()), *([_cell(key, row[key]) for key in _COLUMNS] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for name, *figures in cells:
        print(name.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), sep="  ")
    print(f"\n{_NOTES}")
    return 0


def measurements() -> Any:
    return json.loads(MEASUREMENTS.read_text())


def sensitivity_db(preset: str, fec: str, payload: int = 32) -> float:
    """In the bandwidth. Version 1's other codes are within 0.3 dB of the standard one."""
    measured = measurements()
    limits, code = measured["presets"][preset], measured["codes"].get(fec)
    by_size = (code or measured)["extra_db"]
    if own := limits.get("extra_db"):
        by_size = own[fec if code else "standard"]
    snr_db = code["snr_db"][preset] if code else limits["snr_db"]
    return float(snr_db + _extra_db(payload, by_size))


def drift_borne(preset: str, bandwidth: float) -> float:
    """In hertz a second, 3 dB above the preset's sensitivity. `chirpim ping` heeds it too."""
    measured = measurements()
    faster = bandwidth / measured["bandwidth"]
    return float(measured["presets"][preset]["drift_hz_per_s"] * faster**2)


def _row(name: str, measured: dict[str, Any], args: argparse.Namespace) -> dict[str, Any]:
    wf, limits = Waveform.preset(name), measured["presets"][name]
    signal_rate = args.bandwidth * wf.fft_size / wf.subcarriers
    seconds = Transmitter(wf, fec=args.fec).burst_length(args.payload) / signal_rate
    snr_db = sensitivity_db(name, args.fec, args.payload)
    noise_dbm = _THERMAL_NOISE_DBM + 10 * math.log10(args.bandwidth) + args.noise_figure
    faster = args.bandwidth / measured["bandwidth"]  # the same samples, in less time
    return {
        "preset": name,
        "time_on_air_s": seconds,
        "bit_rate": 8 * args.payload / seconds,
        "snr_db": snr_db,
        "sensitivity_dbm": noise_dbm + snr_db,
        "backoff_db": limits["backoff_db"],
        "saturated_dbm": noise_dbm + snr_db + limits["backoff_db"],
        "speed_km_per_h": limits["doppler_hz"] * faster / args.frequency * _LIGHT_KM_PER_H,
        "drift_hz_per_s": drift_borne(name, args.bandwidth),
        "offset_hz": limits["cfo_hz"] * faster,
        "offset_ppm": limits["cfo_hz"] * faster / args.frequency * 1e6,
        "clock_ppm": limits["clock_ppm"],
        "distance_error_m": expected_error(wf, args.bandwidth, args.payload, snr_db),
    }


def _extra_db(payload: int, by_size: dict[str, float]) -> float:
    """What a longer packet needs: straight lines against log size, the last one running on."""
    points = sorted((math.log(int(size)), db) for size, db in by_size.items())
    x = max(math.log(payload), points[0][0])
    after = next((n for n in range(1, len(points)) if x <= points[n][0]), len(points) - 1)
    (x0, y0), (x1, y1) = points[after - 1 : after + 1]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _cell(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if key.endswith(("_db", "_dbm")):
        return f"{value:.1f}"
    figures = 3 if key in ("time_on_air_s", "bit_rate", "offset_hz") else 2
    rounded = float(f"{value:.{figures}g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"
