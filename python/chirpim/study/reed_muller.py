"""Complementary sequences from Reed-Muller codes, with a seed Golay pair of length 3."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from chirpim._kernels import study as kernels
from chirpim.waveform.arrays import Bits, Samples

SEEDS = np.array([[1, 1, -1], [1, 1j, 1]], np.complex64)
PERMUTATIONS = 16

_QUARTER_TURNS = np.array([1, 1j, -1, -1j], np.complex64)
_GRAY = np.array([0, 1, 3, 2])  # its own inverse


class ReedMullerCode:
    """Sequences of length 3·2^m, each with a PMEPR of at most 2.

    With x_i bit i of the block number x, and π one of the first 16 permutations in lexicographic
    order, block x is the seed x_π(0) times j^(2·Σ x_π(i)·x_π(i+1) + c_0 + Σ c_(i+1)·x_i).
    A word's bits are the permutation's number, then Gray labels for c_0 … c_m. Below m = 4 there
    are fewer permutations, and the largest power of two of them is used.
    """

    def __init__(self, length: int) -> None:
        order = (length // 3).bit_length() - 1
        if not (1 <= order <= kernels.MAX_ORDER and length == 3 << order):
            raise ValueError(
                "the rm scheme needs 3·2^m subcarriers (6, 12, 24 … 384 … "
                f"{3 << kernels.MAX_ORDER}), not {length}"
            )
        self._order = order
        self._coset_bits = min(PERMUTATIONS, math.factorial(order)).bit_length() - 1
        self.bits_per_word = self._coset_bits + 2 * (order + 1)

        permutations = itertools.islice(itertools.permutations(range(order)), 1 << self._coset_bits)
        x = (np.arange(1 << order) >> np.array(list(permutations))[:, :, None]) & 1
        signs = 1 - 2 * ((x[:, :-1] * x[:, 1:]).sum(axis=1) & 1)
        weights = np.stack([signs * (1 - x[:, 0]), signs * x[:, 0]], axis=1).astype(np.float32)
        self._leaders = np.einsum("psx,sn->pxn", weights, SEEDS).reshape(len(weights), length)
        self._decoder = kernels.ReedMullerDecoder(order, SEEDS.ravel(), weights.ravel())

    def encode(self, bits: Bits) -> Samples:
        """(words, bits_per_word) bits to (words, length) values of magnitude 1."""
        split = self._coset_bits
        cosets = bits[:, :split] @ (1 << np.arange(split)[::-1])
        digits = _GRAY[2 * bits[:, split::2] + bits[:, split + 1 :: 2]].astype(np.uint8)
        turns = digits[:, :1]
        for bit in range(self._order):
            turns = np.concatenate([turns, turns + digits[:, bit + 1, None]], axis=1)
        words: Samples = np.repeat(_QUARTER_TURNS.take(turns & 3), 3, axis=1)
        words *= self._leaders[cosets]
        return words

    def decode(self, matched: Samples) -> Bits:
        """The bits of the word that correlates best with each row.

        Every word has the same magnitudes, so for matched = conj(channel)·received this is ML.
        """
        words: NDArray[np.int32] = np.empty((len(matched), self._order + 2), np.int32)
        self._decoder.decode(np.ascontiguousarray(matched), words)
        split = self._coset_bits
        labels = _GRAY[words[:, 1:]]
        bits = np.empty((len(words), self.bits_per_word), np.uint8)
        bits[:, :split] = (words[:, :1] >> np.arange(split)[::-1]) & 1
        bits[:, split::2] = labels >> 1
        bits[:, split + 1 :: 2] = labels & 1
        return bits
