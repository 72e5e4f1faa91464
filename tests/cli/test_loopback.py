import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from chirpim.cli import main
from flowgraphs import wait_until

COMMAND = [sys.executable, "-m", "chirpim", "loopback"]


@pytest.fixture
def files(tmp_path):
    def make(size):
        (tmp_path / "in").write_bytes(np.random.default_rng(size).bytes(size))
        return tmp_path / "in", tmp_path / "out"

    return make


def loopback(source, output, *flags):
    return main(["loopback", str(source), "-o", str(output), *flags])


@pytest.mark.parametrize("size", [0, 1, 1024, 5000])
def test_a_file_arrives_intact_and_the_figures_are_printed(files, capsys, size):
    source, output = files(size)
    assert loopback(source, output) == 0
    assert output.read_bytes() == source.read_bytes()
    report = capsys.readouterr().out
    for words in "Eb/N0 8 dB", "0 packets lost", "MS/s", "intact":
        assert words in report
    assert 3 < float(re.search(r"PMEPR +([\d.]+) dB", report)[1]) < 4.2


def test_more_packets_than_the_transmit_window_and_other_settings(files, capsys):
    source, output = files(300)
    flags = "--chunk-size 1 --chirp sinusoidal --active 1 --fec strong --taps 1,0,-.2+.1j"
    flags += " --sample-rate 1M --frequency-offset -30k --clock-ppm -50 --ebn0 12"
    assert loopback(source, output, *flags.split()) == 0
    assert output.read_bytes() == source.read_bytes()
    assert "300 packets" in capsys.readouterr().out


@pytest.fixture
def heard(files, monkeypatch):
    """The samples that reach the receiver, for a file of some size and some flags."""
    from chirpim.link import Receiver

    pieces, push = [], Receiver.push
    monkeypatch.setattr(Receiver, "push", lambda rx, x: pieces.append(x.copy()) or push(rx, x))

    def run(size, flags):
        pieces.clear()
        loopback(*files(size), *flags.split())
        return np.concatenate(pieces, axis=None).astype(complex)

    return run


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def measured(report):
    """The SNR, interference, offset and drift that the receiver reported."""
    (line,) = (line for line in report.splitlines() if line.startswith("Measured"))
    return [float(number) for number in re.findall(r"-?[\d.]+", line.replace(",", ""))]


def test_the_noise_is_as_strong_as_the_eb_n0_says(heard):
    received = {ebn0: heard(1024, f"--ebn0 {ebn0} --taps 3") for ebn0 in ("200", "10")}
    bit_energy = np.sum(np.abs(received["200"]) ** 2) / (8 * (1024 + 21))
    noise_power = np.mean(np.abs(received["10"] - received["200"]) ** 2)
    assert 10 * np.log10(bit_energy / noise_power) == pytest.approx(10, abs=0.2)


def test_a_channel_in_hertz_has_its_place_and_its_snr(heard, capsys):
    channel = "--preset fast --bandwidth 125k --frequency-offset -900k --cfo 30k --max-cfo 40k"
    clean, noisy = (heard(60, f"{channel} --snr {snr}") for snr in (200, -2))
    in_band = power_db(noisy - clean) + 10 * np.log10(125e3 / 2.4e6)
    assert power_db(clean) - in_band == pytest.approx(-2, abs=0.3)
    centre = np.angle(np.vdot(clean[:-1], clean[1:])) / (2 * np.pi) * 2.4e6
    assert centre == pytest.approx(-870e3, abs=5e3)
    report = capsys.readouterr().out.rpartition("Sent")[2]
    assert "SNR -2.0 dB in 125 kHz" in report
    assert "intact" in report
    snr, _, offset, _ = measured(report)
    assert (snr, offset) == (pytest.approx(-2, abs=1), pytest.approx(30e3, abs=50))


def test_a_burst_longer_than_the_padding_can_be_arrives(files, monkeypatch):
    monkeypatch.setattr("chirpim.cli.loopback._MAX_PAD", 20_000)
    flags = "--chunk-size 100 --bandwidth 600k --drift 100 --snr 0"
    assert loopback(*files(250), *flags.split()) == 0


def test_without_a_bandwidth_the_frequency_offset_is_the_carriers_error(files, capsys):
    assert loopback(*files(10), "--frequency-offset", "-30k", "--snr", "0") == 0
    report = capsys.readouterr().out
    assert "SNR 0.0 dB in 2.4 MHz" in report
    assert measured(report)[2] == pytest.approx(-30e3, abs=50)
    assert loopback(*files(10), "--frequency-offset", "1k", "--cfo", "2k") == 1
    assert "give only one" in capsys.readouterr().err


def test_interferers_add_up_at_their_levels_over_the_signal(heard):
    flags = "--ebn0 200 --taps 1"
    clean = heard(1024, flags)
    others = heard(1024, f"{flags} --interferer gfsk:20dB:9.6kBd --interferer LoRa:20:SF9") - clean
    assert power_db(others) - power_db(clean) == pytest.approx(23, abs=0.2)


def test_the_interference_and_the_drift_are_reported(files, capsys):
    assert loopback(*files(1000), "--snr", "-5", "--interferer", "gfsk:30") == 0
    assert measured(capsys.readouterr().out)[:2] == pytest.approx([-5, 25], abs=2)
    assert loopback(*files(1000), "--snr", "-5", "--drift", "-2k") == 0
    assert measured(capsys.readouterr().out)[1::2] == [
        pytest.approx(0, abs=0.5),
        pytest.approx(-2000, rel=0.05),
    ]


def test_motion_is_in_hertz_at_the_sample_rate(heard):
    flags = "--ebn0 200 --taps 1 --clock-ppm 0 --sample-rate 250k"
    clean = heard(255, flags)[:80_000]

    def gain(motion):
        """Once a millisecond."""
        moved = heard(255, f"{flags} {motion}")[:80_000]
        return (moved * clean.conj()).reshape(-1, 250).sum(1) / np.sum(
            np.abs(clean.reshape(-1, 250)) ** 2, axis=1
        )

    phase = np.unwrap(np.angle(gain("--drift -300Hz/s")))
    assert np.polyfit(np.arange(320) / 1e3, phase, 2)[0] / np.pi == pytest.approx(-300, abs=1)
    turns = np.diff(np.unwrap(np.angle(gain("--linewidth 5"))))
    # Means of a Wiener process over adjacent spans differ by 2/3 of its variance in one.
    assert turns.var() == pytest.approx(2 / 3 * 2 * np.pi * 5e-3, rel=0.25)
    spectrum = np.abs(np.fft.fft(gain("--doppler 100") * np.hanning(320))) ** 2
    hertz = np.abs(np.fft.fftfreq(320, 1e-3))
    assert spectrum[hertz > 110].sum() < 0.01 * spectrum[hertz > 70].sum()


def test_loss_names_the_missing_bytes_and_keeps_the_old_output(files, capsys):
    source, output = files(3200)
    output.write_bytes(b"precious")
    assert loopback(source, output, "--ebn0", "3", "--chunk-size", "16") == 1
    printed = capsys.readouterr()
    lost = int(re.search(r"(\d+) packets lost", printed.out)[1])
    ranges = re.findall(r"(\d+)-(\d+)", printed.err.partition("missing bytes")[2])
    assert 0 < lost < 200
    assert sum(int(last) + 1 - int(first) for first, last in ranges) == 16 * lost
    assert output.read_bytes() == b"precious"
    assert sorted(path.name for path in source.parent.iterdir()) == ["in", "out"]


def test_total_loss_names_the_whole_file(files, capsys):
    source, output = files(100)
    assert loopback(source, output, "--ebn0", "-10") == 1
    assert "missing bytes 0-99" in capsys.readouterr().err


def test_an_offset_out_of_reach_is_explained(files, capsys):
    source, output = files(100)
    assert loopback(source, output, "--frequency-offset", "1M") == 1
    errors = capsys.readouterr().err
    assert "the receiver looks only" in errors
    assert "no packet" in errors
    assert not output.exists()


@pytest.mark.parametrize(
    "flags",
    [
        *("--ebn0 nan", "--taps 0,0", "--taps 1,x", "--taps inf", "--clock-ppm 1e9", "--seed 0"),
        *("--snr 0 --ebn0 8", "--drift fast", "--interferer wifi", "--interferer ook:1:2:3"),
        *("--interferer lora:30:13", "--interferer gfsk:"),
    ],
)
def test_a_bad_flag_gets_one_line_that_names_it(files, capsys, flags):
    assert loopback(*files(1), *flags.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert flags.split()[0] in line


def test_the_input_is_never_the_output(files, capsys):
    source, _ = files(10)
    assert loopback(source, source) == 1
    assert "is the input" in capsys.readouterr().err


def test_pipes_carry_the_file_alone():
    data = bytes(range(256))
    result = subprocess.run(
        [*COMMAND, "-", "-o", "-"], input=data, capture_output=True, timeout=120, check=True
    )
    assert result.stdout == data
    assert b"intact" in result.stderr


def runs_blocks(process):
    """GNU Radio names each block's thread after it."""
    with suppress(OSError):  # a thread has just ended
        names = Path(f"/proc/{process.pid}/task").glob("*/comm")
        return any(name.read_text().startswith("chirpim_packet") for name in names)


def test_ctrl_c_ends_a_long_run_without_a_trace(files):
    source, output = files(20_000_000)
    output.write_bytes(b"precious")
    with subprocess.Popen([*COMMAND, source, "-o", output], stderr=subprocess.PIPE) as process:
        try:
            wait_until(lambda: process.poll() is not None or runs_blocks(process))
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, errors) == (130, b"")
    assert output.read_bytes() == b"precious"
    assert len(list(source.parent.iterdir())) == 2


def test_repair_packets_bring_a_file_through_loss(files):
    source, output = files(1000)
    flags = "--chunk-size=20", "--ebn0=3"
    assert loopback(source, output, *flags) == 1
    assert loopback(source, output, *flags, "--repair=100%") == 0
    assert output.read_bytes() == source.read_bytes()
