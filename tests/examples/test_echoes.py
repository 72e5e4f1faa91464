# SPDX-License-Identifier: GPL-3.0-or-later
"""What the example of sounding draws, read from its window's pixels."""

import numpy as np
import pytest

from examples.window import in_a_window, loaded, pixels, started, wait_for
from grcc import ROOT, compiled

FIRST, LAST, BOTTOM, TOP = -1199, 3560, -40, 3  # the axes, in metres and dB


def follow_the_echo():
    """The distance and level of the highest point beyond the direct path, for two detours."""
    window = started(loaded("echoes"))

    def echo():
        red, green, blue = np.moveaxis(pixels(window)[0], 2, 0)
        drawn = (blue - np.maximum(red, green) > 100).T
        heights = np.where(drawn.any(axis=1), 1 - drawn.argmax(axis=1) / drawn.shape[1], 0)
        metres = np.linspace(FIRST, LAST, len(heights))
        levels = np.where(metres > 600, BOTTOM + (TOP - BOTTOM) * heights, BOTTOM)
        top = levels.max(initial=BOTTOM)
        return [metres[levels == top].mean(), top] if BOTTOM < top < -1 else [0, 0]

    wait_for(lambda: echo()[0])
    first = echo()
    window.set_detour(2500)
    wait_for(lambda: echo()[0] > 2000 and echo()[1] > -8)
    return first, echo()


def test_the_echo_is_drawn_at_its_detour(tmp_path):
    compiled(ROOT / "examples" / "echoes.grc", tmp_path)
    metres, levels = zip(*in_a_window(tmp_path, follow_the_echo), strict=True)
    assert metres == pytest.approx([1200, 2500], abs=100)
    assert levels == pytest.approx([-6, -6], abs=2)
