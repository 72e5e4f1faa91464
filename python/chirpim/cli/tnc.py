"""`chirpim tnc`: a station that other programs talk through, by KISS or IP."""

import argparse
import json
import math
import time
from contextlib import closing
from dataclasses import asdict
from typing import Any

from chirpim.cli import _radio_options, options
from chirpim.cli._outlets import never_blocking
from chirpim.cli._status import Status
from chirpim.cli.terminal import note
from chirpim.link import Packet
from chirpim.station import tun
from chirpim.station.kiss_ports import KissServer, KissTerminal
from chirpim.station.station import Sent, Station
from chirpim.station.switchboard import Switchboard
from chirpim.waveform.presets import name_of

_DEFAULT_PORT = 8001  # Dire Wolf's, which most programs expect
_POLL_PERIOD = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("programs")
    group.add_argument(
        "--kiss-port",
        type=options.integer(0, 65535),
        metavar="PORT",
        help=f"offer KISS over TCP; 0 takes any free port (default: {_DEFAULT_PORT}, unless there "
        "is --pty or --tun)",
    )
    group.add_argument(
        "--kiss-host",
        metavar="ADDRESS",
        help="listen there; whoever can connect can transmit (default: 127.0.0.1)",
    )
    group.add_argument(
        "--pty", metavar="LINK", help="offer KISS on a pseudo-terminal, with this symlink to it"
    )
    group.add_argument("--tun", metavar="NAME", help="carry IP through this TUN interface")
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each packet")
    _radio_options.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with (
        _radio_options.on_air(args, options.waveforms(args), must_send=False) as air,
        never_blocking() as outlets,
        closing(Status(air, outlets)) as status,
        Switchboard(status.warn) as board,
    ):
        if math.isfinite(allowed := air.station.air_time_left()):
            note(f"{allowed:g} s on air in any {args.duty_window:g} s, counted from now")
        _open_ports(args, board)  # last, so that a program that can connect can also hear
        while True:
            board.serve(air.fileno(), _POLL_PERIOD)
            for event in air.take_events():
                if isinstance(event, Packet):
                    board.deliver(event.payload)
                    status.hear(event)
                elif isinstance(event, Sent):
                    status.note_sent(event)
                if args.json and isinstance(event, Packet | Sent):
                    status.show(json.dumps(_record(event, air.station)))
            if not air.sends:
                board.discard("there is no radio to send with")
            board.feed(air.station)
            status.update(board)


def _open_ports(args: argparse.Namespace, board: Switchboard) -> None:
    if args.tun is not None:
        board.ports.append(tun.TunPort(args.tun, board, tun.open_interface(args.tun)))
        note(f"IP on the interface {args.tun}")
    if args.pty is not None:
        board.ports.append(KissTerminal(board, args.pty))
        note(f"KISS on the terminal {args.pty}")
    if args.kiss_port is not None or args.kiss_host or not board.ports:
        port = _DEFAULT_PORT if args.kiss_port is None else args.kiss_port
        board.ports.append(KissServer(board, args.kiss_host or "127.0.0.1", port))
        note(f"KISS on {board.ports[-1].name}")


def _record(event: Packet | Sent, station: Station) -> dict[str, Any]:
    fields = asdict(event) | {"length": len(event.payload), "payload": event.payload.hex()}
    for name in ("midpoint", "impulse_response", "_timing", "waveform"):
        fields.pop(name, None)
    fields["preset"] = name_of(event.waveform)
    if isinstance(event, Sent) and math.isfinite(left := station.air_time_left()):
        fields["air_time_left"] = left
    kind = "sent" if isinstance(event, Sent) else "received"
    return {"version": 1, "event": kind, "unix_time": round(time.time(), 3)} | fields
