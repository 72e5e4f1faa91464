"""`chirpim figures`, with very few symbols."""

import math

import pytest
from matplotlib.image import imread

from chirpim.cli import figures, main
from chirpim.study import Counts, Point, sweep
from chirpim.study.figures import curves

NAMES = ("golay", "tradeoff", "signals", "pmepr", "ber", "bler", "ml", "amplifier")


def test_every_figure_is_drawn_and_a_second_run_measures_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(curves, "QUICK", curves.Effort(16, 4, 0.1, 10))
    command = ["figures", "--quick", "--workers", "1", "-o", str(tmp_path / "new")]
    assert main(command) == 0
    first = capsys.readouterr()
    assert "warning" not in first.err
    assert first.out.count("20 and 37") == 2
    for name in NAMES:
        assert imread(tmp_path / "new" / f"quick-{name}.png").std() > 0.05

    monkeypatch.setattr(sweep, "_run_batch", lambda *_: pytest.fail("measured again"))
    monkeypatch.setattr(figures, "_ERROR_FIGURES", {})  # drawing is what takes the time
    monkeypatch.setattr(figures, "_SIGNAL_FIGURES", {"signals": figures.signal_figures.signals})
    assert main([*command, "--format", "svg"]) == 0
    assert capsys.readouterr().out == first.out
    assert "</svg>" in (tmp_path / "new" / "quick-signals.svg").read_text()


def test_a_file_in_place_of_the_folder_is_refused(tmp_path, capsys):
    (tmp_path / "file").write_text("kept")
    assert main(["figures", "-o", str(tmp_path / "file")]) == 1
    assert "a folder is needed" in capsys.readouterr().err


def test_a_crossing_is_interpolated_and_never_extrapolated():
    points = [Point(x, 0, Counts(10_000, errors)) for x, errors in ((0, 1000), (2, 10), (4, 0))]
    assert curves.crossing(points, "error_rate", 1e-2) == pytest.approx(1)
    assert math.isnan(curves.crossing(points, "error_rate", 1e-4))
    assert math.isnan(curves.crossing(points, "error_rate", 0.5))
