"""The simulated band against its equations, and its server against stations that misbehave."""

import socket
import threading
import time
from contextlib import closing

import numpy as np
import pytest
from scipy.special import j0

from chirpim.radios import air as air_module
from chirpim.radios import air_link
from chirpim.radios.air import Air
from chirpim.radios.air_link import AirLink
from chirpim.radios.band import Band, Tuning
from chirpim.radios.paths import Loss
from station.lockstep import TRANSMITTER

RATE, COUNT = 100e3, 50_000
CARRIER = np.full(COUNT, np.sqrt(TRANSMITTER.power), np.complex64)


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def level_at(samples, hertz):
    return power_db(np.mean(samples * np.exp(-2j * np.pi * hertz / RATE * np.arange(len(samples)))))


@pytest.mark.parametrize("snr_db", [-10, 0, 25])
def test_signals_add_with_their_offsets_and_gains_and_a_sender_hears_only_itself(snr_db):
    band = Band(snr_db, 2000, seed=1)
    a = band.seat(Tuning(RATE, 915e6))
    b = band.seat(Tuning(RATE, 915.01e6, tx_gain_db=6))
    far = band.seat(Tuning(RATE, 915e6 + RATE))
    c = band.seat(Tuning(RATE, 915e6, rx_gain_db=-3))
    (noise,) = band.mix(COUNT, [c], {})
    sent = dict.fromkeys([a, b, far], CARRIER[:500])
    at_a, at_c = np.concatenate([band.mix(500, [a, c], sent) for _ in range(100)], axis=1)

    heard = [
        level_at(at_c, hz - c.error_hz) for hz in (a.error_hz, 10e3 + b.error_hz, far.error_hz)
    ]
    assert heard[:2] - power_db(noise) == pytest.approx([snr_db, snr_db + 6], abs=0.3)
    assert heard[2] < heard[0] - 20
    assert max(heard[0], power_db(noise)) == pytest.approx(-33, abs=0.2)
    assert level_at(at_a, 0) == pytest.approx(-20, abs=0.2)
    assert level_at(at_a, 10e3 + b.error_hz - a.error_hz) < heard[1] - 20


@pytest.mark.parametrize(
    ("losses", "expected"),
    [
        ("1:2=12", [12, 0, 0]),
        ("3=15", [0, 15, 0]),
        ("all=6 1=-2.5", [3.5, 3.5, 3.5]),
        ("all=12 all=3@0.25s 2=9@60", [3, 3, 3]),
    ],
)
def test_losses_lie_on_their_paths_from_their_times(losses, expected):
    band = Band(50, 0, seed=1, losses=map(Loss.parse, losses.split()))
    a, b, c = (band.seat(Tuning(RATE)) for _ in range(3))
    for _ in range(30):
        band.mix(1000, [], {})
    paths = (a, b), (a, c), (b, a)
    heard = [band.mix(1000, [to], {sender: CARRIER[:1000]})[0] for sender, to in paths]
    assert [-30 - power_db(samples) for samples in heard] == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("text", ["", "12", "0=3", "1:1=3", "all:2=3", "1=nan", "1=999", "1=3@-1"])
def test_a_malformed_loss_is_refused(text):
    with pytest.raises(ValueError, match=r"is not like|twice"):
        Loss.parse(text)


def test_fading_is_rayleighs_with_jakes_spectrum_and_apart_for_each_antenna():
    band, doppler_hz = Band(60, 0, seed=1, doppler_hz=200), 200
    a, b = band.seat(Tuning(RATE)), band.seat(Tuning(RATE, antennas=2))
    gains = np.hstack([band.mix(5000, [b], {a: CARRIER[:5000]})[0] for _ in range(100)])
    gains *= 10 ** (30 / 20)
    assert np.mean(abs(gains) ** 2, axis=1) == pytest.approx([1, 1], abs=0.15)
    assert np.mean(abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.02)
    assert abs(np.mean(gains[0] * gains[1].conj())) < 0.15
    for cycles in 0.1, 0.38:  # the second is the first null
        lag = round(cycles / doppler_hz * RATE)
        correlation = np.mean(gains[:, lag:] * gains[:, :-lag].conj()).real
        assert correlation == pytest.approx(j0(2 * np.pi * cycles), abs=0.15)


def test_too_much_gain_clips():
    band = Band(0, 0, seed=1)
    (heard,) = band.mix(1000, [band.seat(Tuning(RATE, rx_gain_db=50))], {})
    assert np.median(np.abs(heard.real)) == heard.imag.max() == 1


@pytest.fixture
def air():
    server, running = Air(Band(60, 0), 0, lambda _news: None), threading.Event()

    def serve():
        while running.is_set():
            server.step()

    running.set()
    thread = threading.Thread(target=serve)
    thread.start()
    yield server
    running.clear()
    thread.join()
    server.close()


def join(air, rate=RATE, **options):
    return closing(AirLink(air.port, Tuning(rate), **options))


def listen(link, count):
    heard, done, deadline = np.zeros(count, np.complex64), 0, time.monotonic() + 60
    while done < count:
        assert time.monotonic() < deadline
        done += link.read(heard[done:])
    return heard


def send(link, samples, goes_on=False):
    while len(samples):
        samples = samples[link.write(samples, burst_goes_on=goes_on) :]


def hear_burst(link, length):
    for _ in range(1000):
        if (loud := np.flatnonzero(np.abs(heard := listen(link, 1000)) > 0.01)).size:
            return np.r_[heard[loud[0] :], listen(link, length)][:length]
    pytest.fail("no burst")


def test_the_air_is_never_ahead_of_the_clock(air):
    began = time.monotonic()
    with join(air) as link:
        listen(link, 30_000)
    assert time.monotonic() - began > 0.29


def test_a_burst_arrives_whole_although_its_sender_falters(air, monkeypatch):
    monkeypatch.setattr(air_module, "_PATIENCE", 60)
    with join(air) as listener, join(air, listens=False) as sender:
        send(sender, CARRIER[:1234], goes_on=True)
        time.sleep(0.1)
        send(sender, CARRIER[:40_000])
        loud = np.abs(hear_burst(listener, 42_000)) > 0.01
    assert loud.tolist() == [True] * 41_234 + [False] * 766


def test_stations_that_stall_or_send_nonsense_do_not_stop_the_rest(air, monkeypatch):
    monkeypatch.setattr(air_module, "_PATIENCE", 0.05)
    with (
        join(air, 2e6) as listener,
        join(air, 2e6) as stalled,
        join(air, 2e6, listens=False) as sender,
        socket.create_connection(("127.0.0.1", air.port)),
        socket.create_connection(("127.0.0.1", air.port)) as vandal,
    ):
        vandal.sendall(b"\xff" * 1000)
        send(stalled, np.full(100, np.nan, np.complex64), goes_on=True)
        assert np.isfinite(listen(listener, 1_000_000)).all()
        send(sender, CARRIER[:1000])
        while not (np.abs(np.abs(listen(listener, 200)) - 10 ** (-30 / 20)) < 1e-3).all():
            assert air.played < 60


def test_the_first_station_sets_the_rate(air):
    with join(air), pytest.raises(ValueError, match="use a sample rate of 100,000"):
        join(air, 2e6)


@pytest.mark.parametrize("values", [[np.nan], [1e9], ["2M"], [RATE, np.inf], [RATE, None, 101]])
def test_impossible_settings_are_refused(values):
    with pytest.raises(ValueError, match="is from"):
        Tuning(*values)


def test_a_port_with_no_air_is_named_and_is_sent_nothing(monkeypatch):
    monkeypatch.setattr(air_link, "_JOIN_PATIENCE", 0.05)
    monkeypatch.setattr(air_link, "_START_PATIENCE", 0.05)
    with socket.socket() as other:
        other.bind(("127.0.0.1", 0))
        port = other.getsockname()[1]
        with pytest.raises(OSError, match=f"start `chirpim air --port {port}` first"):
            AirLink(port, Tuning(RATE))
        other.listen()
        with pytest.raises(OSError, match="does not answer"):
            AirLink(port, Tuning(RATE))
        with other.accept()[0] as connection:
            assert connection.recv(100) == b""
