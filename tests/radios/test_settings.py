"""`ping` and `tnc` on the real drivers: they send only on settings that the radio has confirmed."""

import json
import signal

import pytest

from radios import pluto_state as pluto
from radios.bench import complaints
from radios.cable import Tuning

CHANNEL = ("--frequency", "868.1M", "--bandwidth", "125k")
CHEAP_CRYSTALS = ("--max-cfo", "45k")
TUNED = 868.1e6 - 400e3


def ping(bench, *flags, **options):
    command = ("ping", "--loopback", "--count", 2, "--interval", 0, "--json", *CHANNEL)
    return bench.chirpim(*command, *flags, **options)


def summary_of(process):
    assert (process.wait(), complaints(process)) == (0, [])
    return [json.loads(line) for line in process.out.splitlines()][-1]  # and no driver's letters


def assert_refused(process, cause):
    assert process.wait() == 1
    (line,) = process.err.splitlines()
    assert cause in line


@pytest.mark.parametrize(("kind", "gain"), [("pluto", -63), ("usrp", 27), ("soapy", 18)])
def test_a_radio_cabled_to_itself(kind, gain, bench):
    device = bench.radio(kind)
    assert not device.is_silent
    summary = summary_of(ping(bench, "--radio", device.radio))
    assert summary["back"] == 2
    assert summary["own"]["cfo_hz"] == pytest.approx(0, abs=20)
    assert device.transmitter.tunings == {Tuning(TUNED, 2e6, gain)}
    assert 0.7 < device.transmitter.peak < 0.801
    assert device.is_silent
    if kind == "pluto":
        assert device.kernel_buffers == {pluto.ADC: 16, pluto.DAC: 4}
    if kind == "usrp":
        assert (device.values["rx"]["antenna"], device.bursts[2:]) == ("RX2", [0])
    if kind == "soapy":
        rx, tx = device.values["rx"], device.values["tx"]
        assert (rx["agc"], rx["bandwidth"], tx["bandwidth"]) == (0, 2e6, 1.75e6)
        assert device.stream_arguments["tx"] == ""


def test_a_pluto_works_whatever_state_it_was_left_in(bench):
    device = bench.radio("pluto")
    state, values = device.state, device.state.values
    state.rate, state.fir_taps, state.fir_ratio = 1_200_000, 64, 2
    state.divided = {pluto.ADC: True, pluto.DAC: True}
    state.stated_tx_gains = "[0 250 89750]"  # as old firmware has it
    values[pluto.FIR]["voltage_filter_fir_en"] = values[pluto.SELF_TEST]["loopback"] = 1
    values[pluto.RX_LO]["powerdown"] = values[pluto.TX_LO]["powerdown"] = 1  # by SoapyPlutoSDR
    values[pluto.RX] |= {"rf_bandwidth": 200_000, "quadrature_tracking_en": 0}
    values[pluto.TONES[0]]["scale"], values[pluto.SELF_TEST]["bist_tone"] = 0.5, 1
    values[pluto.CHIP]["ensm_mode"] = "sleep"
    flags = ("--sample-rate", "600k", "--rx-gain", 20, "--tx-gain", -20.1)
    assert summary_of(ping(bench, "--radio", "pluto:127.0.0.1", *flags))["back"] == 2
    assert device.transmitter.tunings == {Tuning(868.1e6 - 120e3, 600e3, -20)}
    assert (state.fir_taps, values[pluto.TX]["rf_bandwidth"]) == (128, 600e3)
    expected = {"rf_bandwidth": 600e3, "hardwaregain": 20, "quadrature_tracking_en": 1}
    assert values[pluto.RX].items() >= expected.items()
    assert device.is_silent


def test_a_hackrf_sends_with_short_buffers_and_a_pluto_only_listens(bench):
    sender, listener = bench.radio("soapy", ppm=20), bench.radio("pluto", ppm=-25)
    hackrf = sender.radio.replace("driver=chirpim_test", "hackrf")
    flags = ("--tx-radio", hackrf, "--rx-radio", listener.radio, "--radio-delay", "70ms")
    summary = summary_of(ping(bench, *flags, *CHEAP_CRYSTALS))
    assert summary["own"]["cfo_hz"] == pytest.approx(45e-6 * TUNED, abs=20)
    assert (sender.stream_arguments, sender.is_silent) == ({"tx": "buffers=3"}, True)
    assert listener.state.tuning("tx") == (2450e6, 2e6, -10)  # another program may be sending


def test_a_tnc_on_a_pluto_talks_to_one_on_a_usrp(bench):
    devices = bench.radio("pluto", ppm=25), bench.radio("usrp", ppm=-2)
    stations = [bench.station(device, *CHANNEL, *CHEAP_CRYSTALS) for device in devices]
    for sender, receiver in stations, stations[::-1]:
        sender.send(payload := b"from %d \xc0" % sender.child.pid)
        assert receiver.receive() == payload
    for station in stations:
        station.child.send_signal(signal.SIGTERM)
    assert [(station.wait(), complaints(station)) for station in stations] == [(143, [])] * 2
    assert all(device.is_silent for device in devices)


@pytest.mark.parametrize(
    ("kind", "flags", "cause"),
    [
        ("pluto", "--frequency 144.8M", "is from 325,000,000 to 3,800,000,000, not 144,400,000"),
        ("pluto", "--frequency 325.3M", "not 324,900,000 (--frequency less a --frequency-offset"),
        ("pluto", "--tx-gain 10", "its gain in dB is from -89.75 to 0, not 10"),
        ("pluto", "--rx-gain 73 --frequency 2.4G", "its gain in dB is from -3 to 71"),
        ("pluto", "--tx-antenna A", "no choice of antenna"),
        ("pluto", "--sample-rate 400k", "its sample rate is from 520,834"),
        ("usrp", "--frequency 7G", "its frequency is from 70,000,000 to 6,000,000,000"),
        ("usrp", "--tx-gain 95", "its gain in dB is from 0 to 89.75"),
        ("usrp", "--tx-antenna RX2", "its antenna is TX/RX, not RX2"),
        ("soapy", "--sample-rate 2.4M", "its nearest sample rate is 2,000,000"),
        ("soapy", "--frequency 2.4G", "its frequency is from 24,000,000 to 1,764,000,000"),
    ],
)
def test_what_a_radio_cannot_do_is_refused(kind, flags, cause, bench):
    device = bench.radio(kind)
    assert_refused(ping(bench, "--radio", device.radio, *flags.split()), cause)
    assert (device.transmitter.tunings, device.is_silent) == (set(), True)


@pytest.mark.parametrize(
    ("kind", "ignored", "cause"),
    [
        ("pluto", "frequency", "it set its frequency to 2,399,999,998, not 867,700,000"),
        ("pluto", "sampling_frequency", "it set its sample rate to 30,719,999"),
        ("pluto", "gain_control_mode", "it set its gain in dB to 71, not 30"),
        ("usrp", "frequency", "it set its frequency to 1,000,000,000"),
        ("usrp", "", "its oscillator does not lock"),
        ("soapy", "TUNER", "it set its gain in dB to 49.6, not 30"),
    ],
)
def test_a_setting_that_does_not_take_is_refused(kind, ignored, cause, bench):
    device = bench.radio(kind)
    device.ignores, device.locks = {ignored}, bool(ignored)
    assert_refused(ping(bench, "--radio", device.radio, "--rx-gain", 30), cause)
    assert (device.transmitter.tunings, device.is_silent) == (set(), True)


def test_a_transmitter_that_will_not_turn_down_is_reported(bench):
    device = bench.radio("soapy")
    device.ignores = {"VGA"}
    assert_refused(ping(bench, "--radio", device.radio), "transmitter could not be turned down")
    assert not device.transmitter.tunings


@pytest.mark.parametrize(("buffer", "holder"), [(pluto.ADC, "stream"), (pluto.DAC, "cyclic")])
def test_a_pluto_that_another_program_holds_is_left_alone(buffer, holder, bench):
    device = bench.radio("pluto")
    device.holders[buffer].add(holder)
    assert_refused(ping(bench, "--radio", device.radio), "another program is using it")
    assert device.state.values == pluto.PlutoState().values


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("ping --radio {}", "needs --frequency"),
        ("tnc --kiss-port 0 --rx-radio {}", "needs --frequency"),
        ("ping --frequency 915M --bandwidth 3M --radio {}", "does not fit"),
        ("ping --frequency 915M --radio-delay 60 --radio {}", "0 to 10 seconds"),
        ("ping --frequency 915M --radio soapy:hackrf,port=1", "add an --rx-radio"),
    ],
)
def test_no_radio_is_opened_for_a_command_that_cannot_work(command, cause, bench):
    device = bench.radio("pluto")
    assert_refused(bench.chirpim(*command.format(device.radio).split()), cause)
    assert device.state.values == pluto.PlutoState().values


@pytest.mark.parametrize(
    ("kind", "module", "cause"),
    [("pluto", "iio", "apt install python3-libiio"), ("usrp", "gnuradio.uhd", "no working gr-uhd")],
)
def test_a_missing_driver_is_named(kind, module, cause, bench, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(f"import sys; sys.modules[{module!r}] = None")
    process = ping(bench, "--radio", bench.radio(kind).radio, settings={"PYTHONPATH": tmp_path})
    assert_refused(process, cause)
