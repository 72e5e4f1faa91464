"""The switchboard and its ports, over real sockets and terminals, stepped by hand."""

import os
import select
import socket
import struct
import termios
import time
from contextlib import ExitStack, suppress

import pytest

from chirpim.station import kiss, kiss_ports, tun
from chirpim.station.kiss import Command
from chirpim.station.kiss_ports import KissServer, KissTerminal
from chirpim.station.switchboard import Switchboard
from station.lockstep import bare_station
from station.rig import take_frames


class Bench:
    """A switchboard on a station whose packets leave only when a test says so."""

    def __init__(self, stack):
        self.stack, self.warnings, self.sent, self.now = stack, [], [], 0
        self.board = stack.enter_context(Switchboard(self.warnings.append))
        self.station = bare_station()
        self.server = KissServer(self.board, "127.0.0.1", 0)
        self.board.ports.append(self.server)
        self.wake, _ = map(stack.enter_context, socket.socketpair())

    def connect(self):
        client = self.stack.enter_context(socket.socket())
        client.settimeout(60)
        client.connect(("127.0.0.1", int(self.server.name.split(":")[1])))
        self.server.read()
        return client

    def serve(self):
        self.board.serve(self.wake.fileno(), 0.001)
        self.board.feed(self.station)

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            self.serve()
            self.now += 10**7
            self.station.hear(self.now, [0], [])
            self.station.see_off(unsent=0)
            if sent := self.station.release():
                self.sent.append(sent.payload)


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield Bench(stack)


def brief_station():
    """Its duty cycle allows 100,000 samples at a time."""
    return bare_station(duty_cycle=0.5, duty_window=200_000 / bare_station().sample_rate)


def numbered(number, size=4000):
    return (b"%d " % number).ljust(size, b".")


def test_a_flood_is_slowed_loses_nothing_and_lets_another_client_by(bench):
    flooder, other = bench.connect(), bench.connect()
    flooder.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 14)
    flooder.setblocking(False)
    stream, taken = b"".join(kiss.encode(numbered(i)) for i in range(150)), 0

    def flood():
        nonlocal taken
        with suppress(BlockingIOError):
            taken += flooder.send(stream[taken:])

    for _ in range(100):
        flood()
        bench.serve()
    assert 0 < taken < 300_000 < len(stream)
    other.sendall(kiss.encode(b"other"))
    while not any((b"other", None) in port.outgoing for port in bench.board.ports):
        bench.serve()
    bench.until(lambda: flood() or len(bench.sent) == 151)
    assert bench.sent.index(b"other") <= 3
    assert [p for p in bench.sent if p != b"other"] == [numbered(i) for i in range(150)]
    assert bench.warnings == []


def test_what_a_client_sent_before_it_vanished_goes_out_but_not_half_a_frame(bench):
    client = bench.connect()
    client.sendall(b"".join(kiss.encode(numbered(i)) for i in range(10)) + b"\xc0\0half")
    client.close()
    bench.until(lambda: bench.board.deliver(b"for nobody") or len(bench.board.ports) == 1)
    bench.connect().sendall(kiss.encode(b"last")[1:])
    bench.until(lambda: b"last" in bench.sent)
    assert bench.sent == [*map(numbered, range(10)), b"last"]
    assert ["left before its end" in warning for warning in bench.warnings] == [True]


def answers(bench, client, count, sending=True):
    """The next frames for `client`. Unless `sending`, no packet leaves meanwhile."""
    unread, frames = bytearray(), []

    def arrived():
        while len(frames) < count and select.select([client], [], [], 0)[0]:
            unread.extend(os.read(client.fileno(), 1000))
            frames.extend(take_frames(unread))
        return len(frames) >= count

    deadline = time.monotonic() + 60
    while not (sending or arrived()):
        assert time.monotonic() < deadline
        bench.serve()
    bench.until(arrived)
    return frames


def test_ackmode_is_answered_in_order_to_its_sender_and_only_after_sending(bench):
    client, other = bench.connect(), bench.connect()
    numbers = [b"\xc0\xdb", b"\0\0", b"\0\0"]
    client.sendall(b"".join(kiss.encode(n + b"wanted", Command.ACKMODE) for n in numbers))
    client.sendall(kiss.encode(b"TXBUF:", Command.HARDWARE))
    assert answers(bench, client, 1, sending=False) == [(Command.HARDWARE, b"TXBUF:18")]
    client.shutdown(socket.SHUT_WR)
    assert answers(bench, client, 3) == [(Command.ACKMODE, number) for number in numbers]
    assert bench.sent == [b"wanted"] * 3
    other.sendall(kiss.encode(b"TXBUF:", Command.HARDWARE))
    assert answers(bench, other, 1) == [(Command.HARDWARE, b"TXBUF:0")]


def test_a_packet_that_is_dropped_is_not_acknowledged(bench):
    bench.station = brief_station()
    client = bench.connect()
    for frame in (b"no" + bytes(1000), b"ok."):
        client.sendall(kiss.encode(frame, Command.ACKMODE))
    assert answers(bench, client, 1) == [(Command.ACKMODE, b"ok")]


def test_an_acknowledgement_does_not_reach_the_next_program(bench, tmp_path):
    link = str(tmp_path / "tnc")
    bench.board.ports.append(KissTerminal(bench.board, link))
    for number in (b"01", b"02"):
        with open(os.open(link, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as terminal:
            terminal.write(kiss.encode(number + b"data", Command.ACKMODE))
            if number == b"02":
                assert answers(bench, terminal, 1) == [(Command.ACKMODE, b"02")]
        while not bench.station.counters().queued + len(bench.sent):
            bench.serve()
        bench.serve()


def test_the_queue_can_be_asked_after_while_packets_wait(bench):
    client = bench.connect()
    client.sendall(kiss.encode(bytes(1000)) * 10)
    while bench.board.unsent_bytes < 10_000:
        bench.serve()
    client.sendall(kiss.encode(b"TXBUF:", Command.HARDWARE))
    assert answers(bench, client, 1, sending=False) == [(Command.HARDWARE, b"TXBUF:10000")]


def test_ready_follows_each_frame_once_there_is_room_and_only_if_asked_for(bench):
    ready, (client, other) = (Command.READY, b"\1"), (bench.connect(), bench.connect())
    client.sendall(kiss.encode(b"\1", Command.READY))
    for frame in (numbered(0), b"", numbered(1), numbered(2)):  # a refusal must not stall it
        assert answers(bench, client, 1, sending=False) == [ready]
        client.sendall(kiss.encode(frame))
    client.sendall(kiss.encode(b"TXBUF:", Command.HARDWARE))
    assert answers(bench, client, 1, sending=False) == [(Command.HARDWARE, b"TXBUF:12000")]
    assert answers(bench, client, 1) == [ready]
    other.sendall(kiss.encode(b"plain") + kiss.encode(b"ok.", Command.ACKMODE))
    assert answers(bench, other, 1) == [(Command.ACKMODE, b"ok")]


def test_a_reset_ends_only_that_client(bench):
    client, other = bench.connect(), bench.connect()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    client.close()
    bench.board.deliver(b"hello")
    bench.until(lambda: len(bench.board.ports) == 2)
    assert other.recv(100) == kiss.encode(b"hello")


def test_a_stalled_client_loses_whole_packets_and_the_other_none(bench):
    stalled, reader = bench.connect(), bench.connect()
    for i in range(500):
        bench.board.deliver(numbered(i))
        frame = kiss.encode(numbered(i))
        assert reader.makefile("rb").read(len(frame)) == frame
    kept = 500 - len(bench.warnings)
    assert 16 <= kept < 150
    assert "not reading" in bench.warnings[0]

    decoder, late = kiss.Decoder(), []
    while len(late) < kept:
        bench.serve()
        late += [frame.data for frame in decoder.push(stalled.recv(1 << 20))]
    numbers = [int(payload.split()[0]) for payload in late]
    assert late == [numbered(i) for i in sorted(set(numbers))]


def test_garbage_is_named_and_harms_nobody(bench):
    vandal, other = bench.connect(), bench.connect()
    vandal.sendall(b"GET / HTTP/1.1\r\n\xc0\0\xdb\xdb\xc0\0" + bytes(30_000))
    other.sendall(kiss.encode(b"other"))
    bench.until(lambda: bench.sent)
    vandal.sendall(kiss.encode(b"mended"))
    bench.until(lambda: len(bench.sent) == 2)
    assert bench.sent == [b"other", b"mended"]
    for warning, reason in zip(bench.warnings, ("port 4", "escape", "4096 bytes"), strict=True):
        assert reason in warning


def test_costly_garbage_gets_a_small_share_of_the_time(bench):
    bench.connect().sendall(b"\xc0\0" * 30_000)
    began, used = time.monotonic(), time.thread_time()
    (port,) = [port for port in bench.board.ports if port is not bench.server]
    bench.board.serve(bench.wake.fileno(), 60)
    assert port.rests_until - began > 5 * (time.thread_time() - used) > 0


def test_a_frame_too_long_for_a_slow_channel_is_dropped_alone(bench):
    bench.station = brief_station()
    bench.connect().sendall(kiss.encode(bytes(1000)) + kiss.encode(b"short"))
    bench.until(lambda: bench.sent)
    assert bench.sent == [b"short"]
    assert "its 1000 bytes take" in bench.warnings[0]


def test_clients_past_the_limit_are_turned_away_until_one_leaves(bench):
    clients = [bench.connect() for _ in range(kiss_ports.MAX_CLIENTS)]
    assert bench.connect().recv(1) == b""
    clients[0].close()
    bench.until(lambda: len(bench.board.ports) == kiss_ports.MAX_CLIENTS)
    bench.connect().sendall(kiss.encode(b"admitted"))
    bench.until(lambda: bench.sent == [b"admitted"])


def test_a_port_in_use_is_named(bench):
    with pytest.raises(OSError, match=f"KISS on {bench.server.name}: Address already in use"):
        KissServer(bench.board, "127.0.0.1", int(bench.server.name.split(":")[1]))


def test_the_terminal_is_raw_and_leaves_nothing_of_one_program_to_the_next(bench, tmp_path):
    link, payload = str(tmp_path / "tnc"), bytes(range(256))
    bench.board.ports.append(KissTerminal(bench.board, link))
    for program in (1, 2):
        bench.board.deliver(b"before it was opened")
        terminal = os.open(link, os.O_RDWR | os.O_NOCTTY)
        os.write(terminal, kiss.encode(payload)[1:] + b"\0half")
        bench.until(lambda program=program: len(bench.sent) == program)
        bench.board.deliver(payload)
        data = b""
        while len(data) < len(kiss.encode(payload)):
            assert select.select([terminal], [], [], 60)[0]
            data += os.read(terminal, 1000)
        assert data == kiss.encode(payload)
        bench.board.deliver(b"never read")
        settings = termios.tcgetattr(terminal)
        settings[3] |= termios.ICANON
        termios.tcsetattr(terminal, termios.TCSANOW, settings)
        os.close(terminal)
        bench.serve()
    assert bench.sent == [payload, payload]
    bench.stack.close()
    assert list(tmp_path.iterdir()) == []


def test_the_link_replaces_only_one_that_a_killed_station_left(bench, tmp_path):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "dangling").symlink_to(tmp_path / "unplugged")
    (tmp_path / "stale").symlink_to("/dev/pts/999999")
    bench.board.ports.append(KissTerminal(bench.board, str(tmp_path / "stale")))
    (tmp_path / "alias").symlink_to(os.readlink(tmp_path / "stale"))
    for name in ("file", "dangling", "stale", "alias"):
        with pytest.raises(FileExistsError, match=name):
            KissTerminal(bench.board, str(tmp_path / name))
    assert (tmp_path / "file").read_text() == "mine"
    assert [path.name for path in tmp_path.glob(".*")] == [".stale.lock"]


IPV4 = bytes.fromhex("4500001c 00000000 40010000 7f000001 7f000001") + bytes(8)
IPV6 = bytes.fromhex("60000000 0008 3a40") + bytes(40)


def test_an_interface_takes_only_ip_and_names_a_packet_too_long(bench):
    """A packet socket keeps bounds as a TUN does. benchmarks/station runs the real one."""
    kernel, ours = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with kernel:
        bench.board.ports.append(tun.TunPort("chirp0", bench.board, ours.detach()))
        for payload in (
            b"E",
            b"Every text may begin with 0x45",
            IPV4[:-1],
            IPV4,
            IPV6 + b"x",
            IPV6,
        ):
            bench.board.deliver(payload)
        assert [kernel.recv(99), kernel.recv(99)] == [IPV4, IPV6]
        kernel.send(bytes(4097))
        kernel.send(IPV4)
        bench.until(lambda: bench.sent)
    assert bench.sent == [IPV4]
    assert "MTU" in bench.warnings[0]
    with pytest.raises(OSError, match="chirp0 is gone"):
        bench.until(lambda: False)


def multicast(next_header, body):
    header = bytes.fromhex("60000000") + struct.pack(">HBB", len(body), next_header, 255)
    return header + b"\xfe\x80" + bytes(14) + b"\xff\x02" + bytes(13) + b"\2" + body


def test_an_interface_keeps_the_systems_chores_off_the_air(bench):
    alert = bytes.fromhex("3a00 05020000 0100")
    solicitation, report = (
        multicast(58, b"\x85" + bytes(7)),
        multicast(0, alert + b"\x8f" + bytes(27)),
    )
    igmp = IPV4[:9] + b"\2" + IPV4[10:]
    wanted = [IPV4, multicast(58, b"\x80" + bytes(7)), multicast(17, b"\x85" + bytes(7))]
    wanted += [multicast(0, b""), multicast(0, b"\x3a\xff")]
    kernel, ours = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with kernel:
        bench.board.ports.append(tun.TunPort("chirp0", bench.board, ours.detach()))
        for packet in (solicitation, report, igmp, *wanted):
            kernel.send(packet)
        bench.until(lambda: len(bench.sent) == len(wanted))
    assert (bench.sent, bench.warnings) == (wanted, [])


@pytest.mark.parametrize("name", ["", "a" * 16, "a/b", "a b", "tun%d", "é"])
def test_a_bad_interface_name_is_refused(name):
    with pytest.raises(ValueError, match="1 to 15"):
        tun.open_interface(name)
