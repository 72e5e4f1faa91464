"""A value just under zero is printed as 0, never as -0."""

import re
from dataclasses import replace

from chirpim import Receiver
from chirpim.cli import _listing, main, ping
from chirpim.station.ping import Reading
from station.rig import Rig
from streams import RATE, WF, burst

NEGATIVE_ZERO = re.compile(r"-0(\.0*)?(?![.\d])")


def faint_packet():
    receiver = Receiver(WF, RATE)
    (packet,) = receiver.push(burst(b"x")) + receiver.flush()
    return replace(packet, snr_db=-0.001, level_db=-0.001, cfo_hz=-0.001, clock_ppm=-0.001)


def test_in_a_listing():
    assert re.search(r"SNR +0\.0 dB +\+0 Hz", _listing.as_line(faint_packet(), RATE))
    assert not NEGATIVE_ZERO.search(_listing.as_json(faint_packet(), RATE))


def test_in_a_loopback_and_a_simulation(tmp_path, capsys):
    (tmp_path / "in").write_bytes(b"x")
    assert main(["loopback", str(tmp_path / "in"), "--snr", "-0.001", "--cfo", "-0.1"]) == 0
    assert main(["simulate", "--ebn0", "-0.001", "--symbols", "10", "--workers", "1"]) == 0
    printed = capsys.readouterr().out
    assert "SNR 0.0 dB" in printed
    assert not NEGATIVE_ZERO.search(printed)


def test_in_a_ping():
    assert ping._words(Reading.of(faint_packet())) == "SNR 0.0 dB, 0 dBFS, +0 Hz"


def test_in_a_stations_gains_and_the_airs_offsets():
    with Rig() as rig:
        air = rig.air("--offset", 0)
        flags = ("--sample-rate", "250k", "--rx-gain=-0", "--tx-gain=-0")
        stations = [rig.tnc(air, *flags) for _ in range(2)]
        air.expect(r"(?s)Hz off.*Hz off")
        for process in (air, *stations):
            assert not NEGATIVE_ZERO.search(process.out + process.err)
