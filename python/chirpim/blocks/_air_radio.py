"""A radio on the simulated air of `chirpim air`."""

import numpy as np

from chirpim.blocks import _pmt
from chirpim.blocks._block import Block, Items, Port
from chirpim.blocks._burst_gate import BurstGate
from chirpim.blocks._internals import Hierarchy, TwoWay
from chirpim.radios.air_link import DEFAULT_PORT, MAX_PIECE, AirLink
from chirpim.radios.band import Tuning
from gnuradio import blocks, gr

_SAMPLES = Port(np.dtype(np.complex64), 1, MAX_PIECE)


class _Heard(Block):
    """All the antennas in one stream."""

    def __init__(self, link: AirLink) -> None:
        item = np.dtype((np.complex64, (link.antennas,)))
        super().__init__("air_samples", None, Port(item, 1, MAX_PIECE))
        self._link = link

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        try:
            count = self._link.read(output_items[0])
        except OSError:
            return int(gr.WORK_DONE)
        if not count:
            self._wake()  # `read` does the waiting; the scheduler would sleep through new samples
        return count


class AirSource(Hierarchy):
    """What the station hears, with an output for each antenna. They end when the air does."""

    def __init__(self, link: AirLink) -> None:
        outputs = gr.io_signature(link.antennas, link.antennas, gr.sizeof_gr_complex)
        super().__init__("air_source", gr.io_signature(0, 0, 0), outputs)
        heard = last = _Heard(link)
        if link.antennas > 1:
            self.connect(
                heard, last := blocks.vector_to_streams(_SAMPLES.item.itemsize, link.antennas)
            )
        for antenna in range(link.antennas):
            self.connect((last, antenna), (self, antenna))


class AirSink(Block):
    """What the station sends. The air waits for the rest of a burst that tags have opened."""

    def __init__(self, link: AirLink) -> None:
        super().__init__("air_sink", _SAMPLES, None)
        self._link = link
        self._in_burst = False
        self._gate = BurstGate(link.sample_rate)

    def work(self, input_items: list[Items], output_items: list[Items]) -> int:
        return self._gate.pass_on(self, input_items[0][:MAX_PIECE], self._send)

    def _send(self, samples: Items) -> int:
        try:
            count = self._link.write(samples, burst_goes_on=self._in_burst_after(len(samples)))
        except OSError:
            return int(gr.WORK_DONE)
        self._in_burst = self._in_burst_after(count)
        return count

    def _in_burst_after(self, count: int) -> bool:
        first = self.nitems_read(0)
        begun, ended = (
            max(
                (tag.offset for tag in self.get_tags_in_range(0, first, first + count, key)),
                default=-1,
            )
            for key in (_pmt.TX_SOB, _pmt.TX_EOB)
        )
        return self._in_burst if begun == ended == -1 else bool(begun > ended)


class air_radio(TwoWay):
    """Joins the simulated air on 127.0.0.1:`port`: the input is sent, and the output is heard.

    The gains are in dB. With no `frequency`, the radio is in tune with every other. Each of its
    `antennas` has an output.
    """

    def __init__(
        self,
        sample_rate: float,
        port: int = DEFAULT_PORT,
        *,
        frequency: float | None = None,
        tx_gain: float = 0.0,
        rx_gain: float = 0.0,
        antennas: int = 1,
    ) -> None:
        link = AirLink(port, Tuning(sample_rate, frequency, tx_gain, rx_gain, antennas))
        super().__init__("air_radio", AirSink(link), AirSource(link), (1, antennas))
