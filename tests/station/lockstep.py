"""Stations on a band with real samples, in one thread, so that load changes nothing."""

import functools

import numpy as np

from chirpim.link import Packet, Receiver, Transmitter
from chirpim.radios.band import Band, Tuning
from chirpim.station.gears import Gearbox
from chirpim.station.station import Station
from chirpim.waveform import Waveform

RATE, BLOCK = 2e6, 4000
WAVEFORM = Waveform()
TRANSMITTER = Transmitter(WAVEFORM)


@functools.cache
def transmitter(gear, rate=RATE, bandwidth=None, offset=0.0):
    channel = {"sample_rate": rate, "bandwidth": bandwidth, "frequency_offset": offset}
    return Transmitter(gear.waveform, fec=gear.fec, **channel)


def gearbox(waveforms, fec="standard", rate=RATE, bandwidth=None):
    def length(gear, size):
        return transmitter(gear, rate, bandwidth).burst_length(size)

    return Gearbox(waveforms, fec, rate, bandwidth, length)


def bare_station(gears=None, **options):
    defaults = {"radio_delay": 0.004, "one_radio": True, "queue_limit": 64}
    defaults |= {"duty_cycle": 1.0, "duty_window": 3600.0}
    return Station(gears or gearbox([WAVEFORM]), **defaults | options)


class Node:
    """A station with a radio that sends each burst `lag` seconds after it is released."""

    def __init__(self, band, seed, lag, hears_itself, **options):
        self.station = bare_station(seed=seed, **options)
        self.events = []
        self.station.on_event = self.events.append
        self.seat = band.seat(Tuning(RATE))
        self.hears_itself = hears_itself
        self._receiver = Receiver(WAVEFORM, RATE)
        self.drift_hz_per_s = 0
        self._lag = round(lag * RATE)
        self._signal = np.zeros(0, np.complex64)

    def payloads(self):
        return [event.payload for event in self.events if isinstance(event, Packet)]

    def speak(self):
        block, self._signal = self._signal[:BLOCK], self._signal[BLOCK:]
        if not block.any():
            return None
        if self.drift_hz_per_s:
            seconds = (self._receiver.counters.samples + np.arange(len(block))) / RATE
            block = (block * np.exp(1j * np.pi * self.drift_hz_per_s * seconds**2)).astype("F")
        return np.pad(block, (0, BLOCK - len(block)))

    def hear(self, samples):
        packets = self._receiver.push(samples)
        now, busy_until = self._receiver.counters.samples, self._receiver.busy_until_by_channel
        self.station.hear(now, busy_until, packets, self._receiver.take_failures())
        self.station.see_off(unsent=0)
        while sent := self.station.release():
            wait = np.zeros(max(self._lag - len(self._signal), 0), np.complex64)
            self._signal = np.concatenate([self._signal, wait, TRANSMITTER.burst(sent.payload)])


class Net:
    def __init__(
        self, count, *, snr_db=0, error_hz=2000, lag=0.002, hears_itself=True, seed=0, **options
    ):
        self.band = Band(snr_db, error_hz, seed=1)
        self.nodes = [
            Node(self.band, 100 * seed + i, lag, hears_itself, **options) for i in range(count)
        ]
        self.time = 0.0

    def run(self, seconds, each_block=lambda: None):
        for _ in range(round(seconds * RATE / BLOCK)):
            each_block()
            sent = {n.seat: block for n in self.nodes if (block := n.speak()) is not None}
            heard = self.band.mix(BLOCK, [node.seat for node in self.nodes], sent)
            self.time += BLOCK / RATE
            for node, samples in zip(self.nodes, heard, strict=True):
                muted = node.seat in sent and not node.hears_itself
                node.hear(np.zeros_like(samples) if muted else samples)
