"""A transceiver on named radios, running for as long as they do."""

import atexit
import os
import select
import threading
import time
from collections import deque
from contextlib import ExitStack, closing, suppress
from typing import Any

from chirpim.blocks._air_radio import AirSink, AirSource
from chirpim.blocks._transceiver import transceiver
from chirpim.radios.air import BLOCK_SECONDS
from chirpim.radios.air_link import AirLink
from chirpim.radios.band import Tuning
from chirpim.radios.drivers import Opened, open_radio
from chirpim.radios.names import Radio
from chirpim.station.station import Event, Sent
from chirpim.waveform import Waveform
from gnuradio import blocks, gr

_POLL_PERIOD = 0.02
# Seconds without progress. Drivers hang or go quiet more often than they fail.
_RX_PATIENCE = _TX_PATIENCE = 8.0
_LONGEST_STEP = 0.5  # a longer wait between checks was our own stall, not the radio's
_STOP_PATIENCE = 5.0
_MAX_EVENTS = 4096  # that wait while the main thread is held up, say by a full pipe


class _Watchdog:
    def __init__(self, patience: float, complaint: str) -> None:
        self._patience, self._complaint = patience, complaint
        self._progress: object = None
        self._stuck_for = 0.0
        self._checked_at = time.monotonic()

    def check(self, progress: object, idle: bool = False, grace: float = 0.0) -> None:
        now = time.monotonic()
        step, self._checked_at = min(now - self._checked_at, _LONGEST_STEP), now
        self._stuck_for = 0 if idle or progress != self._progress else self._stuck_for + step
        self._progress = progress
        if self._stuck_for > self._patience + grace:
            raise OSError(self._complaint)


class OnAir:
    """Opens the radios and builds the flowgraph. With no `tx`, it only receives.

    `settings` are keywords of `transceiver`. Its descriptor is readable when there are events.
    """

    def __init__(
        self,
        wf: Waveform,
        rx: Radio,
        tx: Radio | None,
        radio_delay: float | None,
        settings: dict[str, Any],
    ) -> None:
        self._rx, self.sends = rx, tx is not None
        one_radio = tx is not None and tx.name == rx.name
        if one_radio and rx.name.is_hackrf:
            raise ValueError("a HackRF cannot listen while it is set to send; add an --rx-radio")
        transceiver(wf, rx.sample_rate, **settings)  # refuse bad settings before a radio is opened
        with ExitStack() as self._held:
            source, sink = self._open(rx, tx, one_radio)
            self.radio_delay = source.delay + sink.delay if radio_delay is None else radio_delay
            self._modem = transceiver(
                wf,
                rx.sample_rate,
                radio_delay=self.radio_delay,
                one_radio=one_radio,
                **sink.burst_options | settings,
            )
            self._wake, self._waker = os.pipe()
            for end in (self._wake, self._waker):
                os.set_blocking(end, False)
                self._held.callback(os.close, end)
            self._held = self._held.pop_all()

        self.station = self._modem._station
        self.station.on_event = self._keep
        self.max_cfo_hz = self._modem._listener._receiver.max_cfo_hz
        self.description = f"receiving with {rx.name} at a gain of {source.gain_db:g} dB"
        if tx:
            self.description += f", sending with {tx.name} at {sink.gain_db:g} dB"
        self._events: deque[Event] = deque(maxlen=_MAX_EVENTS)
        self._last_air_time = 0.0
        self._rx_watchdog = _Watchdog(
            _RX_PATIENCE, f"lost the radio {rx.name}: it has given no samples for a while"
        )
        self._tx_watchdog = _Watchdog(
            _TX_PATIENCE, f"lost the radio {tx and tx.name}: it has stopped taking samples"
        )
        self._source, self._sink = source.block, sink.block  # a flowgraph does not own them
        self._flowgraph = gr.top_block("chirpim_station")
        self._flowgraph.connect(source.block, self._modem, sink.block)

    def _open(self, rx: Radio, tx: Radio | None, one_radio: bool) -> tuple[Opened, Opened]:
        def join(radio: Radio, listens: bool) -> AirLink:
            tuning = Tuning(radio.sample_rate, radio.frequency, tx_gain, rx_gain)
            link = AirLink(int(radio.name.address), tuning, listens=listens)
            return self._held.enter_context(closing(link))

        rx_gain, tx_gain = rx.gain_db or 0.0, (tx and tx.gain_db) or 0.0
        link = None
        if rx.name.kind == "sim":
            link = join(rx, listens=True)
            source = Opened(AirSource(link), BLOCK_SECONDS, rx_gain, {})
        else:
            source = open_radio(rx, sends=False)
        if tx is None:
            return source, Opened(blocks.null_sink(gr.sizeof_gr_complex), 0.0, 0.0, {})
        if tx.name.kind == "sim":
            link = link if link and one_radio else join(tx, listens=False)
            return source, Opened(AirSink(link), BLOCK_SECONDS, tx_gain, {})
        return source, open_radio(tx, sends=True)

    @property
    def failures(self) -> int:
        return self._modem.counters().failed

    def fileno(self) -> int:
        return self._wake

    def start(self) -> None:
        self._flowgraph.start()

    def close(self) -> None:
        self._flowgraph.stop()
        waiter = threading.Thread(target=self._flowgraph.wait, daemon=True)
        waiter.start()
        waiter.join(_STOP_PATIENCE)
        if waiter.is_alive():
            atexit.register(os._exit, 1)  # a driver hangs, and so would the destructors
        else:
            self._held.close()

    def _keep(self, event: Event) -> None:
        if isinstance(event, Sent):
            self._last_air_time = event.air_time  # a long burst is also slow to make
        self._events.append(event)
        with suppress(BlockingIOError):
            os.write(self._waker, b"!")

    def take_events(self) -> list[Event]:
        """What has happened since the last call. Raises OSError once a radio is lost."""
        with suppress(BlockingIOError):
            os.read(self._wake, _MAX_EVENTS)
        if self._events:
            return [self._events.popleft() for _ in range(len(self._events))]
        if self._modem._listener.has_stopped:
            raise OSError(f"lost the radio {self._rx.name}: its samples have ended")
        transmitter = self._modem._transmitter
        self._rx_watchdog.check(self.station.counters().time)
        # Whatever the sink has left in the buffer waits for it too.
        taken = self._sink.nitems_read(0)
        waiting = transmitter.counters().queued or transmitter.nitems_written(0) > taken
        self._tx_watchdog.check(taken, idle=not waiting, grace=self._last_air_time)
        return []

    def wait_for_events(self) -> list[Event]:
        """The same after a short wait, which an event ends."""
        select.select([self], [], [], _POLL_PERIOD)
        return self.take_events()
