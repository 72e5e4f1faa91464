"""The rival schemes, against their definitions and against exhaustive search."""

import itertools

import numpy as np
import pytest

from chirpim import Waveform, study
from chirpim._kernels import study as kernels
from chirpim.study.reed_muller import SEEDS, ReedMullerCode


def all_words(width):
    return (np.arange(1 << width)[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def subcarriers_of(wf, samples):
    bodies = samples.reshape(-1, wf.symbol_length)[:, wf.cp_length :]
    return np.fft.fft(bodies)[:, wf.subcarrier_indices] / wf.fft_size


def samples_of(wf, subcarriers):
    n = np.arange(-wf.cp_length, wf.fft_size)
    return subcarriers @ np.exp(2j * np.pi * np.outer(wf.subcarrier_indices, n) / wf.fft_size)


@pytest.mark.parametrize("name", study.SCHEMES)
def test_every_scheme_carries_20_bits_at_unit_power_through_a_known_channel(name):
    rng = np.random.default_rng(0)
    scheme = study.make_scheme(name)
    wf = scheme.waveform
    bits = rng.integers(0, 2, 200 * 20, np.uint8)
    samples = scheme.modulate(bits)
    sent = subcarriers_of(wf, samples)
    assert (scheme.name, scheme.bits_per_symbol) == (name, 20)
    np.testing.assert_allclose(samples, samples_of(wf, sent).ravel(), atol=1e-4)
    assert np.sum(np.abs(sent) ** 2) / 200 == pytest.approx(1, abs=0.02)
    channel = gaussian(rng, *sent.shape)
    assert np.array_equal(scheme.demodulate(samples_of(wf, sent * channel), 1e-6, channel), bits)
    assert np.array_equal(scheme.demodulate(samples), bits)
    assert scheme.demodulate(scheme.modulate([])).size == 0


@pytest.mark.parametrize(
    ("name", "subcarriers", "active", "psk_order"),
    [
        *[("rm", length, 2, 4) for length in (6, 12, 24, 48)],
        *[("ofdm-im", 8, 1, order) for order in (1, 2, 4, 16)],
        ("ofdm-im", 2, 1, 4),
    ],
)
@pytest.mark.parametrize("noise", [0.3, 3.0])
def test_decisions_equal_exhaustive_search(name, subcarriers, active, psk_order, noise):
    rng = np.random.default_rng(subcarriers)
    wf = Waveform("none", subcarriers, 1, active, psk_order, subcarriers + 2, 2)
    scheme = study.make_scheme(name, wf)
    words = all_words(scheme.bits_per_symbol)
    book = subcarriers_of(wf, scheme.modulate(words))
    channel = gaussian(rng, 100, subcarriers)
    received = book[rng.integers(len(book), size=100)] * channel
    received += noise * gaussian(rng, 100, subcarriers)
    distances = np.abs(channel) ** 2 @ np.abs(book.T) ** 2
    distances -= 2 * ((received * channel.conj()) @ book.conj().T).real
    decided = scheme.demodulate(samples_of(wf, received), noise**2, channel)
    assert np.array_equal(decided, words[distances.argmin(axis=1)].ravel())


def test_ofdm_im_finds_the_nearest_of_all_combinations():
    rng = np.random.default_rng(1)
    wf = Waveform("none", 7, 1, 3, 2, 8, 0)
    scheme = study.make_scheme("ofdm-im", wf)
    book = np.zeros((35 * 8, 7))
    choices = itertools.product(itertools.combinations(range(7), 3), all_words(3))
    for row, (places, signs) in zip(book, choices, strict=True):
        row[list(places)] = (1.0 - 2 * signs) / np.sqrt(3)
    channel, received = gaussian(rng, 2, 300, 7)
    nearest = book[(np.abs(received[:, None] - channel[:, None] * book) ** 2).sum(2).argmin(1)]
    decided = scheme.demodulate(samples_of(wf, received), 1, channel)
    agrees = np.abs(subcarriers_of(wf, scheme.modulate(decided)) - nearest).max(axis=1) < 1e-5
    outside_the_code = (nearest[:, 5:] != 0).all(axis=1) & (nearest[:, 2:5] != 0).any(axis=1)
    assert np.array_equal(agrees, ~outside_the_code)


def test_pruning_loses_nothing_at_the_papers_size():
    rng = np.random.default_rng(2)
    code = ReedMullerCode(384)
    matched = gaussian(rng, 4, 384).astype(np.complex64)
    leaders = code.encode(np.pad(all_words(4), ((0, 0), (0, 16))))
    turns = 1j ** -np.outer(np.arange(2), np.arange(4))
    for row, word in zip(matched, code.encode(code.decode(matched)), strict=True):
        sums = (row * leaders.conj()).reshape(16, *[2] * 7, 3).sum(axis=-1)
        for _ in range(7):
            sums = np.tensordot(sums, turns, axes=(1, 0))
        best = max(np.abs(sums.real).max(), np.abs(sums.imag).max())
        assert np.vdot(word, row).real == pytest.approx(best, rel=1e-5)


def test_reed_muller_words_are_distinct_and_peak_within_3_01_db():
    total = sum(study.aperiodic_autocorrelation(seed) for seed in SEEDS)
    np.testing.assert_allclose(total, [0, 0, 6, 0, 0], atol=1e-12)
    book = ReedMullerCode(48).encode(all_words(14))
    assert len({(word + 0).tobytes() for word in book}) == 1 << 14
    scheme = study.make_scheme("rm")
    bits = np.random.default_rng(3).integers(0, 2, 20 * 1000)
    assert 3 < study.pmepr_db(scheme.waveform, scheme.modulate(bits)).max() < 3.0104


@pytest.mark.parametrize("name", ["rm", "ofdm-im"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 3e38, 0])
def test_a_ruined_symbol_costs_only_itself(name, value):
    scheme = study.make_scheme(name)
    bits = np.random.default_rng(4).integers(0, 2, (3, 20))
    samples = scheme.modulate(bits).reshape(3, -1)
    samples[1] = value
    assert np.array_equal(scheme.demodulate(samples).reshape(3, 20)[::2], bits[::2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: study.make_scheme("lora"), "scheme must be one of"),
        (lambda: study.make_scheme("rm", detector="zf"), "detector"),
        (lambda: study.make_scheme("rm", Waveform("none", 256)), r"3·2\^m subcarriers"),
        (lambda: study.make_scheme("rm", Waveform("none", 2, active=1)), r"3·2\^m subcarriers"),
        (lambda: study.make_scheme("rm", Waveform(psk_order=8)), "psk_order 4"),
        (lambda: study.make_scheme("rm").modulate(np.full(20, 2, np.uint8)), "0 or 1"),
        (lambda: study.make_scheme("rm").modulate(np.zeros(21, np.uint8)), "whole symbols"),
        (lambda: study.make_scheme("rm").demodulate(np.zeros(584, complex), 1, [1]), "shape"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_kernel_refuses_what_it_would_misread():
    seeds, weights = SEEDS.ravel(), np.ones(8, np.float32)
    for arguments in [
        (0, seeds, weights),
        (40, seeds, weights),
        (2, seeds[:5], weights),
        (2, seeds[:0], weights),
        (2, seeds, weights[:7]),
        (2, seeds, weights[:0]),
        (2, seeds, weights * np.float32("nan")),
    ]:
        with pytest.raises(ValueError, match="must"):
            kernels.ReedMullerDecoder(*arguments)
    decoder = kernels.ReedMullerDecoder(2, seeds, weights)
    matched, out = np.zeros(24, np.complex64), np.zeros(8, np.int32)
    for arguments in [
        (matched[:23], out),
        (matched, out[:4]),
        (matched[::2], out[:4]),
        (matched.astype(complex), out),
        (matched, matched.view(np.int32)[:8]),
    ]:
        with pytest.raises((ValueError, TypeError), match="must"):
            decoder.decode(*arguments)
