# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing the rate: a station asks the others how they hear it, and asks more slowly if need be.

Times are in seconds by the radio's clock. docs/rate.md tells the whole of it.
"""

import math
import random
from collections.abc import Iterable
from typing import NamedTuple

from chirpim.station.gears import Gear, Gearbox, Hearing
from chirpim.station.report import CODE, MOST_ENTRIES, Report, report_size
from chirpim.station.roster import Peer, Roster, Signal
from chirpim.waveform import Waveform

# Of the time that the duty cycle allows, for all stations' reports. It leaves room under 5% for
# those that are repeated.
_SHARE = 0.03
# The least time between questions: once a packet has been sent, with nothing to send, and when
# nobody answers. The first bounds how long a lost link goes unnoticed.
_BUSY_PERIOD, _IDLE_PERIOD, _SEARCH_PERIOD = 10.0, 60.0, 20.0
_JITTER = 0.1  # of the period, so that two stations seldom ask at once
# A question is put twice in each of the first and the last waveform, since one may collide.
_TRIES = 2
_STRIDE = 2  # presets between them; 8 dB and the margin cover a sudden loss of about 12
# Waveforms before the slowest. The first is quick, and the others reach far or bear drift.
_SEARCH = (3, 1, 0, 2, 0)
_WINDOW = 4  # slots that an answer is drawn from, for each station that may send one
_DEFERENCE = 3  # slots of the next question, by when the other station's would have been noticed
_RESUMING_WAIT = 2  # slots; once its question is answered, a station goes on before any other
_LONGEST_HOLD = 160  # slots; a whole turn of another station, on a channel that is never quiet
# Frames that are too weak to read still make the air busy. A station that knows nobody waits for
# silence only as long as so many of its slowest calls, or these seconds, and then calls over them.
_SHUT_OUT_CALLS, _SHUT_OUT = 12, 10.0
# Changes that are told without waiting to be asked. The margin covers a lesser fall.
_NOTABLE_FALL_DB, _NOTABLE_RISE_DB = 2.0, 6.0


def _is_notable(change_db: float) -> bool:
    return not -_NOTABLE_FALL_DB <= change_db <= _NOTABLE_RISE_DB


class Draft(NamedTuple):
    """A report that waits for the air."""

    report: Report
    gear: Gear
    asked: list[Peer]
    wait: float | None
    """The silent slots to go before it. None is the usual back-off, and -inf needs no silence."""


class RateControl:
    """Learns which gear reaches everyone, and says which report to send when.

    `gear` may be called from any thread.
    """

    def __init__(
        self, gears: Gearbox, duty_cycle: float, tolerance_hz: float, rng: random.Random
    ) -> None:
        self._gears, self._duty_cycle, self._rng = gears, duty_cycle, rng
        self._name = rng.getrandbits(16)
        self._roster = Roster(tolerance_hz)
        self._callers: list[Peer] = []  # they do not know that we hear them
        self._callers_wait = 0
        self._to_answer: list[int] | None = None  # their names, while reports are being exchanged
        self._has_news = False
        self._patience: int | None = None  # the silent slots after which no answer will come
        self.packet_wait: int | None = None
        """The silent slots before a packet, if not the usual back-off."""
        self._searches = 0
        self._call_due_at: float | None = None
        slowest_call = gears.seconds(Gear(gears.waveforms[-1], CODE), report_size(0))
        self._shut_out = max(_SHUT_OUT_CALLS * slowest_call, _SHUT_OUT)
        self._sent = self._reported_at = self._sent_by_report = 0.0
        self._stretch = 1.0
        self._last_on_air = self._search_waveform()
        self._take_stock()

    @property
    def others(self) -> int:
        return len(self._active) + bool(self._active and self._roster.fixed)

    @property
    def pace(self) -> Waveform:
        """The slowest that is in use, which every station must have the time to notice."""
        return self._gears.slowest([self._last_on_air, *self._in_use])

    @property
    def reserved(self) -> int:
        """The silent slots that packets leave for answers, and for a question that is repeated."""
        return 0 if self._to_answer is None else len(self._to_answer) + 2 * _WINDOW + 1

    @property
    def _answer_wait(self) -> int | None:
        """Those that were asked answer in order, and then any that were left out."""
        names = self._to_answer or []
        if self._name in names:
            return 1 + names.index(self._name)
        return len(names) + self._callers_wait if self._callers else None

    def gear(self, size: int) -> Gear:
        """For a client's packet."""
        gears, (hearing, fixed) = self._gears, self._audience
        guess = gears.usual._replace(waveform=fixed or gears.waveforms[-1])
        if hearing is None or (fixed and gears.reaches(guess, size, hearing)):
            return guess
        return gears.best(size, hearing)

    def hear_frame(self, signal: Signal, *, decoded: bool) -> None:
        fixed = self._roster.fixed
        if decoded:
            self._note_packet(signal.waveform)
        peer = self._roster.hear_frame(signal, decoded=decoded)
        if peer and (told := peer.told) and _is_notable(signal.snr_db - told.snr_db):
            now = peer.hearing(self._roster.tolerance_hz)
            matters = self._waveform_for(now) != self._waveform_for(told)
            self._has_news |= matters and _is_notable(now.snr_db - told.snr_db)
        if self._roster.fixed is not fixed:
            self._has_news |= not (fixed or self._active)  # it may send reports, and not know of us
            self._take_stock()

    def hear_report(self, report: Report, signal: Signal) -> None:
        if report.name == self._name or not (peer := self._roster.hear_report(report.name, signal)):
            return
        self._note_report(report, signal.waveform)
        peer.duty_cycle, peer.overdue = report.duty_cycle, False
        peer.hears_us = report.heard.get(self._name)
        peer.hears_worst = Hearing.worst(report.heard.values()) if report.heard else None
        if peer.hears_us:
            peer.confirmed_at, peer.sent_by_then = signal.time, self._sent
            peer.unconfirmed, peer.given_up = 0, False
        elif report.is_question:
            self._callers += [peer] * (peer not in self._callers)
            rivals = sum(p.name not in report.heard for p in self._roster.active if p is not peer)
            self._callers_wait = self._rng.randint(1, _WINDOW * (1 + rivals))
        self._searches = max(self._searches, len(_SEARCH))
        self._take_stock()
        if self._patience and not self._missing():
            self._patience, self.packet_wait = None, _RESUMING_WAIT
            self._end_exchange()  # only here, so that the two do not start together after it

    def holds(self, now: float, silence: float, slot: float) -> bool:
        """Whether answers may yet come, after `silence` slots of `slot` seconds. Call it first."""
        if silence > _RESUMING_WAIT + 1:  # the chance has passed
            self.packet_wait = None
        if self._patience is None or self._answer_wait:
            return False
        longest = _LONGEST_HOLD * slot if self._active else self._shut_out
        if silence < self._patience and now < self._reported_at + longest:
            return True
        self._patience = None
        for peer in self._missing():
            peer.given_up = peer.unconfirmed >= len(self._ladder(peer))
        self._take_stock()
        return False

    def draft(self, now: float) -> Draft | None:
        """The report that is to go before any packet, if there is one."""
        if wait := self._answer_wait:
            called_in = [peer.reported.waveform for peer in self._callers]
            return self._draft(called_in, self._callers, wait)
        if missing := self._missing():
            rungs = [self._ladder(peer)[peer.unconfirmed :][:1] for peer in missing]
            return self._draft([wf for rung in rungs for wf in rung], missing, _WINDOW + 1)
        if not self._active:
            return self._search(now)
        if any(self._is_due(peer, now) for peer in self._active):
            return self._draft([], self._active, None)
        return self._draft([], [], None) if self._has_news else None

    def sent_packet(self, gear: Gear, seconds: float) -> None:
        self._note_packet(gear.waveform)
        self._sent += seconds

    def sent_report(self, draft: Draft, now: float) -> None:
        self._reported_at, self._sent_by_report, self._call_due_at = now, self._sent, None
        self._searches += not (self._active or self._answer_wait)
        self._note_report(draft.report, draft.gear.waveform)
        self._stretch = 1 + _JITTER * self._rng.random()
        told = Report.unpack(draft.report.pack()) or draft.report  # rounded, as the others have it
        for peer in self._roster.peers.values():
            peer.told = told.heard.get(peer.name)
        for peer in draft.asked:
            peer.unconfirmed += 1
            peer.overdue = True
        if draft.report.is_question:
            self._patience = len(draft.report.asked) + _WINDOW + self._rng.randint(1, _WINDOW)
            self._patience += self._deference(draft)
        self._callers, self._has_news = [], False
        self._roster.forget(now)
        self._take_stock()

    def _note_packet(self, waveform: Waveform) -> None:
        self._last_on_air, self.packet_wait = waveform, None
        self._end_exchange()

    def _end_exchange(self) -> None:
        self._to_answer = [self._name] if self._name in (self._to_answer or ()) else None

    def _note_report(self, report: Report, waveform: Waveform) -> None:
        self._last_on_air, self.packet_wait = waveform, None
        others = (name for name in self._to_answer or () if name != report.name)
        self._to_answer = list(dict.fromkeys([*others, *report.asked]))[-MOST_ENTRIES:]

    def _take_stock(self) -> None:
        self._active = active = self._roster.active
        hearings = [peer.hears_us for peer in active if peer.hears_us]
        fixed = self._roster.fixed and self._roster.fixed.waveform
        self._audience = Hearing.worst(hearings) if hearings else None, fixed
        # Every station takes the same entries of the same reports, so they agree on the slot.
        answering = (peer for peer in active if peer.unconfirmed < _TRIES)
        listed = filter(None, (h for peer in answering for h in (peer.hears_worst, peer.told)))
        self._in_use = {*map(self._waveform_for, listed), *filter(None, [fixed])}
        slowest = Gear(self._gears.slowest(self._in_use or [self._last_on_air]), CODE)
        self._round = (len(active) + 1) * self._gears.seconds(slowest, report_size(len(active)))

    def _missing(self) -> list[Peer]:
        return [peer for peer in self._active if peer.unconfirmed]

    def _waveform_for(self, hearing: Hearing) -> Waveform:
        return self._gears.best(report_size(1), hearing, CODE).waveform

    def _ladder(self, peer: Peer) -> list[Waveform]:
        """Those to ask it in, one after another."""
        first = self._waveform_for(peer.hears_us) if peer.hears_us else peer.reported.waveform
        drift = peer.hears_us or peer.hearing(self._roster.tolerance_hz)
        last = self._gears.slowest([first, self._waveform_for(drift._replace(snr_db=-1e3))])
        waveforms = self._gears.waveforms
        between = waveforms[waveforms.index(first) + _STRIDE : waveforms.index(last) : _STRIDE]
        return [*[first] * _TRIES, *between, *[last] * _TRIES]

    def _deference(self, draft: Draft) -> int:
        """Two that cannot hear each other slow down in step, so one must lag by a slow question."""
        rungs = [
            (wf, _DEFERENCE * (peer.name < self._name))
            for peer in draft.asked
            if peer.unconfirmed >= _TRIES
            for wf in self._ladder(peer)[peer.unconfirmed :][:1]
        ]
        if not self._active and self._searches < len(_SEARCH):
            rungs = [(self._search_waveform(), self._rng.randint(0, 2 * _DEFERENCE))]
        lags = [slots * self._gears.length(Gear(wf, CODE), 1) for wf, slots in rungs]
        return max(lags, default=0) // self._gears.length(draft.gear, 1)

    def _search_waveform(self, ahead: int = 0) -> Waveform:
        waveforms, back = self._gears.waveforms, _SEARCH[(self._searches + ahead) % len(_SEARCH)]
        return waveforms[max(len(waveforms) - 1 - back, 0)]

    def _search(self, now: float) -> Draft | None:
        if self._has_news and (fixed := self._roster.fixed):
            return self._draft([fixed.waveform], [], None)
        if self._searches >= len(_SEARCH) or self._roster.fixed:
            cost = self._gears.seconds(Gear(self._search_waveform(-1), CODE), report_size(0))
            period = _IDLE_PERIOD if self._roster.fixed else _SEARCH_PERIOD
            if not self._has_earned(cost, period, now - self._reported_at, self._sent_by_report):
                return None
        wait: float | None = None
        if 0 < self._searches < len(_SEARCH) and not self._roster.fixed:
            wait = _WINDOW + 1
        if self._call_due_at is None:
            self._call_due_at = now
        elif now > self._call_due_at + self._shut_out and not self._roster.fixed:
            wait = -math.inf
        return self._draft([self._search_waveform()], [], wait)

    def _is_due(self, peer: Peer, now: float) -> bool:
        period = _BUSY_PERIOD if self._sent > peer.sent_by_then else _IDLE_PERIOD
        return self._has_earned(self._round, period, now - peer.confirmed_at, peer.sent_by_then)

    def _has_earned(self, cost: float, period: float, waited: float, sent_by_then: float) -> bool:
        """Whether reports that take `cost` are paid for, at the tightest of the duty cycles."""
        if waited < period * self._stretch:
            return False
        tightest = min([self._duty_cycle, *(peer.duty_cycle for peer in self._active)])
        allowed = tightest * max(waited, (self._sent - sent_by_then) / self._duty_cycle)
        return _SHARE * allowed >= cost * self._stretch

    def _draft(self, waveforms: Iterable[Waveform], asked: list[Peer], wait: float | None) -> Draft:
        """In the slowest of `waveforms`, or slower if that is what reaches everyone."""
        hearing, tolerance_hz = self._audience[0], self._roster.tolerance_hz
        usual = [self._waveform_for(hearing)] if hearing else []
        waveform = self._gears.slowest([*waveforms, *usual] or [self._last_on_air])
        # One that is left out of a question learns that it is not heard, and answers as slowly.
        everyone = self._roster.peers.values()
        peers = [p for p in everyone if not (p.overdue and (p.given_up or p in asked))]
        heard = {peer.name: peer.hearing(tolerance_hz) for peer in peers}
        names = tuple(peer.name for peer in peers if peer in asked)
        is_question = bool(asked) or not (self._active or self._answer_wait)
        report = Report(self._name, self._duty_cycle, heard, names, is_question)
        return Draft(report, Gear(waveform, CODE), list(asked), wait)
