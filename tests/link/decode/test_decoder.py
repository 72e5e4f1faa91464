"""The decoders alone, on subcarriers made from the equations."""

import zlib

import numpy as np
import pytest

import frames
import oracle
from chirpim._kernels import stages
from chirpim.link.frame import kernel_layout
from chirpim.study import channels
from streams import WF

LAYOUT = kernel_layout(WF)
RESPONSE = oracle.shaping(WF).astype(np.complex64)  # a symbol has an energy of 1
SPREADING = oracle.spreading(WF).T
HEADER_WORDS = 2
COHERENT, FREE = 1e4, 1e-3


def vectors_of(payload, fec=1):
    return oracle.symbol_vectors(WF, frames.body_bits(WF, payload, fec))


def spectra_of(vectors, esn0_db, rng):
    spectra = vectors @ SPREADING * RESPONSE
    noise = channels.noise(rng, spectra.size, 10 ** (-esn0_db / 10))
    return (spectra + noise.reshape(spectra.shape)).astype(np.complex64)


def decodes(payload, vectors, esn0_db, rng, precision=COHERENT, fec=1, may_shift=False):
    spectra, noise = spectra_of(vectors[HEADER_WORDS:], esn0_db, rng), 10 ** (-esn0_db / 10)
    bits = stages.decode(LAYOUT, fec, len(payload), spectra, RESPONSE, noise, precision, may_shift)
    message = payload + zlib.crc32(payload).to_bytes(4, "little")
    return bits is not None and np.packbits(bits).tobytes() == message


def test_blocks_are_mended_with_a_quarter_of_their_words_wrong():
    rng = np.random.default_rng(1)
    payloads = [rng.bytes(32) for _ in range(40)]
    # Erasing could replace five words of the 21, so this needs the runners-up.
    assert all(decodes(payload, vectors_of(payload), 13.2, rng) for payload in payloads)
    spectra = spectra_of(vectors_of(payloads[0]), 13.2, rng)
    peaks = np.argsort(np.abs(spectra * RESPONSE.conj() @ SPREADING.conj().T))[:, -2:]
    sent = np.nonzero(vectors_of(payloads[0]))[1].reshape(-1, 2)
    assert np.any(np.sort(peaks) != sent, axis=1).mean() > 0.25


def test_noise_is_no_codeword():
    rng = np.random.default_rng(2)
    spectra = spectra_of(np.zeros((21, WF.subcarriers)), 13, rng)
    assert stages.decode(LAYOUT, 1, 32, spectra, RESPONSE, 0.05, COHERENT, False) is None


@pytest.mark.parametrize("size", [1, 32, 150])
def test_the_standard_code_needs_no_phase_reference(size):
    rng = np.random.default_rng(size)
    payload = rng.bytes(size)
    vectors = vectors_of(payload)
    vectors *= 1j ** rng.integers(4, size=(len(vectors), 1))
    assert decodes(payload, vectors, 18, rng, FREE)


@pytest.mark.parametrize("turn", [1j, -1, -1j])
@pytest.mark.parametrize(("fec", "size"), [(0, 300), (1, 32)])
def test_a_slip_that_nothing_showed_is_undone(fec, size, turn):
    rng = np.random.default_rng(3)
    payload = rng.bytes(size)
    vectors = vectors_of(payload, fec)
    vectors[len(vectors) * 3 // 4 :] *= turn
    assert decodes(payload, vectors, 20, rng, fec=fec)


@pytest.mark.parametrize("shift", [-2, -1, 1, 2])
def test_indices_that_slipped_in_a_fade_are_moved_back(shift):
    rng = np.random.default_rng(4)
    payload = rng.bytes(32)
    vectors = vectors_of(payload)
    vectors[9:] = np.roll(vectors[9:], shift, axis=1)
    assert not decodes(payload, vectors, 20, rng)
    assert decodes(payload, vectors, 20, rng, may_shift=True)


def header_in(vectors, esn0_db, rng, may_have_moved=False):
    spectra = spectra_of(vectors, esn0_db, rng)
    matched = 2 * 10 ** (esn0_db / 10) * spectra * RESPONSE.conj() @ SPREADING.conj().T
    return stages.decode_header(LAYOUT, matched.astype(np.complex64), may_have_moved)


@pytest.mark.parametrize(("esn0_db", "second_turn"), [(13, 1), (16, -1), (16, np.exp(1j))])
def test_headers_are_read_at_any_phase(esn0_db, second_turn):
    rng = np.random.default_rng(5)
    for fec, size in zip(rng.integers(3, size=30), rng.integers(1, 4097, size=30), strict=True):
        bits = frames.body_bits(WF, b"!", fec, length=size)[: HEADER_WORDS * WF.bits_per_symbol]
        vectors = oracle.symbol_vectors(WF, bits) * np.exp(2j * np.pi * rng.random())
        assert header_in(vectors * [[1], [second_turn]], esn0_db, rng) == (fec, size)


def test_a_header_is_read_through_a_channel_that_has_moved():
    rng = np.random.default_rng(6)
    vectors = vectors_of(bytes(32))[:HEADER_WORDS]
    moved = np.roll(vectors, 1, axis=1) + 0.5j * np.roll(vectors, 2, axis=1)
    assert header_in(moved, 22, rng) != (1, 32)
    assert header_in(moved, 22, rng, may_have_moved=True) == (1, 32)
