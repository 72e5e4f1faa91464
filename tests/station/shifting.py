# SPDX-License-Identifier: GPL-3.0-or-later
"""Stations that choose their rate, in lockstep in 125 kHz. benchmarks/station uses them too.

`Sampled` is the real modem on the band of `chirpim air`. `Modelled` has no samples, and is quick.
Their radios have a Pluto's delay. SNRs are in 125 kHz, and stations count from 1.
"""

import functools
import math
import random
from typing import NamedTuple

import numpy as np

from chirpim import PRESETS, Packet, Receiver, Transmitter, Waveform
from chirpim.cli import plan
from chirpim.radios.band import Band, Tuning
from chirpim.radios.paths import Loss, loss_db
from chirpim.station import report
from chirpim.station.gears import Gear

from .lockstep import bare_station, gearbox, transmitter

RATE, BANDWIDTH, BLOCK, DELAY = 250e3, 125e3, 2500, 0.025
LAG = round(DELAY * RATE) - BLOCK  # a block may pass before a burst is heard
NOTICED_UNDER_DB = 10  # `fastest` makes the air busy so far under its limit
WAVEFORMS = {name: Waveform.preset(name) for name in PRESETS}


class Flow(NamedTuple):
    sent: int
    arrived: int
    bits_per_s: float


class Member:
    """A station and its client, which sends numbered packets of `size` bytes while that is set."""

    def __init__(self, number, preset, fec, **options):
        self.number = number
        self.waveforms = list(WAVEFORMS.values()) if preset == "auto" else [WAVEFORMS[preset]]
        gears = gearbox(self.waveforms, fec, RATE, BANDWIDTH)
        self.station = bare_station(gears, radio_delay=DELAY, queue_limit=8, **options)
        self.size, self.period, self.drift_hz_per_s = 0, 0.0, 0.0
        self.packets, self.reports, self.heard = [], [], {}
        self._offered, self._next_offer = 0, 0.0

    def step(self, now, busy_until, packets, failures):
        """Returns the bursts that it releases."""
        station, time = self.station, now / RATE
        for packet in station.hear(now, busy_until, packets, failures):
            self.heard[packet.payload] = time
        station.see_off(unsent=0)
        while self.size and time >= self._next_offer and station.has_room:
            self._offered, self._next_offer = self._offered + 1, time + self.period
            station.send((b"%d %d" % (self.number, self._offered)).ljust(self.size))
        bursts = list(iter(station.release, None))
        for sent in bursts:
            is_report = sent.fec == report.CODE and sent.payload.startswith(b"CIMR")
            (self.reports if is_report else self.packets).append(sent)
        return bursts

    def presets(self, since=0.0):
        return {str(sent.waveform) for sent in self.packets if sent.start >= since * RATE}


class Net:
    def __init__(self, seed):
        self.members, self.losses, self.now, self._seed = [], [], 0, seed

    @property
    def time(self):
        return self.now / RATE

    def join(self, preset="auto", *, size=0, fec="standard", **options):
        """On a `Sampled` air, only before the first `run`."""
        number = len(self.members) + 1
        member = Member(number, preset, fec, seed=100 * self._seed + number, **options)
        member.size = size
        self.members.append(member)
        return member

    def lose(self, decibels, station=None, listener=None):
        """From now on."""
        self.losses.append(Loss(decibels, station, listener, self.time))

    def run(self, seconds, until=lambda: False):
        """Returns the seconds that passed."""
        began = self.time
        while self.time < began + seconds and not until():
            self._step()
            self.now += BLOCK
        return self.time - began

    def flow(self, sender, listener, since):
        """Of the packets that began after `since` and have had the time to arrive."""
        latest = self.time - 4 * DELAY
        sent = [s for s in sender.packets if since <= s.start / RATE < latest - s.air_time]
        arrived = [s for s in sent if s.payload in listener.heard]
        bits = 8 * sum(len(s.payload) for s in arrived)
        return Flow(len(sent), len(arrived), bits / (self.time - since))

    def flows_again(self, sender, listener, since):
        """The seconds until a packet that began after `since` arrived; infinite if none has."""
        later = (s.payload for s in sender.packets if s.start >= since * RATE)
        return (
            min((listener.heard.get(payload, math.inf) for payload in later), default=math.inf)
            - since
        )

    def report_share(self, since=0.0):
        """Of the time that any station was sending."""
        reports, packets = (
            sum(
                s.air_time
                for m in self.members
                for s in getattr(m, kind)
                if s.start >= since * RATE
            )
            for kind in ("reports", "packets")
        )
        return reports / (reports + packets)


class Sampled(Net):
    def __init__(self, snr_db, seed=0, doppler_hz=0.0):
        super().__init__(seed)
        filtered = transmitter(Gear(Waveform(), "standard"), RATE, BANDWIDTH)
        gain = RATE / BANDWIDTH * filtered.power / Transmitter(Waveform()).power
        self._band = Band(snr_db - 10 * math.log10(gain), 2000, seed, doppler_hz=doppler_hz)
        self.losses = self._band.losses

    def join(self, *preset, antennas=1, **options):
        member = super().join(*preset, **options)
        member.seat = self._band.seat(Tuning(RATE, antennas=antennas))
        member.receiver = Receiver(member.waveforms, RATE, bandwidth=BANDWIDTH, antennas=antennas)
        member.signal = np.zeros(0, np.complex64)
        return member

    def _step(self):
        sent = {}
        for member in self.members:
            block, member.signal = member.signal[:BLOCK], member.signal[BLOCK:]
            if block.any():
                sent[member.seat] = np.pad(block, (0, BLOCK - len(block)))
                if drift := member.drift_hz_per_s:
                    seconds = (self.now + np.arange(BLOCK)) / RATE
                    sent[member.seat] *= np.exp(1j * np.pi * drift * seconds**2)
        heard = self._band.mix(BLOCK, [member.seat for member in self.members], sent)
        for member, samples in zip(self.members, heard, strict=True):
            rx = member.receiver
            packets = rx.push(samples)
            state = rx.counters.samples, rx.busy_until_by_channel, packets, rx.take_failures()
            for burst in member.step(*state):
                wait = np.zeros(max(LAG - len(member.signal), 0), np.complex64)
                frame = transmitter(Gear(burst.waveform, burst.fec), RATE, BANDWIDTH)
                member.signal = np.concatenate([member.signal, wait, frame.burst(burst.payload)])


class _Frame(NamedTuple):
    sender: Member
    sent: object
    start: int
    noticed: int
    end: int
    limit_db: float
    most_drift: float


@functools.cache
def _limits(preset, fec, size):
    return plan.sensitivity_db(preset, fec, size), plan.drift_borne(preset, BANDWIDTH)


class Modelled(Net):
    """A frame arrives if it is over `chirpim plan`'s limits, and the listener is not sending.

    Frames that overlap in one preset are all lost.
    """

    def __init__(self, snr_db, seed=0):
        super().__init__(seed)
        self._snr_db, self._rng = snr_db, random.Random(seed)
        self._frames = []

    def _step(self):
        now = self.now
        live = [frame for frame in self._frames if frame.end > now - BLOCK]
        self._frames = [f for f in self._frames if any(f.end > other.start for other in live)]
        for member in self.members:
            found = [f for f in live if f.noticed <= now and self._notices(member, f, f.noticed)]
            ended = (f for f in found if f.end <= now and self._decodes(member, f))
            packets = [self._packet(member, frame) for frame in ended]
            for sent in member.step(now, [max((f.end for f in found), default=0)], packets, []):
                self._add(member, sent)

    def _add(self, member, sent):
        start = sent.start + LAG
        noticed = start + member.station.gears.length(Gear(sent.waveform, sent.fec), 1) // 2
        end = start + round(sent.air_time * RATE)
        limits = _limits(str(sent.waveform), sent.fec, len(sent.payload))
        self._frames.append(_Frame(member, sent, start, noticed, end, *limits))

    def _level_db(self, member, frame):
        if frame.sender is member:
            return 30.0
        time = frame.start / RATE
        return self._snr_db - loss_db(self.losses, frame.sender.number, member.number, time)

    def _over(self, frame, until):
        """The other stations' frames that overlap it before this time."""
        others = (other for other in self._frames if other.sender is not frame.sender)
        return [other for other in others if other.start < until and frame.start < other.end]

    def _notices(self, member, frame, until):
        return (
            frame.sent.waveform in member.waveforms
            and self._level_db(member, frame) >= frame.limit_db - NOTICED_UNDER_DB
            and abs(frame.sender.drift_hz_per_s - member.drift_hz_per_s) <= frame.most_drift
            and all(other.sender is not member for other in self._over(frame, until))
        )

    def _decodes(self, member, frame):
        rivals = (f for f in self._over(frame, frame.end) if f.sent.waveform == frame.sent.waveform)
        is_alone = all(self._level_db(member, f) < f.limit_db for f in rivals)
        return (
            self._notices(member, frame, frame.end)
            and self._level_db(member, frame) >= frame.limit_db
            and (is_alone or frame.sender is member)
        )

    def _packet(self, member, frame):
        snr_db, sent = self._level_db(member, frame) + self._rng.gauss(0, 0.3), frame.sent
        drift = frame.sender.drift_hz_per_s - member.drift_hz_per_s
        cfo_hz = 700 * (frame.sender.number - member.number) + drift * frame.start / RATE
        measured = frame.start, snr_db, snr_db - 50, cfo_hz, 0.0, None
        return Packet(
            *measured, sent.payload, sent.fec, 0, waveform=sent.waveform, drift_hz_per_s=drift
        )
