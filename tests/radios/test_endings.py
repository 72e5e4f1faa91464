"""However a station ends, it does so within seconds, says why, and leaves its radio silent."""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from radios.bench import Bench, await_end, complaints, family
from station.rig import PATIENCE, wait_for

pytestmark = pytest.mark.slow

CHANNEL = ("--frequency", "868.1M", "--bandwidth", "125k", "--sample-rate", "1M")
LONG_PACKET = bytes(2000)  # three seconds on the air
SECONDS = 30  # the limits add up to 10, and the computer may be busy
UNSILENCED = "; its transmitter could not be turned down"


def sending(bench, kind):
    device = bench.radio(kind)
    station = bench.station(device, *CHANNEL, start_new_session=True)
    station.send(LONG_PACKET)
    wait_for(lambda: device.transmitter.tunings)
    assert not device.is_silent
    return device, station, family(station.child.pid)


@pytest.mark.parametrize(
    ("kind", "number", "status"),
    [
        ("pluto", signal.SIGINT, 130),
        ("pluto", signal.SIGTERM, 143),
        ("soapy", signal.SIGHUP, 129),
        ("usrp", signal.SIGTERM, 143),
    ],
)
def test_a_signal_to_every_process_is_a_clean_stop(kind, number, status, bench):
    device, station, processes = sending(bench, kind)
    for pid in reversed(processes):  # as systemd sends it
        os.kill(pid, number)
    assert (station.wait(), complaints(station), device.is_silent) == (status, [], True)
    wait_for(lambda: not device.in_use)


@pytest.mark.parametrize(("kind", "driver_too"), [("pluto", False), ("usrp", True)])
def test_a_killed_program_leaves_its_radio_silent(kind, driver_too, bench):
    device, _, (program, keeper, worker) = sending(bench, kind)
    if driver_too:
        os.kill(worker, signal.SIGSTOP)
    os.killpg(program, signal.SIGKILL)
    await_end([keeper, worker])
    assert device.is_silent


@pytest.mark.parametrize(
    ("victim", "cause"),
    [(1, "the process that watches its driver was killed"), (2, "by the signal 'Killed'")],
)
def test_a_killed_helper_ends_the_program(victim, cause, bench):
    device, station, processes = sending(bench, "pluto")
    os.kill(processes[victim], signal.SIGKILL)
    assert_lost(station, device, cause)
    assert device.is_silent


def assert_lost(station, device, cause):
    assert station.child.wait(SECONDS) == 1
    (line,) = complaints(station)
    assert line.startswith(f"chirpim: lost the radio {device.radio}: ")
    assert re.search(cause, line)
    assert line.endswith(UNSILENCED) != device.is_silent


@pytest.mark.parametrize(
    ("kind", "cause"),
    [("pluto", "its stream has ended"), ("usrp", "not plugged in"), ("soapy", "not plugged in")],
)
def test_an_unplugged_radio(kind, cause, bench):
    device, station, _ = sending(bench, kind)
    device.unplug()
    assert_lost(station, device, cause)


@pytest.mark.parametrize(("kind", "call"), [("usrp", "status"), ("soapy", "write")])
def test_a_driver_that_throws_in_a_thread(kind, call, bench):
    device, station, processes = sending(bench, kind)
    device.throws[call] = "usb error \x1b[2J"
    await_end(processes[2:])
    device.throws.clear()
    assert_lost(station, device, re.escape(r"its driver failed: usb error \x1b[2J"))
    assert device.is_silent


def test_a_driver_that_throws_as_its_stream_starts(bench):
    device = bench.radio("soapy")
    device.throws["activate rx 1"] = "no buffers"
    assert_lost(bench.chirpim("ping", "--radio", device.radio, *CHANNEL), device, "no buffers$")


def stalls(bench, kind, mishap, what, cause):
    device, station, _ = sending(bench, kind)
    getattr(device, mishap).add(what)
    station.send(LONG_PACKET)
    assert_lost(station, device, cause)
    assert device.is_silent == (what != "")


def hangs_holding_the_interpreter(bench):
    device = bench.radio("usrp")
    device.hangs.add("set tx PGA 27")  # on the last step of opening, in a call from Python
    ping = bench.chirpim("ping", "--radio", device.radio, *CHANNEL)
    assert device.hung.wait(PATIENCE)
    device.values["tx"]["PGA"] = 27
    assert ping.child.wait(SECONDS) == 1
    assert complaints(ping) == [
        f"chirpim: cannot open {device.radio}: its driver has hung for 10 s"
    ]
    assert device.is_silent


def hangs_on_closing(bench):
    device, station, _ = sending(bench, "soapy")
    device.hangs.add("activate rx 0")
    station.child.send_signal(signal.SIGTERM)
    assert (station.child.wait(SECONDS), complaints(station)) == (143, [])
    assert (device.hung.is_set(), device.is_silent) == (True, True)


def test_radios_and_drivers_that_hang(soapy_modules):
    """Each has to be waited for, so they run side by side."""
    cases = [
        (stalls, "usrp", "stalls", "rx", "it has given no samples for 4 s"),
        (stalls, "soapy", "stalls", "tx", "it has taken no samples for 4 s"),
        (stalls, "pluto", "hangs", "READBUF", "given no samples|stream has ended"),
        (stalls, "pluto", "hangs", "", "no samples|stream has ended"),
        (hangs_holding_the_interpreter,),
        (hangs_on_closing,),
    ]

    def run(case):
        with Bench(soapy_modules) as bench:
            case[0](bench, *case[1:])

    with ThreadPoolExecutor(len(cases)) as pool:
        list(pool.map(run, cases))


@pytest.mark.parametrize("request_", ["PRINT", "WRITE iio:device0 OUTPUT altvoltage1", "READBUF"])
def test_an_early_ctrl_c(request_, bench):
    device = bench.radio("pluto")
    device.hangs.add(request_)  # to stop it at this moment
    ping = bench.chirpim("ping", "--radio", device.radio, *CHANNEL)
    assert device.hung.wait(PATIENCE)
    processes = family(ping.child.pid)
    ping.child.send_signal(signal.SIGINT)
    assert (ping.child.wait(SECONDS), complaints(ping)) == (130, [])
    assert device.is_silent == (request_ != "PRINT")  # by which time nothing had been touched
    await_end(processes)


@pytest.mark.parametrize(("kind", "cause"), [("pluto", "refused"), ("usrp", "not plugged in")])
def test_a_radio_that_is_not_there(kind, cause, bench):
    device = bench.radio(kind)
    device.unplug()
    ping = bench.chirpim("ping", "--radio", device.radio, *CHANNEL)
    assert ping.wait() == 1
    (line,) = ping.err.splitlines()
    assert line.startswith(f"chirpim: cannot open {device.radio}: ")
    assert cause in line


def test_lost_samples_are_reported_in_words_and_the_station_goes_on(bench):
    device, station, _ = sending(bench, "pluto")
    bench.cable.strict = True
    wait_for(lambda: device.receiver.samples > 600_000)
    station.child.send_signal(signal.SIGSTOP)
    time.sleep(1)  # more than the buffers hold
    station.child.send_signal(signal.SIGCONT)
    station.expect(rf"chirpim: warning: {device.radio} ran out of samples in 1 burst")
    station.expect(r"lost [\d,]+ ms of received samples")
    assert device.receiver.overflowed
    assert (station.interrupt(), complaints(station)) == (130, [])
