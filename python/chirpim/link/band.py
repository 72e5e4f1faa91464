# SPDX-License-Identifier: GPL-3.0-or-later
"""The banks of all the channels in a radio's band, run side by side."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

from chirpim.link.bank import Bank, Frame
from chirpim.link.channel import hertz
from chirpim.link.reports import Report
from chirpim.waveform.arrays import Samples

_LEAST_SHARED = 1 << 13  # samples; for fewer, waking a thread costs more than it saves
# The filters at both ends let about a millionth of a frame's power through to other channels.
_LEAK = 1e-5
_SAME_START = 1 / 4  # of a symbol: two stations seldom start so close, and a leak always does


class Band:
    """Gives the reports in the order that they finished, however many threads there are."""

    def __init__(self, channels: Sequence[Sequence[Bank]], threads: int) -> None:
        self.channels = channels
        self.banks = [bank for banks in channels for bank in banks]
        self.max_cfo_hz = min(bank.max_cfo_hz for bank in self.banks)
        self._threads = min(threads, len(self.banks))
        self._check_spacing([banks[0].frequency_offset for banks in channels])

    def set_frequency_offsets(self, offsets: Sequence[float]) -> None:
        if len(offsets) != len(self.channels):
            raise ValueError(
                f"frequency_offset must name {len(self.channels)} channels as before, "
                f"not {len(offsets)}"
            )
        moves = [(b, hz) for banks, hz in zip(self.channels, offsets, strict=True) for b in banks]
        for bank, offset in moves:
            bank.checked_offset(offset)
        self._check_spacing(offsets)
        for bank, offset in moves:
            bank.set_frequency_offset(offset)

    def push(self, rows: Sequence[Samples]) -> list[tuple[Bank, Report]]:
        threads = self._threads if rows[0].size >= _LEAST_SHARED else 1
        return self._merged(self._on_each(lambda bank: bank.push(rows), threads), Bank.frames)

    def flush(self) -> list[tuple[Bank, Report]]:
        frames = {bank: bank.frames() for bank in self.banks}  # a flush forgets them
        return self._merged(self._on_each(Bank.flush, 1), frames.__getitem__)

    def _check_spacing(self, offsets: Sequence[float]) -> None:
        least = 2 * max(bank.max_cfo_hz for bank in self.banks)
        for low, high in pairwise(sorted(offsets)):
            if high - low <= least:
                raise ValueError(
                    f"the channels at {hertz(low)} and {hertz(high)} would hear the same frames: "
                    f"their searches overlap unless they are over {hertz(round(least))} apart"
                )

    def _on_each(self, job: Callable[[Bank], list[Report]], threads: int) -> list[list[Report]]:
        if threads == 1:
            return [job(bank) for bank in self.banks]
        waiting, results = deque(self.banks), dict[Bank, list[Report]]()

        def work() -> None:
            while True:
                try:
                    bank = waiting.popleft()
                except IndexError:
                    return
                results[bank] = job(bank)

        helpers = [_pool(os.getpid()).submit(work) for _ in range(threads - 1)]
        try:
            work()
        finally:
            for helper in helpers:
                if not helper.cancel():
                    helper.result()
        return [results[bank] for bank in self.banks]

    def _merged(
        self, found: list[list[Report]], frames_of: Callable[[Bank], list[Frame]]
    ) -> list[tuple[Bank, Report]]:
        merged = [(b, r) for b, reports in zip(self.banks, found, strict=True) for r in reports]
        if len(self.banks) == 1 or not merged:
            return merged
        news = [(bank, report) for bank, report in merged if report.is_news]
        frames = [(bank, frame) for bank in self.banks for frame in frames_of(bank)] if news else []
        frames += [(bank, Frame(r.start, r.finished_at, r.power)) for bank, r in news]
        for at, (bank, report) in enumerate(merged):
            if report.is_news and any(b is not bank and _leaks(f, report) for b, f in frames):
                merged[at] = bank, report._replace(is_leak=True)
        return sorted(merged, key=lambda entry: entry[1].finished_at)


def _leaks(frame: Frame, report: Report) -> bool:
    """Whether `report` is only what the filters let through of another channel's `frame`."""
    if report.power > _LEAK * frame.power:
        return False
    near = _SAME_START * report.waveform.symbol_length * report.clock.step
    return (
        frame.start - near < report.start < (frame.start + near if report.is_packet else frame.end)
    )


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork leaves the threads behind."""
    return ThreadPoolExecutor(thread_name_prefix="chirpim")
