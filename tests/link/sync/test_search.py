"""The search and acquisition alone, on preambles written from the frame's specification."""

import numpy as np
import pytest

import frames
from chirpim._kernels import stages
from chirpim.link.frame import kernel_layout
from chirpim.study import channels
from streams import WF, noisy, silence, tone

LAYOUT = kernel_layout(WF)
FRAME = frames.frame(WF, frames.body_bits(WF, b"!"))
PREAMBLE = FRAME[: frames.body_start(WF)]
CHIRP = frames.chirp_symbols(WF) * WF.symbol_length
CERTAIN = 45  # nats
SPACING = 7001  # shares no factor with the grid of blocks


def preambles(rng, count, snr_db):
    """A stream, and the start and frequency of each up-chirp in it."""
    samples = silence(count * SPACING).astype(complex)
    frequencies = rng.uniform(-0.98, 0.98, count) * LAYOUT.max_frequency
    firsts = SPACING * np.arange(count) + 1000
    for first, frequency in zip(firsts, frequencies, strict=True):
        samples[first : first + len(PREAMBLE)] = PREAMBLE * tone(len(PREAMBLE), frequency, 0)
    return noisy(samples, snr_db, rng), firsts + frames.ramp_length(WF), frequencies


@pytest.mark.parametrize("snr_db", [-14, 0, 70])
def test_every_preamble_is_found_at_its_place_and_frequency(snr_db):
    samples, starts, frequencies = preambles(np.random.default_rng(1), 100, snr_db)
    found = np.array(stages.search(LAYOUT, samples))
    nearest = found[np.abs(found[:, :1] - starts).argmin(axis=0)]
    np.testing.assert_allclose(nearest[:, 0], starts, atol=1)
    # The phases of two chirps, each with this energy over the noise, allow no better than this.
    bound = 1 / (2 * np.pi * CHIRP * np.sqrt(CHIRP * 10 ** (min(snr_db, 0) / 10)))
    assert np.std(nearest[:, 1] - frequencies) < 1.4 * bound
    assert np.sum(found[:, 2] > CERTAIN) == np.sum(
        nearest[:, 2] > CERTAIN
    )  # nothing else is certain


@pytest.mark.parametrize("lead", range(0, 3000, 300))
def test_a_preamble_is_found_right_after_a_far_stronger_frame(lead):
    both = np.r_[silence(lead), 1e4 * FRAME, FRAME]
    samples = noisy(both, -5, np.random.default_rng(lead))
    starts = [start for start, _, nats in stages.search(LAYOUT, samples) if nats > CERTAIN]
    first = lead + frames.ramp_length(WF)
    assert starts == pytest.approx([first, first + len(FRAME)], abs=1)


@pytest.mark.parametrize("part", [slice(0, 0), slice(0, 16 + CHIRP), slice(16 + CHIRP, None)])
def test_noise_and_lone_chirps_are_no_certain_preamble(part):
    samples = np.tile(np.r_[PREAMBLE[part], silence(SPACING)], 60).astype(np.complex64)
    samples += channels.noise(np.random.default_rng(3), len(samples), 1)
    assert not any(nats > CERTAIN for _, _, nats in stages.search(LAYOUT, samples))
