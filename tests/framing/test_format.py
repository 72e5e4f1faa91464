"""The framer against docs/symbol-frames.md, written out again in NumPy."""

import math
import struct
import zlib

import numpy as np
import pytest

from chirpim import Framer, Synchronizer, Waveform
from symbols import gaussian, quiet_waveform

SIZES = [(384, 512, 72), (61, 80, 11), (12, 12, 0), (1152, 1536, 72)]


def waveform(m, n, cp):
    return quiet_waveform("none", subcarriers=m, fft_size=n, cp_length=cp)


def specified(wf, symbols, spacing, number, gain, version=1):
    m, n, cp = wf.subcarriers, wf.fft_size, wf.cp_length
    length, ramp = max(4, math.ceil(600 / m)) * (n + cp), max(8, n // 32)
    t = np.arange(-ramp, length)
    up = np.exp(1j * np.pi * m / n * t * (t / length - 1))
    rise = np.sin(np.pi / 2 * np.arange(1, ramp + 1) / (ramp + 1)) ** 2
    k = wf.subcarrier_indices

    def chirp(sign, delay=0):
        bins = np.zeros(n, complex)
        bins[k] = np.exp(sign * 1j * np.pi * k**2 / m - 2j * np.pi * k * delay / n) / m**0.5
        body = np.fft.ifft(bins) * n
        return np.r_[body[n - cp :], body]

    fields = struct.pack(">BHBI", version, len(symbols), spacing, number)
    bits = "".join(f"{byte:08b}" for byte in fields + struct.pack("<I", zlib.crc32(fields))[:2])
    width = min(8, int(math.log2(m)))
    parts = [up[:ramp].conj() * rise, up[ramp:].conj(), up[ramp:]]
    for first in range(0, len(bits), width):
        digit = int(bits[first : first + width].ljust(width, "0"), 2)
        parts += [chirp(-1), *(chirp(1, digit * a % 2**width * n // 2**width) for a in (1, 37, 91))]
    for first in range(0, len(symbols), spacing):
        parts += [chirp(-1), *symbols[first : first + spacing]]
    parts += [chirp(-1), chirp(-1)[cp : cp + ramp] * rise[::-1], np.zeros(n + cp + 64 - ramp)]
    return gain * np.concatenate(parts)


@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_a_burst_is_as_specified(sizes):
    wf = waveform(*sizes)
    symbols = gaussian(np.random.default_rng(0), 21, wf.symbol_length)
    burst = Framer(wf, symbols=21, pilot_spacing=5, gain=0.3).burst(symbols, 0xFEDCBA98)
    np.testing.assert_allclose(burst, specified(wf, symbols, 5, 0xFEDCBA98, 0.3), atol=2e-5)


def test_a_later_version_is_named_and_gives_no_symbols():
    wf = Waveform()
    burst = specified(wf, np.zeros((8, wf.symbol_length)), 8, 0, 0.5, version=2)
    with pytest.warns(UserWarning, match="of version 2, and this release reads 1"):
        assert Synchronizer(wf, 1e6, symbols=8).push(burst) == []


def test_frames_are_counted_from_the_last_number_given():
    wf = Waveform()
    framer, symbols = Framer(wf, symbols=1), np.zeros(wf.symbol_length, complex)
    stream = np.concatenate([framer.burst(symbols, n) for n in (None, None, 2**32 - 1, None)])
    frames = Synchronizer(wf, 1e6, symbols=1).push(stream)
    assert [frame.number for frame in frames] == [0, 1, 2**32 - 1, 0]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"symbols": 0}, "symbols must be from 1 to 65535"),
        ({"symbols": 10**12}, "symbols .* too large"),
        ({"symbols": 2.5}, "symbols must be a whole number"),
        ({"symbols": 60000}, "holds at most 16777216 in memory; lower symbols"),
        ({"pilot_spacing": 65}, "pilot_spacing must be from 1 to 64"),
        ({"bandwidth": 2e6}, "does not fit"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, cause):
    for make in (Framer, Synchronizer):
        with pytest.raises((TypeError, ValueError), match=cause):
            make(Waveform(), sample_rate=1e6, **settings)


def test_the_framer_refuses_what_is_not_one_frame():
    wf = Waveform()
    with pytest.raises(ValueError, match="a frame holds 256 symbols, not 255"):
        Framer(wf).burst(np.zeros((255, wf.symbol_length), complex))
    with pytest.raises(ValueError, match="whole symbols of 584"):
        Framer(wf).burst(np.zeros((256, wf.fft_size), complex))
    with pytest.raises(ValueError, match="gain must be positive"):
        Framer(wf, gain=0)
    with pytest.raises(ValueError, match="subcarriers must be from 12"):
        Framer(waveform(8, 16, 2))
