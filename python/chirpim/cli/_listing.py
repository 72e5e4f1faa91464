"""A received packet as one line, for a person or for a program."""

import json
import math

from chirpim._numbers import rounded
from chirpim.cli.terminal import escape
from chirpim.link import Packet
from chirpim.link.transfer_format import piece_of, repair_of

_JSON_VERSION = 1
_MEASURED = ("snr_db", "level_db", "interference_db", "cfo_hz", "drift_hz_per_s", "clock_ppm")
_PREVIEW = 32


def as_line(packet: Packet, sample_rate: float) -> str:
    content = escape(packet.payload)
    if piece := piece_of(packet.payload):
        preview = escape(piece.data[:_PREVIEW]) + ("..." if len(piece.data) > _PREVIEW else "")
        content = f"[{piece.label}] {preview}"
    elif repair := repair_of(packet.payload):
        content = f"[file repair {repair.number + 1}]"
    return (
        f"{packet.start / sample_rate:10.6f} s  SNR {rounded(packet.snr_db, 1):5.1f} dB  "
        f"{rounded(packet.cfo_hz):+8.0f} Hz  {len(packet.payload):4} B  {content}"
    )


def as_json(packet: Packet, sample_rate: float) -> str:
    measured = {
        name: rounded(value, 2) if math.isfinite(value := getattr(packet, name)) else None
        for name in _MEASURED
    }
    sounding = {}
    if (taps := packet.impulse_response) is not None:
        pairs = [[rounded(tap.real, 4), rounded(tap.imag, 4)] for tap in taps.tolist()]
        sounding = {"midpoint": packet.midpoint, "impulse_response": pairs}
    return json.dumps(
        {
            "version": _JSON_VERSION,
            "start": packet.start,
            "start_s": packet.start / sample_rate,
            **measured,
            "fec": packet.fec,
            "corrected_symbols": packet.corrected_symbols,
            "length": len(packet.payload),
            "payload_hex": packet.payload.hex(),
            "text": escape(packet.payload),
            **sounding,
        }
    )
