"""Blocks that show something in a Qt window. Each has a `widget` to put there.

They are apart from the other blocks so that those need no Qt.
"""

from chirpim.blocks.qt._burst_waterfall import burst_waterfall
from chirpim.blocks.qt._chat_box import chat_box
from chirpim.blocks.qt._rx_plots import rx_plots

__all__ = ["burst_waterfall", "chat_box", "rx_plots"]
