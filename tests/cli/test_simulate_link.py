"""`chirpim simulate --link`: interferers, motion and channels in hertz."""

import json

import pytest

from chirpim.cli import main


@pytest.fixture
def simulate(capsys, tmp_path):
    def run(flags, status=0):
        common = ["--packets", "3", "--workers", "1", "--resume", str(tmp_path / "sweep.json")]
        assert main(["simulate", *common, "--json", *flags.split()]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out or "[{}]")[0], printed.err

    return run


def test_interferers_and_motion_are_saved_and_resumed(simulate):
    flags = "--ebn0 20 --sample-rate 2M --channel flat --doppler 3 --drift -30 --retune 1 --step 0"
    point, _ = simulate(f"{flags} --interferer ook:-20:2k --interferer pulses:0dB:10us")
    assert point["interferers"] == "ook:-20:2000 pulses:0:10"
    assert (point["drift_hz_per_s"], point["retune_hz"], point["step_db"]) == (-30, 1, 0)
    again, notes = simulate(f"{flags} --interferer ook:-20:2000 --interferer pulses:0:10")
    assert (again, "resuming with 1 finished point" in notes) == (point, True)
    assert "interferers was ook" in simulate(flags, status=1)[1]


def test_an_interferer_can_drown_the_link(simulate):
    flags = " --interferer lora:100:7" * 8
    assert simulate(f"--ebn0 10 --sample-rate 125k {flags}")[0]["loss"] == 1


def test_a_channel_in_hertz_has_its_snr_in_its_bandwidth(simulate):
    flags = "--preset fast --bandwidth 125k --frequency-offset 300k --max-cfo 40e3 --snr -3"
    point, notes = simulate(flags)
    assert (point["loss"], notes) == (0, "")
    assert (point["sample_rate"], point["max_cfo_hz"], point["subcarriers"]) == (2e6, 40e3, 144)


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--max-cfo 20", {"max_cfo_subcarriers": 20, "sample_rate": 30.72e6}),
        ("--max-cfo 20Hz", {"max_cfo_hz": 20}),
        ("--preset fastest", {"max_cfo_subcarriers": 5}),
    ],
)
def test_the_carriers_range_is_in_subcarriers_unless_it_has_a_unit(simulate, flags, settings):
    point, _ = simulate(f"--ebn0 12 {flags}")
    assert point.items() >= (settings | {"loss": 0}).items()


def test_offsets_past_the_search_are_warned_of(simulate):
    assert "the receiver looks only" in simulate("--ebn0 12 --max-cfo 200")[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--bandwidth 2M", "does not fit"),
        ("--sample-rate 48k --interferer lora", "needs a sample rate of 125,000"),
        ("--step nan", "step_db"),
    ],
)
def test_what_cannot_be_simulated_is_refused(simulate, flags, cause):
    assert cause in simulate(flags, status=1)[1]
