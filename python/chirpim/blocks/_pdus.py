"""The messages of the packet blocks: what is to be sent, what was dropped, and what arrived."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import pmt

from chirpim.blocks import _pmt
from chirpim.blocks._internals import Gateway
from chirpim.blocks._pmt import Pmt
from chirpim.link import MAX_PAYLOAD
from chirpim.link.packet import Arrival, Counters, Failure, Packet
from chirpim.waveform import Waveform, presets

_DROPPED = pmt.intern("dropped")
_LOG_PERIOD = 1.0
_MEASUREMENTS = ("snr_db", "level_db", "cfo_hz", "clock_ppm", "interference_db", "drift_hz_per_s")


class Request(NamedTuple):
    """A packet to send, and when."""

    payload: Pmt
    """A u8vector."""
    time: _pmt.Time | None
    tuning: dict[str, Pmt]
    """Its `tx_freq` and `tx_command`."""


class Refusal(ValueError):
    """Why a message cannot be sent: `reason` in a word, and the text in full."""

    def __init__(self, reason: str, explanation: str, payload: Pmt = None) -> None:
        super().__init__(explanation)
        self.reason = reason
        self.payload = _pmt.make_bytes(b"") if payload is None else payload


def read_request(message: Pmt) -> Request:
    """The packet in a PDU of bytes, or in text: a symbol, bare or after metadata or a key."""
    head, body = pmt.PMT_NIL, message
    if pmt.is_pair(message):
        head, body = pmt.car(message), pmt.cdr(message)
    if pmt.is_symbol(body):
        payload = _encode(body)
    elif pmt.is_pair(message) and pmt.is_dict(head) and pmt.is_u8vector(body):
        payload = body
    else:
        raise Refusal("malformed", "it is neither text nor (metadata . u8vector)")
    start = None
    if pmt.is_dict(head) and pmt.dict_has_key(head, _pmt.TX_TIME):
        try:
            start = _pmt.read_time(pmt.dict_ref(head, _pmt.TX_TIME, pmt.PMT_NIL))
        except ValueError as error:
            raise Refusal("malformed", f"bad tx_time: {error}", payload) from None
    if not 1 <= (size := pmt.length(payload)) <= MAX_PAYLOAD:
        raise Refusal("size", f"it has {size} bytes; a packet holds 1 to {MAX_PAYLOAD}", payload)
    return Request(payload, start, _read_tuning(head, payload) if pmt.is_dict(head) else {})


def _read_tuning(metadata: Pmt, payload: Pmt) -> dict[str, Pmt]:
    keys = (key for key in _pmt.TUNING if pmt.dict_has_key(metadata, key))
    tuning = {str(key): pmt.dict_ref(metadata, key, pmt.PMT_NIL) for key in keys}
    for key, value in tuning.items():  # a UHD sink throws at any other kind, and ends
        if key == "tx_freq" and not (math.isfinite(_pmt.read_real(value)) or pmt.is_pair(value)):
            raise Refusal("malformed", "bad tx_freq: it must be a number of hertz", payload)
        if key == "tx_command" and not (pmt.is_pair(value) or pmt.is_tuple(value)):
            raise Refusal("malformed", "bad tx_command: it must be a dictionary or a pair", payload)
    return tuning


def _encode(text: Pmt) -> Pmt:
    try:
        return _pmt.make_bytes(pmt.symbol_to_string(text).encode())
    except UnicodeError:
        raise Refusal("malformed", "its text is not UTF-8; send bytes as a u8vector") from None


class DropLog:
    """A block's port `dropped`. It reports every drop, and logs a reason at most once a second."""

    def __init__(self, block: Gateway) -> None:
        self.count = self._logged = 0
        self._block = block
        self._log_due: dict[str, float] = {}
        block.message_port_register_out(_DROPPED)

    def add(self, refusal: Refusal) -> None:
        self.count += 1
        if (now := time.monotonic()) >= self._log_due.get(refusal.reason, 0.0):
            self._log_due[refusal.reason] = now + _LOG_PERIOD
            self._logged = self.count
            self._block._warn(f"dropped a PDU ({self.count} so far): {refusal}")
        report = _pmt.make_pdu({"reason": _pmt.symbol(refusal.reason)}, refusal.payload)
        self._block.message_port_pub(_DROPPED, report)

    def sum_up(self) -> None:
        """Log the total, if some drops went unlogged."""
        if self.count > self._logged:
            self._logged = self.count
            self._block._warn(f"{self.count} PDUs dropped in all")


def _measurements(arrival: Arrival, waveforms: Sequence[Waveform]) -> dict[str, Pmt]:
    metadata = {name: pmt.from_double(getattr(arrival, name)) for name in _MEASUREMENTS}
    # A frame whose first samples were missed starts before the stream does.
    metadata["start"] = pmt.from_uint64(max(arrival.start, 0))
    if arrival.time is not None:
        metadata["rx_time"] = _pmt.make_time(max(arrival.time, (0, 0.0)))
    metadata["waveform"] = pmt.from_long(waveforms.index(arrival.waveform))
    if preset := presets.name_of(arrival.waveform):
        metadata["preset"] = _pmt.symbol(preset)
    metadata["frequency_offset"] = pmt.from_double(arrival.frequency_offset)
    metadata["antenna"] = pmt.from_long(arrival.antenna)
    return metadata


def packet_pdu(packet: Packet, waveforms: Sequence[Waveform]) -> Pmt:
    metadata = _measurements(packet, waveforms)
    metadata["fec"] = _pmt.symbol(packet.fec)
    metadata["corrected_symbols"] = pmt.from_long(packet.corrected_symbols)
    if (taps := packet.impulse_response) is not None:
        metadata["midpoint"] = pmt.from_double(packet.midpoint)
        metadata["impulse_response"] = pmt.init_c32vector(len(taps), taps.tolist())
    return _pmt.make_pdu(metadata, _pmt.make_bytes(packet.payload))


def failure_pdu(failure: Failure, waveforms: Sequence[Waveform]) -> Pmt:
    metadata = _measurements(failure, waveforms)
    metadata["reason"] = _pmt.symbol(failure.reason)
    if failure.length is not None:
        metadata["length"] = pmt.from_long(failure.length)
    return _pmt.make_pdu(metadata, _pmt.make_bytes(b""))


def busy_pdu(sample: int, until: int | None) -> Pmt:
    """As of `sample`, the air is taken up to the sample `until`; None if it is free."""
    metadata = {"busy": pmt.from_bool(until is not None), "sample": pmt.from_uint64(sample)}
    if until is not None:
        metadata["until"] = pmt.from_uint64(until)
    return _pmt.make_pdu(metadata, _pmt.make_bytes(bytes([until is not None])))


def counters_pdu(counters: Counters) -> Pmt:
    metadata = {name: pmt.from_uint64(count) for name, count in vars(counters).items()}
    values = [float(counters.packets), float(counters.failures)]
    return _pmt.make_pdu(metadata, pmt.init_f32vector(2, values))
