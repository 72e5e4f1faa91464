from dataclasses import replace

import numpy as np
import pmt
import pytest

from chirpim.link import MAX_PAYLOAD, Receiver, Transmitter
from chirpim.waveform import Waveform
from flowgraphs import Tap, finish, halt, run, source_of, tag, wait_until
from gnuradio import blocks, channels, chirpim, gr, pdu

pytestmark = pytest.mark.usefixtures("both_gateways")

WF = Waveform()
RATE = 2.4e6
PORTS = ("out", "failed", "detector", "channel", "counters")


def burst(payload):
    return Transmitter(WF).burst(payload)


def noisy(*pieces, deviation=0.05):
    """Bursts, and gaps given by their length, in light noise."""
    samples = np.concatenate([np.zeros(p, complex) if np.isscalar(p) else p for p in pieces])
    noise = np.random.default_rng(0).normal(size=(len(samples), 2)).view(complex).ravel()
    return (samples + deviation * noise / np.sqrt(2)).astype(np.complex64)


def receive(samples, tags=(), ports=PORTS):
    flowgraph, rx = gr.top_block(), chirpim.packet_rx(WF, RATE)
    flowgraph.connect(source_of(samples, tags), rx)
    taps = {port: Tap(flowgraph, rx, port) for port in ports}
    run(flowgraph)
    return rx, taps


def time_tag(offset, seconds, fraction):
    value = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return tag(offset, "rx_time", value)


def test_metadata_reports_what_gnu_radios_channel_did():
    payload = bytes(range(256)) * 2
    flowgraph, rx = gr.top_block(), chirpim.packet_rx(WF, RATE)
    sent = burst(payload)
    samples = np.concatenate([np.zeros(5000), 0.1 * sent, np.zeros(100)])
    level = np.mean(np.abs(0.1 * sent) ** 2)
    channel = channels.channel_model(np.sqrt(level), -31e3 / RATE, 1 + 40e-6, [1], 1)
    flowgraph.connect(source_of(samples), channel, rx)
    out = Tap(flowgraph, rx, "out")
    run(flowgraph)
    assert out.payloads() == [payload]
    assert out.metadata() == [
        {
            "snr_db": pytest.approx(0, abs=1),
            "level_db": pytest.approx(10 * np.log10(level), abs=1),
            "cfo_hz": pytest.approx(-31e3, abs=100),
            "clock_ppm": pytest.approx(40, abs=3),
            "interference_db": pytest.approx(0, abs=1),
            "drift_hz_per_s": pytest.approx(0, abs=2000),  # 130 Hz over the frame
            "start": pytest.approx(5000, abs=5),
            "fec": "standard",
            "corrected_symbols": 0,
            "waveform": 0,
            "preset": "paper",
            "frequency_offset": 0,
            "antenna": 0,
        }
    ]


def test_several_presets_channels_and_antennas():
    waveforms = [Waveform.preset(name) for name in ("fastest", "fast")]
    places = [(1, -300e3, 0), (0, 200e3, 1), (1, 200e3, 1)]  # waveform, offset and antenna
    rows = [[], []]
    for number, (index, offset, antenna) in enumerate(places):
        tx = Transmitter(waveforms[index], sample_rate=RATE, bandwidth=125e3)
        sent = np.pad(tx.burst(b"%d" % number), 30_000)
        rows[antenna].append(sent * np.exp(2j * np.pi * offset / RATE * np.arange(len(sent))))
        rows[1 - antenna].append(len(sent))
    channels = {"bandwidth": 125e3, "frequency_offset": [-300e3, 200e3]}
    flowgraph, rx = gr.top_block(), chirpim.packet_rx(waveforms, RATE, antennas=2, **channels)
    for antenna, row in enumerate(rows):
        flowgraph.connect(source_of(noisy(*row)), (rx, antenna))
    out = Tap(flowgraph, rx, "out")
    run(flowgraph)
    assert out.payloads() == [b"0", b"1", b"2"]
    assert [(m["waveform"], m["frequency_offset"], m["antenna"]) for m in out.metadata()] == places
    assert [m["preset"] for m in out.metadata()] == ["fast", "fastest", "fast"]


def test_interference_and_drift_reach_both_ports(monkeypatch):
    ruined = burst(bytes(300))
    ruined[len(ruined) // 2 :] = 0
    values = {"interference_db": 12.5, "drift_hz_per_s": -340.0}

    def with_values(method):
        return lambda *call: [replace(arrival, **values) for arrival in method(*call)]

    for name in "push", "flush", "take_failures":
        monkeypatch.setattr(Receiver, name, with_values(getattr(Receiver, name)))
    _, taps = receive(noisy(1000, ruined, 1000, burst(b"good")))
    for port in "out", "failed":
        assert taps[port].metadata()[0].items() >= values.items()


def test_rx_time_dates_each_packet_and_a_bad_tag_is_ignored(capfd):
    first, second = burst(b"first"), burst(b"second")
    jump = 3000 + len(first) + 500
    tags = [
        time_tag(0, 1_800_000_000, 0.9995),
        tag(4000, "rx_time", pmt.intern("noon")),
        time_tag(jump, 1_800_000_050, 0.25),
    ]
    _, taps = receive(noisy(3000, first, 1700, second), tags)
    assert taps["out"].payloads() == [b"first", b"second"]
    assert [metadata["rx_time"] for metadata in taps["out"].metadata()] == [
        (1_800_000_001, pytest.approx(3000 / RATE - 0.0005, abs=1 / RATE)),
        (1_800_000_050, pytest.approx(0.25 + 1200 / RATE, abs=1 / RATE)),
    ]
    assert "ignoring an rx_time tag" in "".join(capfd.readouterr())


def test_a_ruined_frame_goes_to_failed_and_to_the_counters():
    ruined = burst(bytes(300))
    ruined[len(ruined) // 2 :] = 0
    samples = noisy(1000, ruined, 1000, burst(b"good"))
    rx, taps = receive(samples)
    assert taps["out"].payloads() == [b"good"]
    assert taps["failed"].payloads() == [b""]
    (failure,) = taps["failed"].metadata()
    assert failure["length"] == 300
    assert failure["reason"] in ("payload", "truncated")
    assert failure["start"] == pytest.approx(1000, abs=1)
    totals = {"samples": len(samples), "packets": 1, "failures": 1}
    assert taps["counters"].metadata()[-1] == totals
    assert pmt.f32vector_elements(pmt.cdr(taps["counters"].messages()[-1])) == [1, 1]
    assert vars(rx.counters()) == totals


def test_what_the_receiver_holds_at_the_end_of_the_stream_is_delivered():
    cut = burst(bytes(2000))[:30_000]
    _, taps = receive(noisy(1000, cut, burst(b"inside"), cut))
    assert taps["out"].payloads() == [b"inside"]
    assert [failure["length"] for failure in taps["failed"].metadata()] == [2000, 2000]
    assert taps["failed"].metadata()[-1]["reason"] == "truncated"


def test_the_displays_show_the_active_chirps_and_the_channel():
    taps_sent = [1, 0, 0, 0, 0.5j]
    _, taps = receive(noisy(1000, np.convolve(burst(bytes(200)), taps_sent), deviation=0.01))
    detector = np.array(pmt.f32vector_elements(pmt.cdr(taps["detector"].messages()[-1])))
    channel = np.abs(pmt.c32vector_elements(pmt.cdr(taps["channel"].messages()[-1])))
    assert detector.shape == channel.shape == (WF.subcarriers,)
    assert detector.max() == pytest.approx(1, abs=0.4)
    assert np.median(detector) < 0.1
    expected = np.abs(np.fft.fft(taps_sent, WF.fft_size)[WF.subcarrier_indices])
    swept = np.abs(WF.subcarrier_indices) < 140
    assert np.corrcoef(channel[swept], expected[swept])[0, 1] > 0.95


def test_nothing_is_computed_for_displays_that_are_not_connected(monkeypatch):
    calls = []
    monkeypatch.setattr(Receiver, "snapshot", lambda self: calls.append(self))
    receive(noisy(burst(b"x")), ports=["out", "counters"])
    assert not calls
    receive(noisy(burst(b"x")), ports=["channel"])
    assert calls


def test_busy_lasts_from_the_preamble_to_the_end_of_a_frame_below_the_noise():
    frame = burst(bytes(100))
    flowgraph, rx = gr.top_block(), chirpim.packet_rx(WF, RATE)
    rx.set_max_noutput_items(1024)
    flowgraph.connect(source_of(noisy(20_000, frame, 20_000, deviation=1.3)), rx)
    busy = Tap(flowgraph, rx, "busy")
    run(flowgraph)
    *taken, free = busy.metadata()
    assert busy.payloads() == [b"\1"] * len(taken) + [b"\0"]
    end = 20_000 + len(frame)
    assert 20_000 < taken[0]["sample"] < 20_000 + len(frame) / 3
    assert (taken[-1]["busy"], taken[-1]["until"]) == (True, pytest.approx(end, abs=100))
    assert free == {"busy": False, "sample": pytest.approx(end + 500, abs=600)}


def link(wf=WF, channel=None, **options):
    flowgraph = gr.top_block()
    tx, rx = chirpim.packet_tx(wf, **options), chirpim.packet_rx(wf, RATE)
    flowgraph.connect(tx, *([channel] if channel else []), rx)
    return flowgraph, tx, rx, Tap(flowgraph, rx, "out")


@pytest.mark.parametrize("idle_fill", [False, True])
def test_a_finite_pdu_source_ends_the_flowgraph_with_nothing_lost(idle_fill):
    data = np.random.default_rng(2).integers(0, 256, 100 * 32, np.uint8)
    channel = channels.channel_model(0.5, 0.01, 1 - 30e-6, [1, 0, 0.3j], 1)
    flowgraph, tx, _, out = link(channel=channel, idle_fill=idle_fill)
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    flowgraph.connect(source_of(data), blocks.stream_to_tagged_stream(1, 1, 32, "length"), to_pdu)
    flowgraph.msg_connect(to_pdu, "pdus", tx, "in")
    run(flowgraph)
    assert out.payloads() == [row.tobytes() for row in data.reshape(-1, 32)]


@pytest.mark.parametrize(
    ("wf", "size"),
    [
        (WF, MAX_PAYLOAD),
        (Waveform("sinusoidal", 61, 40, active=1, psk_order=2, fft_size=75, cp_length=9), 50),
        (Waveform(subcarriers=6000, deviation=5000, fft_size=8192, cp_length=1000), 50),
    ],
    ids=["longest packet", "short symbols", "symbols longer than a default buffer"],
)
def test_no_size_asks_for_more_than_a_buffer_holds(wf, size):
    payload = np.random.default_rng(3).bytes(size)
    flowgraph, tx, _, out = link(wf, blocks.copy(8))
    tx.send(payload)
    tx.finish()
    run(flowgraph)
    assert out.payloads() == [payload]


@pytest.mark.parametrize("through_channel", [False, True])
def test_each_packet_arrives_without_waiting_for_the_next(through_channel):
    channel = channels.channel_model(0.1, 0.002, 1 + 50e-6, [1, 0.2], 1)
    flowgraph, tx, _, out = link(channel=channel if through_channel else None)
    flowgraph.start()
    try:
        for number in range(1, 4):
            tx.send(b"%d" % number)
            wait_until(lambda expected=number: len(out) == expected)
    finally:
        halt(flowgraph)
    assert out.payloads() == [b"1", b"2", b"3"]


def test_a_lock_costs_only_what_the_buffers_held():
    flowgraph, tx, rx, out = link()
    payloads = [np.random.default_rng(i).bytes(1500) for i in range(40)]
    for payload in payloads:
        tx.send(payload)
    tx.finish()
    flowgraph.start()
    for arrived in 1, 10, 20:
        wait_until(lambda arrived=arrived: len(out) >= arrived)
        flowgraph.lock()
        flowgraph.unlock()
    finish(flowgraph)
    numbers = [payloads.index(payload) for payload in out.payloads()]
    assert numbers == sorted(set(numbers))
    # A buffer is shorter than a burst, so it holds parts of two at most.
    assert len(numbers) == rx.counters().packets >= 40 - 3 * 2


def test_listeners_can_change_under_a_lock():
    flowgraph, tx, rx, old = link()
    flowgraph.start()
    tx.send(b"old")
    wait_until(lambda: len(old) == 1)
    flowgraph.lock()
    flowgraph.msg_disconnect(rx, "out", old.store, "store")
    new = Tap(flowgraph, rx, "out")
    flowgraph.unlock()
    tx.send(b"new")
    tx.finish()
    finish(flowgraph)
    assert (old.payloads(), new.payloads()) == ([b"old"], [b"new"])
    assert pmt.length(rx.message_subscribers(pmt.intern("out"))) == 1


@pytest.mark.parametrize("ending", ["stop", "finish"])
def test_a_flowgraph_starts_again_and_sample_indices_go_on(ending):
    flowgraph, tx, rx, out = link()
    for number in range(1, 4):
        flowgraph.start()
        tx.send(b"%d" % number)
        wait_until(lambda expected=number: len(out) == expected)
        if ending == "stop":
            wait_until(lambda n=number: rx.counters().samples == n * len(burst(b"1")))
            halt(flowgraph)
        else:
            tx.finish()
            finish(flowgraph)
    assert out.payloads() == [b"1", b"2", b"3"]
    starts = [metadata["start"] for metadata in out.metadata()]
    assert starts == pytest.approx([i * len(burst(b"1")) for i in range(3)], abs=1)


def test_the_blocks_work_inside_a_hierarchical_block():
    class modem(gr.hier_block2):
        def __init__(self):
            super().__init__("modem", gr.io_signature(1, 1, 8), gr.io_signature(0, 0, 0))
            self.message_port_register_hier_out("packets")
            rx = chirpim.packet_rx(WF, RATE)
            self.connect(self, rx)
            self.msg_connect(rx, "out", self, "packets")

    flowgraph, receiver = gr.top_block(), modem()
    flowgraph.connect(source_of(burst(b"deep")), receiver)
    out = Tap(flowgraph, receiver, "packets")
    run(flowgraph)
    assert out.payloads() == [b"deep"]


def test_sounding_adds_the_midpoint_and_the_echoes():
    frame = burst(b"hello")
    flowgraph, rx = gr.top_block(), chirpim.packet_rx(WF, RATE, sounding=True)
    flowgraph.connect(source_of(noisy(500, frame, 5000) + noisy(510, frame / 2, 4990)), rx)
    tap = Tap(flowgraph, rx, "out")
    run(flowgraph)
    (metadata,) = tap.metadata()
    assert metadata["midpoint"] == pytest.approx(500 + len(frame) / 2, abs=0.02)
    assert metadata["impulse_response"][[32, 72]] == pytest.approx([1, 0.5], abs=0.03)
