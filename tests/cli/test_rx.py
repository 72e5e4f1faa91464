import contextlib
import fcntl
import io
import json
import os
import pty
import select
import signal
import subprocess
import sys
import termios
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample

from chirpim.cli import main
from chirpim.link import Transmitter
from chirpim.link.transfer import Splitter
from chirpim.waveform import Waveform

CHIRPIM = [sys.executable, "-m", "chirpim"]
CONTENT = np.random.default_rng(0).bytes(250)


@pytest.fixture(autouse=True)
def chirpim(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("sent").write_bytes(CONTENT)

    def run(command, status=0):
        result = main(command.split())
        captured = capsys.readouterr()
        assert result == status, captured.err
        return captured

    return run


def bursts(*payloads):
    transmitter, gap = Transmitter(Waveform()), np.zeros(1000, np.complex64)
    return np.concatenate([gap, *(x for p in payloads for x in (transmitter.burst(p), gap))])


def noise(length, deviation=1.0):
    return np.random.default_rng(1).normal(0, deviation / 2**0.5, 2 * length).view(complex)


def save(samples):
    np.asarray(samples, np.complex64).tofile("a.cf32")


def file_payloads():
    with Splitter(io.BytesIO(CONTENT), chunk_size=100) as splitter:
        return list(splitter)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("a.sigmf-meta", ""),
        ("a.sigmf", ""),
        ("a", ""),
        ("a.wav", ""),
        ("gqrx_20240131_120000_915000000_2400000_fc.raw", ""),
        ("a.CS16", "--sample-rate 2400000"),
        ("a.cs8", "--sample-rate 2.4e6"),
        ("a.cu8", "--sample-rate 2.4M"),
    ],
)
def test_a_file_comes_back(chirpim, name, flags):
    chirpim(f"tx sent {name} --sample-rate 2.4M --chunk-size 100")
    listing = chirpim(f"rx {name} -o received {flags}").out
    assert Path("received").read_bytes() == CONTENT
    assert [f"[file {n}/3]" in line for n, line in enumerate(listing.splitlines(), 1)] == [True] * 3


def test_an_empty_file_comes_back(chirpim):
    chirpim(f"tx {os.devnull} a --sample-rate 1M")
    chirpim("rx a -o sent")
    assert Path("sent").read_bytes() == b""


def test_sigmf_holds_the_waveform_and_flags_override_it(chirpim):
    flags = "--chirp sinusoidal --subcarriers 192 --deviation 150 --fft-size 256 --cp-length 32"
    chirpim(f"tx sent a --sample-rate 1M {flags}")
    chirpim("rx a.sigmf-data -o received")
    assert Path("received").read_bytes() == CONTENT
    assert "no packets" in chirpim("rx a --cp-length 64", 1).err


def test_explain_tells_each_frames_fate_and_leaves_the_listing_alone(chirpim):
    samples = bursts(b"whole", b"cut" * 20)[:-9000]
    save(samples + noise(len(samples), 0.5))
    plain = chirpim("rx a.cf32 --sample-rate 1M --json")
    explained = chirpim("rx a.cf32 --sample-rate 1M --json --explain")
    assert explained.out == plain.out
    assert "preamble" not in plain.err
    assert "0.001000 s  packet" in explained.err
    assert "the samples end first" in explained.err


def test_payloads_are_escaped_and_json_is_exact(chirpim):
    payload = b"../x\x1b[2J\n\x9b\xff\\"
    save(bursts(payload, b"two"))
    lines = chirpim("rx a.cf32 --sample-rate 1M").out.splitlines()
    assert lines[0].endswith(r"../x\x1b[2J\n\x9b\xff\\")
    first, second = map(json.loads, chirpim("rx a.cf32 --sample-rate 1M --json").out.splitlines())
    assert (bytes.fromhex(first["payload_hex"]), second["text"]) == (payload, "two")
    assert (first["version"], first["start"], first["start_s"]) == (1, 1000, 0.001)
    assert sorted(os.listdir()) == ["a.cf32", "sent"]


@pytest.mark.parametrize(("rate", "offset"), [(10e6, -2.5e6), (2.048e6, 0), (2.4e6, 400e3)])
def test_a_weak_capture_off_centre_at_another_rate(chirpim, rate, offset):
    signal = bursts(b"far away")
    signal = np.pad(signal, (0, -len(signal) % 300)) / np.sqrt(Transmitter(Waveform()).power)
    capture = resample(signal, round(len(signal) * rate / 2.4e6))
    capture = capture * np.exp(2j * np.pi * (offset + 3000) / rate * np.arange(len(capture)))
    dc = 10 ** (35 / 20)
    save(capture + dc + noise(len(capture), (10**0.5 * rate / 2.4e6) ** 0.5))
    flags = f"--sample-rate {rate} --signal-rate 2.4M --frequency-offset {offset / 1e3}k --json"
    packet = json.loads(chirpim(f"rx a.cf32 {flags}").out)
    assert packet["text"] == "far away"
    assert packet["start"] == pytest.approx(1000 * rate / 2.4e6, abs=5)
    assert packet["cfo_hz"] == pytest.approx(3000, abs=50)
    assert packet["snr_db"] == pytest.approx(-5, abs=1.5)


def test_a_lost_packet_is_named_and_the_old_file_kept(chirpim):
    save(bursts(*file_payloads()[::2]))
    Path("old").write_bytes(b"precious")
    assert "missing bytes 100-199" in chirpim("rx a.cf32 --sample-rate 1M -o old", 1).err
    assert Path("old").read_bytes() == b"precious"
    assert sorted(os.listdir()) == ["a.cf32", "old", "sent"]


def test_sigmf_holds_the_channel_and_flags_override_it(chirpim):
    channel = "--preset fast --bandwidth 125k --frequency-offset -45k"
    chirpim(f"tx sent a --sample-rate 400k --gap 5000 {channel}")
    packet = json.loads(chirpim("rx a --json -o received").out)
    assert Path("received").read_bytes() == CONTENT
    assert packet["start"] == pytest.approx(5000, abs=2)
    assert packet["cfo_hz"] == pytest.approx(0, abs=5)
    assert packet["drift_hz_per_s"] == pytest.approx(0, abs=50)
    assert "interference_db" in packet

    assert "off frequency; give --max-cfo 50" in chirpim("rx a --frequency-offset 0", 1).err
    packet = json.loads(chirpim("rx a --frequency-offset 0 --max-cfo 50k --json").out)
    assert packet["cfo_hz"] == pytest.approx(-45e3, abs=5)
    os.rename("a.sigmf-data", "a.cf32")
    assert "[file 1/1]" in chirpim(f"rx a.cf32 --sample-rate 400k {channel}").out
    assert "give one" in chirpim(f"rx a.cf32 --sample-rate 1M --signal-rate 1M {channel}", 1).err


@pytest.mark.parametrize("flags", ["--subcarriers 128", "--subcarriers 3072 --fft-size 4096"])
def test_the_deviation_follows_the_flags_given(chirpim, flags):
    Path("sent").write_bytes(b"short")
    chirpim(f"tx sent a.cf32 {flags}")
    assert "short" in chirpim(f"rx a.cf32 --sample-rate 1M {flags}").out


@pytest.mark.parametrize(
    "flags",
    ["--preset long", "--preset densest", "--preset paper-ce", "--chirp sinusoidal", "--active 3"],
)
def test_a_forgotten_waveform_flag_is_named(chirpim, flags):
    Path("sent").write_bytes(b"short")
    chirpim(f"tx sent a.cf32 {flags}")
    assert f"another waveform; give {flags}" in chirpim("rx a.cf32 --sample-rate 1M", 1).err


def test_a_pipe_is_tried_with_the_presets_too(chirpim):
    chirpim("tx sent a.cf32 --preset fastest")
    command = [*CHIRPIM, "rx", "-", "--format", "cf32", "--sample-rate", "100k"]
    data = Path("a.cf32").read_bytes()
    result = subprocess.run(command, input=data, capture_output=True, timeout=60)
    assert (result.returncode, b"give --preset fastest" in result.stderr) == (1, True)


def test_an_unknown_waveform_is_told_from_a_weak_signal(chirpim):
    chirpim("tx sent a.cf32 --chunk-size 50 --active 3 --psk-order 8")
    advice = chirpim("rx a.cf32 --sample-rate 1M", 1).err
    assert "another waveform" in advice
    assert "stronger" not in advice
    weak = bursts(*[CONTENT] * 6) / np.sqrt(Transmitter(Waveform()).power)
    save(weak + noise(len(weak), 10 ** (15 / 20)))
    assert "stronger signal" in chirpim("rx a.cf32 --sample-rate 1M", 1).err


@pytest.mark.parametrize(("source", "repeat"), [("a.cf32", 2), ("- --format cf32", 1)])
def test_the_file_is_announced_after_its_packets(chirpim, source, repeat):
    chirpim(f"tx sent a.cf32 --chunk-size 100 --repeat {repeat}")
    command = [*CHIRPIM, *f"rx {source} --sample-rate 1M -o received".split()]
    data = Path("a.cf32").read_bytes() if source[0] == "-" else b""
    output = subprocess.check_output(command, input=data, stderr=subprocess.STDOUT, timeout=60)
    assert output.count(b"wrote 250 bytes") == 1
    assert output.rindex(b"[file 3/3]") < output.index(b"wrote 250 bytes")


def test_swapped_i_and_q_are_recognised(chirpim):
    save(1j * bursts(b"mirror").conj())
    assert "would have worked; add --swap-iq" in chirpim("rx a.cf32 --sample-rate 1M", 1).err
    assert "mirror" in chirpim("rx a.cf32 --sample-rate 1M --swap-iq").out
    save(bursts(b"mirror"))
    assert "leave out --swap-iq" in chirpim("rx a.cf32 --sample-rate 1M --swap-iq", 1).err


@pytest.mark.parametrize(
    ("samples", "advice"),
    [
        (lambda: [], "no samples"),
        (lambda: np.zeros(5000), "every sample is zero"),
        (lambda: noise(5000).real, "real-valued"),
        (lambda: np.frombuffer(np.random.default_rng(0).bytes(80_000), np.complex64), "--format"),
        (lambda: bursts(bytes(100))[:20_000], "cut short"),
        (lambda: noise(50_000), "--frequency-offset"),
    ],
)
def test_finding_nothing_says_what_to_check(chirpim, samples, advice):
    save(samples())
    (line,) = chirpim("rx a.cf32 --sample-rate 1M", 1).err.splitlines()
    assert advice in line
    assert "swap" not in line


def test_a_missing_rate_and_an_output_over_the_input_are_refused(chirpim):
    chirpim("tx sent a --sample-rate 1M")
    assert "is the input" in chirpim("rx a.sigmf-meta -o a.sigmf-data", 1).err
    save([0])
    assert "give --sample-rate" in chirpim("rx a.cf32", 1).err


def test_memory_does_not_grow_with_the_recording(chirpim):
    def peak(gap):
        tracemalloc.start()
        try:
            chirpim(f"tx sent a.cs8 --gap {gap}")
            chirpim("rx a.cs8 --sample-rate 1M -o received")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(500_000) * 1.2 > peak(5_000_000)


def test_a_live_pipe_delivers_at_once_and_ends_on_ctrl_c():
    samples = bursts(*file_payloads())[:-1000]  # the last frame ends the data
    with subprocess.Popen(
        [*CHIRPIM, "rx", "-", "--sample-rate", "2.4M", "-o", "received"],
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        bufsize=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        child.stdin.write(np.rint(127.5 + 127 * samples.view(np.float32)).astype(np.uint8))
        for number in (1, 2, 3):
            assert select.select([child.stdout], [], [], 60)[0]
            assert f"[file {number}/3]".encode() in child.stdout.readline()
        assert Path("received").read_bytes() == CONTENT
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == 130
        assert b"Traceback" not in child.stderr.read()


def test_a_bare_pipe_is_read_as_rtl_sdr_writes_it_unless_the_rate_matters():
    data = np.rint(127.5 + 127 * bursts(b"bare").view(np.float32)).astype(np.uint8).tobytes()

    def rx(*flags):
        return subprocess.run(
            [*CHIRPIM, "rx", "-", *flags], input=data, capture_output=True, timeout=60
        )

    bare, tuned = rx(), rx("--frequency-offset", "1k")
    assert (bare.returncode, b"bare" in bare.stdout, b"2.048M" in bare.stderr) == (0, True, True)
    assert (tuned.returncode, b"give --sample-rate" in tuned.stderr) == (1, True)


def test_tx_pipes_into_rx_without_gnu_radio():
    code = "import sys; sys.modules['gnuradio'] = sys.modules['pmt'] = None; import chirpim.cli; "
    command = [sys.executable, "-c", code + "sys.exit(chirpim.cli.main())"]
    data = CONTENT
    for arguments in ("tx - - --sample-rate 1M --format wav", "rx - --format wav -o -"):
        data = subprocess.check_output(command + arguments.split(), input=data, timeout=60)
    assert data == CONTENT


def test_a_terminal_gets_a_progress_bar(chirpim):
    assert "%" not in chirpim("tx sent a.cs8").err
    screen, terminal = pty.openpty()
    size = np.array([24, 80, 0, 0], np.uint16).tobytes()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, size)
    command = [*CHIRPIM, "rx", "a.cs8", "--sample-rate", "1M"]
    subprocess.run(command, stdout=terminal, stderr=terminal, check=True, timeout=60)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as file:
        while text := file.read(4096):
            shown += text
    assert b"%|" in shown
    assert b"[file 1/1]" in shown


def test_sounding_is_listed_on_request_in_the_recordings_own_samples(chirpim):
    samples = bursts(b"hello")
    resample(samples, 2 * len(samples)).astype(np.complex64).tofile("twice.cf32")
    command = "rx twice.cf32 --sample-rate 2M --signal-rate 1M"
    assert "midpoint" not in json.loads(chirpim(f"{command} --json").out)
    packet = json.loads(chirpim(f"{command} --json --sounding").out)
    assert packet["midpoint"] == pytest.approx(len(samples), abs=0.02)
    assert packet["impulse_response"][32] == [1, 0]
    assert "--json" in chirpim(f"{command} --sounding", status=1).err


def places(listing):
    keys = "text", "preset", "frequency_offset", "antenna"
    return sorted(tuple(map(json.loads(line).get, keys)) for line in listing.splitlines())


def two_antennas():
    """Each hears one packet that the other misses."""
    one, two = bursts(b"one"), bursts(b"two")
    rows = np.block([[one, 0 * two], [0 * one, two]])
    return (rows + noise(rows.size, 0.05).reshape(rows.shape)).astype(np.complex64)


@pytest.mark.parametrize(
    "source",
    [
        "a.sigmf-meta",
        "a.sigmf-data --antennas 2 --signal-rate 1M",
        "a.cf32 --antennas 2 --sample-rate 1M",
        "0.cf32 1.cf32 --antennas 2 --sample-rate 1M",
    ],
)
def test_two_antennas(source, chirpim):
    rows = two_antennas()
    for name, samples in {"a.sigmf-data": rows.T, "a.cf32": rows.T, "0.cf32": rows[0]}.items():
        samples.tofile(name)
    rows[1].tofile("1.cf32")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:num_channels": 2}
    Path("a.sigmf-meta").write_text(json.dumps({"global": fields}))
    listed = chirpim(f"rx {source} --json")
    assert places(listed.out) == [("one", "paper", 0, 0), ("two", "paper", 0, 1)]
    assert f"2 packets in {rows.shape[1] / 1e6:.3g} s" in listed.err
    assert ("as antennas" in listed.err) == (source == "a.sigmf-meta")
    assert places(chirpim("rx a --channel 1 --json").out) == [("two", "paper", 0, 1)]


def test_a_wrong_number_of_antennas_is_named(chirpim):
    two_antennas().T.tofile("two.cf32")
    assert "give --antennas 2" in chirpim("rx two.cf32 --sample-rate 1M", 1).err
    save(bursts(b"one"))
    assert "give --antennas 1" in chirpim("rx a.cf32 --sample-rate 1M --antennas 3", 1).err
    assert "give --antennas 2" in chirpim("rx a.cf32 two.cf32 --sample-rate 1M").err


def test_a_packet_that_spans_two_files(chirpim):
    for name, part in zip("ab", np.array_split(bursts(b"across"), 2), strict=True):
        part.tofile(f"{name}.cf32")
    assert "across" in chirpim("rx a.cf32 b.cf32 --sample-rate 1M").out


@pytest.mark.parametrize(("kind", "ending"), [("cf32", "cs16"), ("cs16", "cf32"), ("cs16", "cs8")])
def test_a_wrong_type_of_sample_is_named(kind, ending, chirpim):
    chirpim(f"tx sent a.{kind}")
    Path(f"a.{kind}").rename(f"b.{ending}")
    assert f"give --format {kind}" in chirpim(f"rx b.{ending} --sample-rate 1M", 1).err


def test_several_presets_and_channels(chirpim):
    sent = [("a", "fastest", -200e3, 0), ("b", "paper", 200e3, 0), ("c", "fast", 0, 0)]
    band = noise(200_000, 0.05)
    for text, preset, offset, _ in sent:
        sender = Transmitter(Waveform.preset(preset), sample_rate=1e6, bandwidth=125e3)
        burst = sender.burst(text.encode())
        turning = np.exp(2j * np.pi * offset / 1e6 * np.arange(len(burst)))
        band[5000 : 5000 + len(burst)] += burst * turning
    save(band)
    command = "rx a.cf32 --sample-rate 1M --preset auto --frequency-offset -200k,0,200k"
    assert places(chirpim(f"{command} --bandwidth 125k --json").out) == sent
    assert chirpim(f"{command} --bandwidth 125k").out.split()[:3] == ["fastest", "-200", "kHz"]
    assert "need their width" in chirpim(command, 1).err


def test_the_place_of_a_custom_waveform_with_no_bandwidth(chirpim):
    samples = np.pad(Transmitter(Waveform("sinusoidal")).burst(b"x"), 1000)
    save(samples * np.exp(0.2j * np.pi * np.arange(len(samples))))
    command = "rx a.cf32 --sample-rate 1M --frequency-offset 100k --json"
    assert places(chirpim(f"{command} --chirp sinusoidal").out) == [("x", None, 100e3, 0)]
    assert "--chirp sinusoidal and no --preset" in chirpim(f"{command} --preset auto", 1).err
