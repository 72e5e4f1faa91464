"""The synchroniser behind a channel that is computed from its equations."""

import numpy as np
import pytest

import chirpim
from chirpim import Framer, Synchronizer, Waveform
from chirpim.study import channels
from chirpim.study.schemes import SCHEMES, make_scheme
from propagation import arrived, hiss
from symbols import noise_var_at, quiet_waveform

WF, RATE, GAIN = Waveform(), 30.72e6, 0.5


def qam(rng, wf, count):
    """16-QAM on every subcarrier: its points, and its samples at mean power 1."""
    points = rng.choice([-3, -1, 1, 3], (count, wf.subcarriers, 2)) @ [1, 1j] / 10**0.5
    bins = np.zeros((count, wf.fft_size), complex)
    bins[:, wf.subcarrier_indices] = points * wf.fft_size / wf.subcarriers**0.5
    bodies = np.fft.ifft(bins)
    return points, np.c_[bodies[:, wf.fft_size - wf.cp_length :], bodies]


def error_db(wf, frame, points, *, equalised=True):
    """The EVM. Unequalised, a faded subcarrier counts only as much as its power."""
    bins = np.fft.fft(frame.samples[:, wf.cp_length :])[:, wf.subcarrier_indices]
    error = bins * wf.subcarriers**0.5 / wf.fft_size - frame.channel * points
    scale = np.abs(frame.channel) ** 2
    return 10 * np.log10(np.mean(np.abs(error) ** 2 / (scale if equalised else scale.mean())))


def eva_paths(rng):
    profile = channels.PROFILES["eva"]
    return list(zip(profile.delays(RATE), profile.draw_gains(rng, 1)[0], strict=True))


def heard(rng, burst, noise_var, start=700.3, **channel):
    count = len(burst) + int(start) + 400
    return arrived(burst, count, start, **channel) + hiss(rng, count, noise_var)


def all_frames(sync, samples):
    return sync.push(samples) + sync.flush()


def chirp_frames(rng, count, symbols=64, scheme="linear"):
    modem, framer = make_scheme(scheme), Framer(WF, symbols=symbols)
    bits = rng.integers(0, 2, (count, symbols * modem.bits_per_symbol))
    return bits, [framer.burst(modem.modulate(row)) for row in bits]


@pytest.mark.parametrize(("offset", "ppm"), [(0, 0), (32, 50), (-32, 50), (13.5, -50), (-60, -150)])
def test_qam_comes_out_clean_and_the_offsets_are_measured(offset, ppm):
    rng = np.random.default_rng(1)
    points, symbols = qam(rng, WF, 256)
    samples = heard(rng, Framer(WF).burst(symbols), 1e-5, ppm=ppm, cycles=offset / WF.fft_size)
    (frame,) = Synchronizer(WF, RATE).push(samples)
    assert error_db(WF, frame, points) < (-35 if abs(ppm) <= 50 else -25)
    assert frame.cfo_hz == pytest.approx(offset * 60e3, abs=2)
    assert frame.clock_ppm == pytest.approx(ppm, abs=0.1)
    assert (frame.number, frame.start) == (0, 700)
    np.testing.assert_array_equal(frame.samples[:, :72], frame.samples[:, -72:])


def test_the_level_and_the_noise_are_measured_without_bias():
    rng = np.random.default_rng(2)
    noise_var = GAIN**2 * noise_var_at(WF, 2)
    stream = np.concatenate(chirp_frames(rng, 24)[1])
    frames = Synchronizer(WF, RATE, symbols=64).push(heard(rng, stream, noise_var, cycles=0.01))
    assert [frame.number for frame in frames] == list(range(24))
    assert np.mean([frame.noise_var for frame in frames]) == pytest.approx(noise_var, rel=0.015)
    assert np.mean([frame.esn0_db for frame in frames]) == pytest.approx(15.01, abs=0.3)
    assert np.mean([frame.snr_db for frame in frames]) == pytest.approx(-12.08, abs=0.3)


@pytest.mark.parametrize(("fading", "most_db"), [(False, 0.1), (True, 0.3)])
def test_a_weak_frame_is_estimated_to_a_fraction_of_a_decibel(fading, most_db):
    """A matched filter loses the share of the clean symbols that the estimate does not explain.

    The noise is muted in the symbols' slots, which the synchroniser must not use, to lay that bare.
    """
    rng, shares = np.random.default_rng(3), []
    for _ in range(8):
        points, symbols = qam(rng, WF, 256)
        paths = eva_paths(rng) if fading else [(0, 1)]
        power = GAIN**2 * sum(abs(gain) ** 2 for _, gain in paths)
        ppm, cycles = rng.uniform(-50, 50), rng.uniform(-32, 32) / 512
        burst = Framer(WF).burst(symbols)
        clean = arrived(burst, len(burst) + 400, 0.4, ppm=ppm, cycles=cycles, paths=paths)
        noise = hiss(rng, len(clean), power * noise_var_at(WF, 2))
        for first in range(16 + 49 * 584, len(burst) - 9 * 584, 9 * 584):
            noise[first + 150 : first + 8 * 584 - 50] = 0
        (frame,) = Synchronizer(WF, RATE).push(clean + noise)
        inner = np.isin(np.arange(256) % 8, range(1, 7))
        bins = np.fft.fft(frame.samples[inner, 72:])[:, WF.subcarrier_indices]
        expected = (frame.channel * points)[inner]
        match = np.vdot(expected, bins).real
        shares.append(match**2 / np.vdot(bins, bins).real / np.vdot(expected, expected).real)
    assert -10 * np.log10(np.mean(shares)) < most_db


def test_the_window_opens_before_a_weak_early_path():
    rng = np.random.default_rng(4)
    points, symbols = qam(rng, WF, 32)
    for paths in ([(0, 0.3), (62.5, 1j)], [(0, 1), (62.5, -0.3)], [(0, 1), (10.7, 0.99j)]):
        samples = heard(rng, Framer(WF, symbols=32).burst(symbols), 1e-6, paths=paths, cycles=0.03)
        (frame,) = Synchronizer(WF, RATE, symbols=32).push(samples)
        assert error_db(WF, frame, points, equalised=False) < -35


def test_a_moving_channel_is_followed():
    rng = np.random.default_rng(5)
    points, symbols = qam(rng, WF, 256)
    paths = channels.draw_paths("epa", rng, doppler_hz=200)
    samples = channels.impair(Framer(WF).burst(symbols), RATE, paths=paths, drift_hz_per_s=2e4)
    (frame,) = Synchronizer(WF, RATE).push(samples + hiss(rng, len(samples), 1e-5))
    assert error_db(WF, frame, points, equalised=False) < -25


@pytest.mark.parametrize(
    ("sizes", "symbols", "spacing"),
    [
        ((12, 16, 4), 100, 8),
        ((61, 80, 11), 5000, 64),
        ((64, 64, 16), 1, 1),
        ((24, 256, 40), 9, 4),
        ((384, 512, 72), 1500, 16),
        ((3072, 4096, 72), 20, 8),
    ],
    ids=str,
)
def test_other_sizes(sizes, symbols, spacing):
    rng = np.random.default_rng(6)
    wf = quiet_waveform("none", subcarriers=sizes[0], fft_size=sizes[1], cp_length=sizes[2])
    settings = {"symbols": symbols, "pilot_spacing": spacing}
    points, sent = qam(rng, wf, symbols)
    cycles, ppm, start = 0.08 * sizes[0] / sizes[1], min(50, 2e4 / sizes[0]), 700.3
    if sizes[0] == sizes[1]:  # a signal that fills the band cannot be read between its samples
        ppm, start = 0, 700
    samples = heard(rng, Framer(wf, **settings).burst(sent), 1e-5, start, ppm=ppm, cycles=cycles)
    (frame,) = all_frames(Synchronizer(wf, 1e6, **settings), samples)
    assert error_db(wf, frame, points) < -20


@pytest.mark.parametrize("error_hz", [0, 9e3, -10.5e3, 47e3])
def test_a_channel_in_hertz_between_radios_of_different_rates(error_hz):
    rng = np.random.default_rng(7)
    points, symbols = qam(rng, WF, 16)
    settings = {"symbols": 16, "bandwidth": 125e3}
    burst = Framer(WF, sample_rate=1e6, frequency_offset=200e3, **settings).burst(symbols)
    assert np.mean(np.abs(burst[:-4000]) ** 2) == pytest.approx(GAIN**2, rel=0.02)
    count = int(0.8 * len(burst)) + 5000
    faster = np.fft.fft(np.r_[np.zeros(5000), burst], count * 5 // 4)
    samples = np.fft.ifft(np.r_[faster[: count // 2], faster[count // 2 - count :]])
    samples *= np.exp(2j * np.pi * error_hz / 800e3 * np.arange(count))
    sync = Synchronizer(WF, 800e3, frequency_offset=200e3, max_cfo_hz=50e3, **settings)
    (frame,) = all_frames(sync, samples + hiss(rng, count, 1e-5))
    assert error_db(WF, frame, points) < -25
    assert frame.cfo_hz == pytest.approx(error_hz, abs=2)
    assert frame.start == pytest.approx(4000, abs=2)


def test_every_size_of_frame_comes_out_by_the_end_of_its_own_burst():
    rng = np.random.default_rng(15)
    for _ in range(40):
        m = int(np.exp(rng.uniform(np.log(12), np.log(300))))
        n = int(m * rng.choice([1.1, 1.34, 5]))
        sizes = {"subcarriers": m, "fft_size": n, "cp_length": int(n * rng.choice([0, 0.1, 1]))}
        wf = quiet_waveform("none", active=1, **sizes)
        settings = {"symbols": rng.choice([1, 7, 70]), "pilot_spacing": rng.choice([1, 8, 64])}
        framer, sync = Framer(wf, **settings), Synchronizer(wf, 1, **settings)
        assert sync.push(np.zeros(rng.integers(5000), complex)) == []
        for _ in range(2):
            bits = rng.integers(0, 2, settings["symbols"] * wf.bits_per_symbol)
            burst = framer.burst(chirpim.modulate(wf, bits))
            samples = channels.impair(burst, 1, cfo_hz=rng.uniform(-1, 1) * m / n / 12)
            (frame,) = sync.push(samples[: len(burst)] + hiss(rng, len(burst), 0.01))
            decided = chirpim.demodulate(wf, frame.samples, frame.noise_var, frame.channel)
            np.testing.assert_array_equal(decided, bits)


def test_the_result_does_not_depend_on_how_the_stream_is_cut():
    rng = np.random.default_rng(8)
    samples = heard(rng, np.concatenate(chirp_frames(rng, 3)[1]), 2, ppm=40, cycles=-0.05)
    whole, sync = (
        Synchronizer(WF, RATE, symbols=64).push(samples),
        Synchronizer(WF, RATE, symbols=64),
    )
    cuts = np.sort(rng.integers(len(samples), size=300))
    pieces = [frame for piece in np.split(samples, cuts) for frame in sync.push(piece)]
    assert len(whole) == len(pieces) == 3
    for a, b in zip(whole, pieces, strict=True):
        np.testing.assert_array_equal(a.samples, b.samples)
        np.testing.assert_array_equal(a.channel, b.channel)


@pytest.mark.parametrize("level", [1e-7, 1, 3e4])
def test_a_bare_burst_is_received_at_any_level_and_after_a_flush(level):
    (bits,), (burst,) = chirp_frames(np.random.default_rng(9), 1)
    sync = Synchronizer(WF, RATE, symbols=64)
    for start in (0, len(burst)):
        (frame,) = sync.push(burst * level)
        assert sync.flush() == []
        assert frame.start == start
        decided = chirpim.demodulate(WF, frame.samples, frame.noise_var, frame.channel)
        np.testing.assert_array_equal(decided, bits)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("ebn0_db", [5, 30])
def test_a_frame_with_a_break_is_missed_and_the_next_is_not(scheme, ebn0_db):
    rng = np.random.default_rng(10)
    _, (first, second) = chirp_frames(rng, 2, 128, scheme)
    for size in (3, 300, 584, 4096, 10**6):
        at = rng.integers(50 * 584, len(first) - 30 * 584)
        filler = np.zeros(min(size, 30000))
        for broken in (
            np.r_[first[:at], first[at + size :]],
            np.r_[first[:at], filler, first[at:]],
        ):
            stream = np.r_[broken, second]
            sync = Synchronizer(WF, RATE, symbols=128)
            noise = hiss(rng, len(stream), GAIN**2 * noise_var_at(WF, ebn0_db))
            assert [frame.number for frame in all_frames(sync, stream + noise)] == [1], (size, at)
            assert (sync.frames, sync.missed) == (1, 1)


@pytest.mark.parametrize("symbols", [64, 256])
def test_a_carrier_that_outruns_the_pilots_never_gives_wrong_symbols(symbols):
    rng = np.random.default_rng(14)
    (bits,), (burst,) = chirp_frames(rng, 1, symbols)
    received = 0
    for drift in np.geomspace(1e5, 3e7, 16):
        samples = channels.impair(burst, RATE, drift_hz_per_s=drift)
        for frame in Synchronizer(WF, RATE, symbols=symbols).push(samples):
            decided = chirpim.demodulate(WF, frame.samples, frame.noise_var, frame.channel)
            np.testing.assert_array_equal(decided, bits, f"at {drift:.0f} Hz/s")
            received += 1
    assert 0 < received < 16


def test_lost_frames_and_one_cut_short_by_the_end_are_counted():
    _, bursts = chirp_frames(np.random.default_rng(11), 6)
    sync = Synchronizer(WF, RATE, symbols=64)
    frames = all_frames(sync, np.r_[bursts[1], bursts[4], bursts[5][:-2000]])
    assert ([frame.number for frame in frames], sync.missed) == ([1, 4], 3)


def test_ends_that_disagree_are_named_once():
    _, bursts = chirp_frames(np.random.default_rng(12), 3)
    with pytest.warns(UserWarning, match="symbols=64 and pilot_spacing=8, and this") as warned:
        assert all_frames(Synchronizer(WF, RATE, pilot_spacing=4), np.concatenate(bursts)) == []
    assert len(warned) == 1
    assert warned[0].filename == __file__


def test_noise_and_packets_give_no_frames_and_frames_give_no_packets():
    rng = np.random.default_rng(13)
    packets = np.concatenate([chirpim.Transmitter(WF).burst(rng.bytes(20)) for _ in range(20)])
    rubbish = rng.integers(0, 2**32, 200_000, np.uint32).view(np.complex64)  # with NaNs
    sync = Synchronizer(WF, RATE, symbols=64)
    for samples in (hiss(rng, 2_000_000, 1), packets, np.ones(100_000, complex), rubbish):
        assert sync.push(samples) == []
    assert (sync.flush(), sync.missed) == ([], 0)

    bursts = np.concatenate(chirp_frames(rng, 4)[1])
    assert len(sync.push(np.r_[packets, bursts, packets])) == 4
    receiver = chirpim.Receiver(WF, RATE)
    assert receiver.push(bursts + hiss(rng, len(bursts), 0.1)) + receiver.flush() == []
