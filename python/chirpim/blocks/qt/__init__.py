"""Blocks that show something in a Qt window. Each has a `widget` to put there.

They are apart from the other blocks so that those need no Qt.
"""

from chirpim.blocks.qt._ber_plot import ber_plot
from chirpim.blocks.qt._burst_waterfall import burst_waterfall
from chirpim.blocks.qt._ccdf_plot import ccdf_plot
from chirpim.blocks.qt._chat_box import chat_box
from chirpim.blocks.qt._rx_plots import rx_plots
from chirpim.blocks.qt._symbol_plots import symbol_plots

__all__ = ["ber_plot", "burst_waterfall", "ccdf_plot", "chat_box", "rx_plots", "symbol_plots"]
