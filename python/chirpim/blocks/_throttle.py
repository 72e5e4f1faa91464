"""A Throttle for every Companion: later ones call the first old, and 3.10.5 lacks the second."""

from typing import Any

from gnuradio import blocks, gr


def throttle(sample_rate: float, item_size: int = gr.sizeof_gr_complex) -> Any:
    """GNU Radio's own Throttle, at `sample_rate` items a second whatever their tags say."""
    return blocks.throttle(item_size, sample_rate, True)
