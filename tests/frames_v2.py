# SPDX-License-Identifier: GPL-3.0-or-later
"""Version 2 of `frames`, also written from docs/frame-format.md alone."""

import math
import zlib

import numpy as np

import frames
import oracle

POLYNOMIALS = [0x13, 0x25, 0x43, 0x89, 0x11D, 0x211, 0x409, 0x805, 0x1053, 0x201B, 0x4443]
FAR_ENOUGH = 7


def shifts(wf):
    return 2 ** int(math.log2(wf.subcarriers // wf.active))


def chirp_bits(wf):
    return int(math.log2(shifts(wf) * wf.psk_order))


def times_alpha(value, exponent, bits):
    for _ in range(exponent):
        value = value << 1 ^ (POLYNOMIALS[bits - 4] if value >> (bits - 1) else 0)
    return value


def distances(edges, start):
    found, frontier = {start: 0}, {start}
    for steps in range(1, FAR_ENOUGH):
        pairs = edges + [(b, a) for a, b in edges]
        frontier = {b for a, b in pairs if a in frontier and b not in found}
        found |= dict.fromkeys(frontier, steps)
    return found


def graph(symbols, checks):
    edges, load = [], [0] * checks
    for t in range(symbols):
        one, two = (
            [(frames.splitmix(2**33 + 4 * t + n) + i) % checks for i in range(checks)]
            for n in (0, 1)
        )
        first = min(one, key=load.__getitem__)
        near = distances(edges, first)
        second = min(two, key=lambda check, near=near: (-near.get(check, FAR_ENOUGH), load[check]))
        edges.append((first, second))
        load[first] += 1
        load[second] += 1
    return edges


def columns(symbols, checks, bits):
    """What each bit of each symbol, lowest first, adds to the checks; they share one integer."""
    result = []
    for t, ends in enumerate(graph(symbols, checks)):
        draws = [frames.splitmix(2**33 + 4 * t + n) % (2**bits - 1) for n in (2, 3)]
        terms = list(zip(ends, draws, strict=True))
        result.append(
            [sum(times_alpha(1 << b, e, bits) << c * bits for c, e in terms) for b in range(bits)]
        )
    return result


def codeword(information, symbols, bits):
    """By plain elimination over GF(2), which knows nothing of the graph."""
    message = [*information, *[0] * (-len(information) % bits)]
    checks = symbols - len(message) // bits
    matrix, pivots, parity = columns(symbols, checks, bits), {}, set()

    def reduced(column, made_of):
        while column.bit_length() in pivots:
            other, its_parts = pivots[column.bit_length()]
            column, made_of = column ^ other, made_of ^ its_parts
        return column, made_of

    for t in reversed(range(symbols)):
        for b in range(bits):
            column, made_of = reduced(matrix[t][b], 1 << t * bits + b)
            if column:
                pivots[column.bit_length()] = column, made_of
                parity.add(t)
    places = [(t, b) for t in range(symbols) if t not in parity for b in reversed(range(bits))]
    syndrome = word = 0
    for (t, b), bit in zip(places, message, strict=False):
        if bit:
            syndrome, word = syndrome ^ matrix[t][b], word ^ 1 << t * bits + b
    left, word = reduced(syndrome, word)
    assert left == 0
    return [word >> t * bits + b & 1 for t in range(symbols) for b in reversed(range(bits))]


def block_symbols(wf, information_bits, code):
    k, size = math.ceil(information_bits / chirp_bits(wf)), wf.bits_per_symbol
    checks = max(8, math.ceil(23 * k / 20) + 12 if code else math.ceil(3 * k / 10))
    shortest = math.ceil((42 + 2 * max(size, 16)) / size)
    return max(math.ceil((k + checks) / wf.active), shortest)


def body_bits(wf, payload, code=0):
    """The scrambled bits of the header, and of what follows."""
    size, bits = wf.bits_per_symbol, chirp_bits(wf)
    fields = oracle.to_bits(2, 4) + oracle.to_bits(code, 2) + oracle.to_bits(len(payload) - 1, 12)
    header = frames.codeword(fields, max(2, math.ceil(40 / size)) * size)
    message = payload + zlib.crc32(payload).to_bytes(4, "little")
    blocks = math.ceil(len(message) / min(4100 if code else 320, 2 ** (18 - bits) * bits))
    rest = []
    for i in range(blocks):
        part = message[len(message) * i // blocks : len(message) * (i + 1) // blocks]
        information = np.unpackbits(np.frombuffer(part, np.uint8))
        rest += codeword(information, wf.active * block_symbols(wf, len(information), code), bits)
    least_symbols = 2 * frames.chirp_symbols(wf) + 2 - len(header) // size
    rest += [0] * (least_symbols * wf.active * bits - len(rest))
    scrambled = np.array(header + rest, np.uint8) ^ frames.random_bits(0, len(header) + len(rest))
    return scrambled[: len(header)], scrambled[len(header) :]


def chirp_values(wf, bits):
    return bits.reshape(-1, chirp_bits(wf)) @ (1 << np.arange(chirp_bits(wf)))[::-1]


def symbol_vectors(wf, values):
    count = shifts(wf)
    phases = {p ^ p >> 1: p for p in range(wf.psk_order)}
    vectors = np.zeros((len(values) // wf.active, wf.subcarriers), complex)
    for t, value in enumerate(values):
        symbol, slot = divmod(t, wf.active)
        index = (slot * count + value % count) * wf.subcarriers // (wf.active * count)
        vectors[symbol, index] = np.exp(2j * np.pi * phases[value // count] / wf.psk_order)
    return vectors


def frame(wf, header, values):
    """The samples, with symbols of mean power 1."""
    vectors = np.r_[oracle.symbol_vectors(wf, header), symbol_vectors(wf, values)]
    samples = frames.frame(wf, vectors, oracle.synthesize)
    samples[: frames.body_start(wf)] *= 1.15 if wf.active > 1 else 1
    return samples
