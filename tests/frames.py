"""A second transmitter, written from docs/frame-format.md alone. It can also send bad frames."""

import math
import zlib

import numpy as np

import oracle

CODE_RULES = [(320, 2, 16), (160, 4, 6), (80, 6, 2)]


def splitmix(n):
    x = (n + 1) * 0x9E3779B97F4A7C15 % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def random_bits(first_word, count):
    words = np.array([splitmix(first_word + n) for n in range(-(-count // 64))], "<u8")
    return np.unpackbits(words.view(np.uint8), bitorder="little")[:count]


def codeword(information, length):
    parity = np.zeros(length - len(information), np.uint8)
    for i in np.flatnonzero(information):
        parity ^= random_bits(2**32 + 64 * int(i), len(parity))
    return [*information, *parity]


def sweep(wf):
    if wf.chirp in ("linear", "sinusoidal"):
        return max(math.ceil(wf.deviation), math.ceil(4 * wf.subcarriers / 5))
    return wf.subcarriers


def chirp_symbols(wf):
    return max(2, math.ceil(4 / wf.active), math.ceil(600 / sweep(wf)))


def ramp_length(wf):
    return max(8, wf.fft_size // 32)


def body_start(wf):
    return ramp_length(wf) + 2 * chirp_symbols(wf) * wf.symbol_length


def body_bits(wf, payload, fec=1, *, version=1, length=None, crc=None):
    """`length` and `crc` replace the true ones."""
    size = wf.bits_per_symbol
    announced = len(payload) if length is None else length
    header = oracle.to_bits(version, 4) + oracle.to_bits(fec, 2) + oracle.to_bits(announced - 1, 12)
    bits = codeword(header, max(2, math.ceil(40 / size)) * size)

    message = payload + (zlib.crc32(payload) if crc is None else crc).to_bytes(4, "little")
    block_bytes, fixed, ratio = CODE_RULES[min(fec, 2)]
    blocks = math.ceil(len(message) / block_bytes)
    for i in range(blocks):
        part = message[len(message) * i // blocks : len(message) * (i + 1) // blocks]
        information = np.unpackbits(np.frombuffer(part, np.uint8))
        least = len(information) + fixed * max(size, 16) + len(information) // ratio
        bits += codeword(information, math.ceil(least / size) * size)
    bits += [0] * ((2 * chirp_symbols(wf) + 2) * size - len(bits))
    return np.array(bits, np.uint8) ^ random_bits(0, len(bits))


def frame(wf, bits, modulate=oracle.modulate):
    """The samples, at mean power 1."""
    length, edge = chirp_symbols(wf) * wf.symbol_length, ramp_length(wf)
    n = np.arange(-edge, length)
    up = np.exp(1j * np.pi * sweep(wf) / wf.fft_size * n * (n / length - 1))
    ramp = np.sin(np.pi / 2 * np.arange(1, edge + 1) / (edge + 1)) ** 2
    body = modulate(wf, bits).ravel()
    tail = body[-wf.fft_size :][:edge] * ramp[::-1]
    return np.concatenate([up[:edge] * ramp, up[edge:], up[edge:].conj(), body, tail])
