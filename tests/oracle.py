"""The paper's equations, evaluated literally in double precision. Slow, and free of the kernels.

Only a waveform's plain parameters are read: its shaping comes from integrating the chirp itself.
"""

import functools
import itertools
import math

import numpy as np


def subcarriers(wf):
    return np.arange(-((wf.subcarriers - 1) // 2), wf.subcarriers // 2 + 1)


def chirp(wf, t):
    """The unshifted chirp at times 0 <= t < 1."""
    if wf.chirp == "linear":
        return np.exp(1j * np.pi * wf.deviation * (t**2 - t))
    return np.exp(1j * wf.deviation / 2 * np.sin(2 * np.pi * t))


@functools.lru_cache(maxsize=8)
def fdss(wf):
    """c_k by Gauss-Legendre quadrature, on panels of at most two cycles of the integrand."""
    if wf.chirp == "none":
        return np.ones(wf.subcarriers, complex)
    if not isinstance(wf.chirp, str):
        return np.array(wf.chirp)
    panels = wf.subcarriers // 2 + 1
    nodes, weights = np.polynomial.legendre.leggauss(16)
    t = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
    weighted = chirp(wf, t) * np.tile(weights / 2 / panels, panels)
    return np.array([np.sum(weighted * np.exp(-2j * np.pi * k * t)) for k in subcarriers(wf)])


def index_bits(wf):
    return math.comb(wf.subcarriers, wf.active).bit_length() - 1


def phase_bits(wf):
    return wf.psk_order.bit_length() - 1


def to_bits(value, width):
    return [(value >> n) & 1 for n in reversed(range(width))]


def from_bits(bits):
    return sum(int(bit) << n for n, bit in enumerate(reversed(bits)))


def rank(indices):
    return sum(math.comb(int(i), j) for j, i in enumerate(sorted(indices), 1))


def word_bits(wf, indices, points):
    """The bits of chirps at rising `indices` with PSK `points`; the rank wraps into the code."""
    bits = to_bits(rank(indices), index_bits(wf))
    for p in points:
        bits += to_bits(int(p ^ (p >> 1)), phase_bits(wf))
    return bits


def symbol_vector(wf, bits):
    """d_0 … d_{M-1} for one symbol's bits."""
    left = from_bits(bits[: index_bits(wf)])
    indices = []
    for j in range(wf.active, 0, -1):
        indices.insert(0, max(i for i in range(wf.subcarriers) if math.comb(i, j) <= left))
        left -= math.comb(indices[0], j)
    vector = np.zeros(wf.subcarriers, complex)
    points = np.arange(wf.psk_order)
    for j, index in enumerate(indices):
        label = from_bits(bits[index_bits(wf) + j * phase_bits(wf) :][: phase_bits(wf)])
        (point,) = points[points ^ (points >> 1) == label]
        vector[index] = np.exp(2j * np.pi * point / wf.psk_order)
    return vector


def symbol_vectors(wf, bits):
    width = index_bits(wf) + wf.active * phase_bits(wf)
    return np.array([symbol_vector(wf, row) for row in np.reshape(bits, (-1, width))])


def spreading(wf):
    """exp(-2πjkm/M), one row a subcarrier."""
    return np.exp(-2j * np.pi * np.outer(subcarriers(wf), range(wf.subcarriers)) / wf.subcarriers)


def tones(wf, n):
    """exp(2πjkn/N), one row a subcarrier."""
    return np.exp(2j * np.pi * np.outer(subcarriers(wf), n) / wf.fft_size)


def shaping(wf, channel=1):
    """What multiplies each DFT bin, at the scale that gives PSK data a mean power of 1."""
    return fdss(wf) * channel / np.sqrt(wf.active * np.sum(np.abs(fdss(wf)) ** 2))


def modulate(wf, bits, channel=1):
    """(symbols, CP + N) samples. The prefix is the same sum at negative times."""
    return synthesize(wf, symbol_vectors(wf, bits), channel)


def synthesize(wf, vectors, channel=1):
    spectra = vectors @ spreading(wf).T * shaping(wf, channel)
    return spectra @ tones(wf, np.arange(-wf.cp_length, wf.fft_size))


def received_subcarriers(wf, samples):
    """(symbols, M) values: shaping times the DFT of d, plus noise of variance noise_var / N."""
    bodies = np.reshape(samples, (-1, wf.cp_length + wf.fft_size))[:, wf.cp_length :]
    return bodies @ tones(wf, np.arange(wf.fft_size)).conj().T / wf.fft_size


def equalize(wf, samples, noise_var, channel=1):
    """The single-tap MMSE estimate of d. Each bin of its DFT has mean power l."""
    response = shaping(wf, channel)
    taps = response.conj() / (np.abs(response) ** 2 + noise_var / wf.fft_size / wf.active)
    return (received_subcarriers(wf, samples) * taps) @ spreading(wf).conj() / wf.subcarriers


def detect(wf, vectors):
    """The paper's detector: the l indices with the largest test value over the PSK points."""
    points = np.exp(2j * np.pi * np.arange(wf.psk_order) / wf.psk_order)
    bits = []
    for vector in vectors:
        tests = np.real(np.outer(vector, points.conj()))
        indices = np.sort(np.argsort(tests.max(axis=1))[-wf.active :])
        bits += word_bits(wf, indices, tests[indices].argmax(axis=1))
    return np.array(bits, np.uint8)


def code_book(wf):
    """The symbol vector of every word of the code."""
    points = np.exp(2j * np.pi * np.arange(wf.psk_order) / wf.psk_order)
    values = np.array(list(itertools.product(points, repeat=wf.active)))
    blocks = []
    for indices in itertools.combinations(range(wf.subcarriers), wf.active):
        if rank(indices) < 2 ** index_bits(wf):
            blocks.append(np.zeros((len(values), wf.subcarriers), complex))
            blocks[-1][:, indices] = values
    return np.concatenate(blocks)


def distances(wf, samples, vectors, channel=1):
    """The squared distance of each received symbol from the matching row of `vectors`."""
    expected = vectors @ spreading(wf).T * shaping(wf, channel)
    return np.sum(np.abs(received_subcarriers(wf, samples) - expected) ** 2, axis=1)


def least_distances(wf, samples, channel=1):
    """The same for the nearest word of the code, by exhaustive search."""
    book = code_book(wf) @ spreading(wf).T
    received = received_subcarriers(wf, samples)
    responses = np.broadcast_to(shaping(wf, channel), received.shape)
    return np.array(
        [
            np.min(np.sum(np.abs(y - book * response) ** 2, axis=1))
            for y, response in zip(received, responses, strict=True)
        ]
    )


def exhaustive_llrs(wf, samples, noise_var, channel=1):
    """(symbols, S) values of log P(1) / P(0), summed over every word of the code."""
    book = code_book(wf)
    indices = np.nonzero(book)[1].reshape(len(book), -1)
    points = np.rint(np.angle(book[book != 0]) * wf.psk_order / (2 * np.pi)).astype(int)
    points = points.reshape(indices.shape) % wf.psk_order
    labels = np.array([word_bits(wf, *word) for word in zip(indices, points, strict=True)], bool)
    spectra = book @ spreading(wf).T
    received = received_subcarriers(wf, samples)
    llrs = []
    for y, response in zip(
        received, np.broadcast_to(shaping(wf, channel), received.shape), strict=True
    ):
        logs = -np.sum(np.abs(y - spectra * response) ** 2, axis=1) * wf.fft_size / noise_var
        total = np.logaddexp.reduce
        llrs.append([total(logs[ones]) - total(logs[~ones]) for ones in labels.T])
    return np.array(llrs)
