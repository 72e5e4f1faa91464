import json
import math

import numpy as np
import pytest

from chirpim import ALL_PRESETS, PRESETS, Receiver, Transmitter, Waveform
from chirpim.cli import main


@pytest.fixture
def plan(capsys):
    def run(flags=""):
        assert main(["plan", "--json", *flags.split()]) == 0
        return {row["preset"]: row for row in json.loads(capsys.readouterr().out)}

    return run


def test_the_ladder_has_even_steps_over_forty_to_one(plan):
    rows = plan()
    assert tuple(rows) == ALL_PRESETS
    steps = -np.diff([rows[name]["snr_db"] for name in PRESETS])
    assert steps.min() >= 3
    assert steps.max() <= 5
    assert rows[PRESETS[0]]["bit_rate"] > 40 * rows[PRESETS[-1]]["bit_rate"]


def test_on_one_amplifier_a_constant_envelope_reaches_furthest(plan):
    rows = plan()
    for row in rows.values():
        assert row["saturated_dbm"] == pytest.approx(row["sensitivity_dbm"] + row["backoff_db"])
    for twin in PRESETS[1:]:
        assert rows[f"{twin}-ce"]["saturated_dbm"] < rows[twin]["saturated_dbm"] - 3.5


def test_times_are_those_of_the_bursts(plan):
    for name, row in plan("--bandwidth 250k --payload 100").items():
        tx = Transmitter(Waveform.preset(name), sample_rate=2e6, bandwidth=250e3)
        assert row["time_on_air_s"] == pytest.approx(tx.burst_length(100) / 2e6)
        assert row["bit_rate"] == pytest.approx(800 / row["time_on_air_s"])


def test_figures_scale_as_physics_says(plan):
    base = plan("--bandwidth 125k --frequency 900M --noise-figure 6")["paper"]
    other = plan("--bandwidth 500k --frequency 450M --noise-figure 3")["paper"]
    thermal_dbm = 10 * math.log10(1.380649e-23 * 290 * 125e3 * 1e3)
    assert base["sensitivity_dbm"] == pytest.approx(thermal_dbm + 6 + base["snr_db"], abs=0.05)
    assert other["sensitivity_dbm"] - base["sensitivity_dbm"] == pytest.approx(6.02 - 3, abs=0.01)
    ratios = {"speed_km_per_h": 8, "drift_hz_per_s": 16, "offset_hz": 4, "offset_ppm": 8}
    assert {key: other[key] / base[key] for key in ratios} == pytest.approx(ratios)
    needs = [plan(f"--payload {size}")["far"]["snr_db"] for size in (1, 32, 1500, 4096)]
    assert needs[0] == needs[1] < needs[2] <= needs[3] < needs[1] + 2


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PRESETS[:3], "dense", "densest", "fast-ce"])
def test_the_stored_sensitivity_is_the_receivers(plan, name):
    wf, rng = Waveform.preset(name), np.random.default_rng(0)
    tx, rx = Transmitter(wf), Receiver(wf, 1e6)
    signal = np.concatenate([tx.burst(rng.bytes(32)) for _ in range(20)])
    noise = rng.normal(size=2 * len(signal)).view(complex)
    noise *= np.sqrt(tx.power * wf.fft_size / wf.subcarriers / 2)
    snr_db = plan()[name]["snr_db"]
    heard = [
        len(rx.push(signal + noise / 10 ** (db / 20)) + rx.flush()) for db in (snr_db, snr_db - 2)
    ]
    assert heard[0] >= 18
    assert heard[1] <= 15


def test_the_table_names_its_conditions_and_a_slip_of_units_is_refused(capsys):
    assert main(["plan"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "32-byte packets in 125 kHz at 868 MHz" in lines[0]
    assert [line.split()[0] for line in lines[3:9]] == list(PRESETS)
    assert lines[3 + PRESETS.index("far")].split()[1:3] == ["0.577", "444"]
    assert main(["plan", "--frequency", "868.1"]) == 1
    assert "868.1M" in capsys.readouterr().err


def test_ldpc_reaches_further_with_long_packets_and_takes_its_own_time(plan):
    standard, ldpc = (plan(f"--payload 255 --fec {fec}")["paper"] for fec in ("standard", "ldpc"))
    assert 1.5 < standard["snr_db"] - ldpc["snr_db"] < 3
    tx = Transmitter(Waveform(), fec="ldpc", sample_rate=2e6, bandwidth=125e3)
    assert ldpc["time_on_air_s"] == pytest.approx(tx.burst_length(255) / 2e6)
