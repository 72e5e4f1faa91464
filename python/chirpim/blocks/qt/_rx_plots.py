"""Plots of what a packet receiver sees."""

from typing import Any

from chirpim.blocks._internals import Hierarchy
from chirpim.blocks.qt._panel import Panel, widget_of
from chirpim.waveform.parameters import Waveform, checked_waveform
from gnuradio import blocks, gr, pdu, qtgui

_SIZE = 820, 360
_REFRESH_SECONDS = 0.02  # shorter than the receiver's reports are apart


class rx_plots(Hierarchy):
    """Draws the PDUs of `packet_rx`'s ports `detector` and `channel`, on ports of those names."""

    def __init__(self, wf: Waveform) -> None:
        self._count = checked_waveform(wf).subcarriers
        nothing = gr.io_signature(0, 0, 0)
        super().__init__("rx_plots", nothing, nothing)
        self.widget = Panel(*_SIZE)
        detector = self._stream("detector", gr.types.float_t)
        self._plot(detector, "Detector", "Chirp index", 0, "Magnitude", 1.4)
        gain = blocks.complex_to_mag()
        self.connect(self._stream("channel", gr.types.complex_t), gain)
        self._plot(gain, "Channel estimate", "Subcarrier", wf.subcarrier_indices[0], "Gain", 2)

    def set_waveform(self, wf: Waveform) -> None:
        """Only M matters, and it is the plots' width: a change is logged."""
        if checked_waveform(wf).subcarriers != self._count:
            gr.logger(self.name()).warn(
                f"the plots were made for {self._count} subcarriers, and cannot show "
                f"{wf.subcarriers}: restart the flowgraph"
            )

    def _stream(self, port: str, kind: Any) -> Any:
        stream = pdu.pdu_to_tagged_stream(kind, "packet_len")
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, stream, "pdus")
        return stream

    def _plot(self, stream: Any, title: str, x: str, first: int, y: str, top: float) -> None:
        sink = qtgui.vector_sink_f(self._count, first, 1, x, y, title, 1, None)
        sink.set_y_axis(0, top)
        sink.set_update_time(_REFRESH_SECONDS)
        sink.set_line_color(0, "blue")
        sink.disable_legend()
        vectors = blocks.stream_to_vector(gr.sizeof_float, self._count)
        # A Vector Sink draws the item after the one that it is given, so give it each twice.
        twice = blocks.streams_to_stream(gr.sizeof_float * self._count, 2)
        self.connect(stream, vectors, twice, sink)
        self.connect(vectors, (twice, 1))
        self.widget.grid.addWidget(widget_of(sink), 0, self.widget.grid.count())
