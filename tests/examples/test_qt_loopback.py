"""What the Qt loopback draws, read from its window's pixels, as its controls are moved."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("gnuradio.qtgui")
yaml = pytest.importorskip("yaml")

HERE = Path(__file__).parent
ROOT = HERE.parents[1]


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qt_loopback")
    settings = {"GRC_BLOCKS_PATH": ROOT / "grc", "HOME": folder, "QT_QPA_PLATFORM": "offscreen"}
    settings["PYTHONPATH"] = os.pathsep.join(sys.path)
    for command in (
        [shutil.which("grcc"), "-o", folder, ROOT / "examples" / "qt_loopback.grc"],
        [HERE / "watch_qt_loopback.py", folder],
    ):
        child = subprocess.run(
            [sys.executable, *command],
            env=os.environ | settings,
            capture_output=True,
            text=True,
            timeout=500,
        )
        assert child.returncode == 0, child.stdout[-3000:] + child.stderr[-3000:]
        assert "Traceback" not in child.stderr
    return json.loads(child.stdout.splitlines()[-1])


def test_the_plots_are_drawn_from_the_first_packets_on(seen):
    floor, peak = seen["start"]["detector"]
    assert floor < 0.09
    assert peak == pytest.approx(1, abs=0.2)
    assert seen["start"]["channel"] == pytest.approx([0.95 - 0.3, 0.95 + 0.3], abs=0.15)


def test_the_plots_follow_the_controls_within_a_few_packets(seen):
    assert seen["weak"]["detector"][0] > 1.8 * seen["start"]["detector"][0]
    assert seen["weak"]["channel"] == pytest.approx([1, 1], abs=0.2)


def test_the_receiver_measures_what_the_sliders_set(seen):
    packet = seen["weak"]["packet"]
    assert packet["snr_db"] == pytest.approx(-4, abs=1.5)
    assert packet["cfo_hz"] == pytest.approx(-25e3, abs=50)
    assert packet["clock_ppm"] == pytest.approx(100, abs=25)


def test_the_waterfall_shows_chirps_on_a_dark_ground_below_the_noise(seen):
    assert max(seen["weak"]["hot"], seen["lost"]["hot"]) < 0.1
    assert seen["lost"]["chirp"] < 0.55 < seen["weak"]["chirp"]


def test_the_interferer_shows_as_a_stripe(seen):
    assert seen["start"]["hottest_column"] < 0.5 < seen["busy"]["hottest_column"]


def test_packets_that_the_receiver_never_found_are_counted(seen):
    assert seen["weak"]["counts"]["missed"] == 0
    counts = seen["lost"]["counts"]
    assert counts["missed"] >= 4
    assert counts["sent"] == counts["received"] + counts["found"] + counts["missed"]


@pytest.mark.parametrize("name", ["qt_loopback", "stage_loopback"])
def test_no_block_starts_too_far_right_for_a_window_of_1600_pixels(name):
    block_tree, last_block = 230, 150  # their widths
    flowgraph = yaml.safe_load((ROOT / "examples" / f"{name}.grc").read_text("utf-8"))
    lefts = [block["states"]["coordinate"][0] for block in flowgraph["blocks"]]
    assert max(lefts) + last_block + block_tree <= 1600
