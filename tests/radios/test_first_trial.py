"""What a first trial meets: the guide's own commands, and each model's ways."""

import os
import re
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from chirpim.radios import pluto
from chirpim.radios.names import RadioName
from radios.bench import await_end
from radios.emulated_soapy import N210
from radios.test_endings import sending
from radios.test_settings import assert_refused, ping, summary_of
from station.rig import wait_for

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/first-contact.md").read_text("utf-8")


def test_the_guides_commands_give_the_level_that_it_expects(bench):
    bench.cable.loss_db = int(re.search(r"at least (\d+) dB of attenuation", GUIDE)[1])
    low, high = map(int, re.search(r"\| level \| \D(\d+) to \D(\d+) dB", GUIDE).groups())
    addresses = {kind: bench.radio(kind).radio for kind in ("pluto", "usrp")}
    alone, far, near = (
        [addresses.get(word, word) for word in line.split()]
        for line in re.findall(r"(?m)^chirpim (ping .*)", GUIDE)
    )
    brief = ("--preset", "paper", "--count", 1, "--json")  # every preset has the same level
    readings = [summary_of(bench.chirpim(*alone, *brief))["own"]]
    bench.chirpim(*far, *brief[:2]).expect("receiving with")
    summary = summary_of(bench.chirpim(*near, *brief))
    for reading in (*readings, summary["here"], summary["there"]):
        assert -low < reading["level_db"] < -high


@pytest.mark.parametrize(("name", "slider"), [("usrp_tx", "gain"), ("usrp_transceiver", "tx_gain")])
def test_the_examples_start_low_on_the_usrp_with_the_shortest_range(name, slider):
    blocks = yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())["blocks"]
    (gain,) = (float(block["parameters"]["value"]) for block in blocks if block["name"] == slider)
    ((least, full),) = N210.LIMITS["tx"]["PGA"]
    assert least <= gain <= full - 20


def test_a_b200_without_its_images_is_explained(bench):
    process = ping(bench, "--radio", f"{bench.radio('usrp').radio},no_images=1")
    assert_refused(process, "Could not find path for image: usrp_b200_fw.hex")
    assert "chirpim doctor" in process.err


def test_a_pluto_that_usb_does_not_show_is_explained(monkeypatch):
    def search():
        raise RuntimeError("No Pluto device found")

    monkeypatch.setattr(pluto, "gnuradio_module", lambda _: SimpleNamespace(get_pluto_uri=search))
    with pytest.raises(OSError, match=r"No Pluto device found; .*doctor.* pluto:ip:192\.168\.2\.1"):
        pluto.Pluto(RadioName("pluto", ""), ["rx"], 1)


def test_a_refusal_names_a_rate_that_the_clock_divides_to(bench):
    device = bench.radio("n310")
    assert_refused(refused := ping(bench, "--radio", device.radio), "not 2,000,000")
    rate = re.search(r"a sample rate of (\S+) would work", refused.err)[1]
    assert float(rate) == pytest.approx(device.CLOCK / round(device.CLOCK / 2e6), rel=1e-6)


def test_an_n210_is_turned_down_once_its_lock_has_run_out(bench):
    device, station, (_, keeper, worker) = sending(bench, "n210")
    os.kill(worker, signal.SIGKILL)
    await_end([keeper])
    assert (station.wait(), device.is_silent) == (1, True)
    assert "could not be turned down" not in station.err


def test_a_limesdr_sends_without_a_long_wait_and_is_turned_down(bench):
    device = bench.radio("lime")
    assert summary_of(ping(bench, "--radio", device.radio))["back"] == 2
    assert int(device.stream_arguments["tx"].removeprefix("bufferLength=")) / 2e6 < 0.07
    assert device.values["tx"]["PAD"] < -13


def test_a_bladerf_listens_at_the_gain_that_is_reported(bench):
    device = bench.radio("bladerf")
    station = bench.station(device, "--frequency", "915M", "--sample-rate", "250k", "--rx-gain", 5)
    wait_for(lambda: device.values["rx"]["FULL"] == 5)
    assert "at a gain of 5 dB" in station.err
