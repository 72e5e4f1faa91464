"""A transceiver on named radios, running for as long as they do."""

import os
import select
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any, NamedTuple

from chirpim._numbers import rounded
from chirpim.blocks._air_radio import AirSink, AirSource
from chirpim.blocks._radio import RadioSink, RadioSource, check_setup
from chirpim.blocks._transceiver import transceiver
from chirpim.radios.air import BLOCK_SECONDS
from chirpim.radios.air_link import AirLink
from chirpim.radios.band import Tuning
from chirpim.radios.driver_process import DriverProcess
from chirpim.radios.drivers import Traits, traits
from chirpim.radios.names import Direction, Radio, RadioName, Setup
from chirpim.radios.pace import Watchdog
from chirpim.station.station import Event, Sent
from chirpim.waveform import Waveform
from gnuradio import blocks, gr

_POLL_PERIOD = 0.02
_AIR_PATIENCE = 8.0  # seconds without progress; a real radio is watched in its driver's process
_VERDICT_PATIENCE = 15.0  # from the end of a radio's samples to the reason, on a busy computer
_MAX_EVENTS = 4096  # that wait while the main thread is held up, say by a full pipe


class _Opened(NamedTuple):
    block: Any
    traits: Traits
    gain_db: float


class OnAir:
    """Opens the radios and builds the flowgraph. With no `tx`, it only receives.

    `settings` are keywords of `transceiver`. Its descriptor is readable when there are events.
    `take_events` calls `warn` if a radio has lost samples.
    """

    def __init__(
        self,
        wf: Sequence[Waveform],
        rx: Radio,
        tx: Radio | None,
        radio_delay: float | None,
        settings: dict[str, Any],
        warn: Callable[[str], object],
    ) -> None:
        self._rx, self._tx, self.sends = rx, tx, tx is not None
        self._warn, self._warnings = warn, deque[str](maxlen=_MAX_EVENTS)
        self._drivers: list[DriverProcess] = []
        setups: dict[RadioName, Setup] = {rx.name: {"rx": rx}}
        if tx:
            setups.setdefault(tx.name, {})["tx"] = tx
        settings = {"antennas": rx.antennas, "choose_rate": self.sends} | settings
        # Bad settings are refused before any radio is opened.
        for name, setup in setups.items():
            if name.kind != "sim":
                check_setup(setup)
        transceiver(wf, rx.sample_rate, radio_delay=radio_delay or 0.0, **settings)
        with ExitStack() as self._held:
            opened = {"tx": _Opened(blocks.null_sink(gr.sizeof_gr_complex), Traits(0.0), 0.0)}
            for name, setup in setups.items():
                opened.update((self._join if name.kind == "sim" else self._open)(setup).items())
            source, sink = opened["rx"], opened["tx"]
            assumed, needs = source.traits.delay + sink.traits.delay, sink.traits
            self.radio_delay = assumed if radio_delay is None else radio_delay
            guards: dict[str, Any] = {"lead_in": needs.guard, "tail": needs.guard}
            self._modem = transceiver(
                wf,
                rx.sample_rate,
                radio_delay=self.radio_delay,
                one_radio=tx is not None and tx.name == rx.name,
                pad_multiple=needs.buffer,  # so that the station knows how long a burst lasts
                **guards | settings,
            )
            self._wake, self._waker = os.pipe()
            for end in (self._wake, self._waker):
                os.set_blocking(end, False)
                self._held.callback(os.close, end)
            self._held = self._held.pop_all()

        self.station = self._modem._station
        self.station.on_event = self._keep
        self.max_cfo_hz = self._modem._listener._receiver.max_cfo_hz
        rx_gain, tx_gain = rounded(source.gain_db, 2), rounded(sink.gain_db, 2)
        self.description = f"receiving with {rx.name} at a gain of {rx_gain:g} dB"
        if tx:
            self.description += f", sending with {tx.name} at {tx_gain:g} dB"
        self._events: deque[Event] = deque(maxlen=_MAX_EVENTS)
        self._last_air_time = 0.0
        self._rx_watchdog = Watchdog(
            _AIR_PATIENCE, f"lost the radio {rx.name}: it has given no samples for a while"
        )
        self._tx_watchdog = Watchdog(
            _AIR_PATIENCE, f"lost the radio {tx and tx.name}: it has stopped taking samples"
        )
        self._source, self._sink = source.block, sink.block  # a flowgraph does not own them
        self._flowgraph = gr.top_block("chirpim_station")
        for antenna in range(rx.antennas):
            self._flowgraph.connect((source.block, antenna), (self._modem, antenna))
        self._flowgraph.connect(self._modem, sink.block)

    def _open(self, setup: Setup) -> dict[Direction, _Opened]:
        driver = self._held.enter_context(closing(DriverProcess(setup, self._warnings.append)))
        self._drivers.append(driver)
        make = {"rx": RadioSource, "tx": RadioSink}
        return {
            way: _Opened(make[way](driver), traits(way, radio), driver.gains[way])
            for way, radio in setup.items()
        }

    def _join(self, setup: Setup) -> dict[Direction, _Opened]:
        radio = next(iter(setup.values()))
        gains = {"rx": self._rx.gain_db or 0.0, "tx": (self._tx and self._tx.gain_db) or 0.0}
        tuning = Tuning(
            radio.sample_rate, radio.frequency, gains["tx"], gains["rx"], radio.antennas
        )
        link = AirLink(int(radio.name.address), tuning, listens="rx" in setup)
        self._held.enter_context(closing(link))
        make = {"rx": AirSource, "tx": AirSink}
        return {way: _Opened(make[way](link), Traits(BLOCK_SECONDS), gains[way]) for way in setup}

    @property
    def failures(self) -> int:
        return self._modem.counters().failed

    def fileno(self) -> int:
        return self._wake

    def start(self) -> None:
        self._flowgraph.start()

    def close(self) -> None:
        for driver in self._drivers:  # first, so that nothing more is sent
            driver.close()
        self._flowgraph.stop()
        self._flowgraph.wait()
        self._held.close()
        self._pass_on_warnings()

    def _pass_on_warnings(self) -> None:
        while self._warnings:
            self._warn(self._warnings.popleft())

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
        self._pass_on_warnings()
        if self._events:
            return [self._events.popleft() for _ in range(len(self._events))]
        ended = self._modem._listener.has_stopped
        for driver in self._drivers:
            driver.check(_VERDICT_PATIENCE if ended and "rx" in driver.setup else 0.0)
        if ended:
            raise OSError(f"lost the radio {self._rx.name}: its samples have ended")
        if isinstance(self._source, AirSource):
            self._rx_watchdog.check(self.station.counters().time)
        if isinstance(self._sink, AirSink):
            # Whatever the sink has left in the buffer waits for it too.
            transmitter, taken = self._modem._transmitter, self._sink.nitems_read(0)
            waiting = transmitter.counters().queued or transmitter.nitems_written(0) > taken
            self._tx_watchdog.check(taken, idle=not waiting, grace=self._last_air_time)
        return []

    def wait_for_events(self) -> list[Event]:
        """The same after a short wait, which an event ends."""
        select.select([self], [], [], _POLL_PERIOD)
        return self.take_events()
