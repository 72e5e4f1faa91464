"""The loss benchmarks still run, and their scenes and counts are what their labels say."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from chirpim.study import Counts, Point, channels

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))

from benchmarks.loss import recorded, rows, scenes, tally  # noqa: E402

from benchmarks import sensitivity  # noqa: E402


def run(*arguments):
    command = [sys.executable, "-m", "benchmarks.loss", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", timeout=280)


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@pytest.fixture
def recording(tmp_path):
    """Noise of variance 1e-4, with a tone 30 dB over it in its third quarter."""
    samples = channels.noise(np.random.default_rng(1), 1 << 18, 1e-4)
    samples[2 << 16 : 3 << 16] += 0.1**0.5 * np.exp(0.3j * np.arange(1 << 16))
    samples.tofile(tmp_path / "band.cf32")
    return str(tmp_path / "band.cf32")


def test_chosen_rows_are_printed(recording):
    result = run("clean", "--packets", 3, "--recordings", recording, "--ebn0", -10)
    assert result.returncode == 0, result.stderr
    assert "| no interferer | white noise: 0.0% | 0 | 0 |" in result.stdout
    assert "| band.cf32, 25% busy | with packets: 100.0% | 0 |" in result.stdout
    assert "GFSK" not in result.stdout


def test_an_unknown_name_is_refused():
    result = run("nonsense")
    assert result.returncode == 2
    assert "nonsense" in result.stderr


def test_a_packet_meets_a_recordings_traffic_at_its_level_over_the_quiet_floor(recording):
    air = recorded.survey(recording).samples
    assert power_db(air[: 1 << 17]) == pytest.approx(0, abs=0.4)
    point = recorded.InRecording(rows.link(), -50, recording)
    for number in range(10):
        samples, (frame,) = tally.draw_scene(point, "", 1, number)
        assert np.abs(samples[frame.start - 32 : frame.start + frame.length + 32]).max() > 25


def test_two_packets_overlap_at_their_stated_levels():
    point = scenes.TwoPackets(*rows.at_snr(rows.link(size=100), 20), 10)
    lags = []
    for number in range(20):
        samples, (first, other) = tally.draw_scene(point, "", 1, number)
        times = np.arange(len(samples))
        on = [(times >= f.start) & (times < f.start + f.length) for f in (first, other)]
        assert np.any(on[0] & on[1])
        assert power_db(samples[on[0] & ~on[1]]) == pytest.approx(20, abs=0.3)
        assert power_db(samples[on[1]]) == pytest.approx(30.2, abs=0.4)
        lags.append(other.start - first.start)
    assert min(lags) < 0 < first.length - other.length < max(lags)


def test_lost_wrong_and_phantom_reports_are_told_apart():
    frames = [scenes.Frame(b"a", 100, 1000), scenes.Frame(b"b", 5000, 1000)]
    packets = [SimpleNamespace(payload=p, start=n) for p, n in [(b"a", 99), (b"x", 5000)]]
    receiver = SimpleNamespace(
        counters=SimpleNamespace(samples=0),
        push=lambda _: packets,
        flush=list,
        take_failures=lambda: [SimpleNamespace(start=start) for start in (100, 5001, 5002, 9000)],
    )
    point = SimpleNamespace(
        experiment=SimpleNamespace(new_receiver=lambda: receiver),
        draw=lambda _: scenes.Scene(None, frames),
    )
    counted = tally.play(point, "", 1, [7])
    assert (counted.sent, counted.lost, counted.wrong, counted.phantoms) == (1, (7,), 1, 3)


def test_a_curve_is_climbed_to_its_crossing_and_drawn(tmp_path):
    curve = sensitivity.CURVES[sensitivity.BASELINE]._replace(first_db=-2, step_db=10)
    points = sensitivity.climb(curve, 0.003)
    assert [(point.ebn0_db, point.counts.error_rate) for point in points] == [(-2, 1), (8, 0)]
    sensitivity.draw(dict.fromkeys(sensitivity.CURVES, points), tmp_path / "loss.png")
    assert (tmp_path / "loss.png").read_bytes().startswith(b"\x89PNG")
    decades = [Point(3, 0, Counts(1000, 100)), Point(5, 0, Counts(1000, 1))]
    assert sensitivity.crossing(decades) == pytest.approx(4)


def test_equal_frames_whose_symbols_coincide_both_arrive():
    """These scenes are the hard ones: a cleaned view loses both frames' chirps."""
    row = next(row for row in rows.collisions() if "SNR 10 dB" in row.label)
    assert tally.play(row.points["+0 dB"], f"{row.label}: +0 dB", 1, [49, 54, 265]).lost == ()
