# SPDX-License-Identifier: GPL-3.0-or-later
"""What `chirpim ping --preset auto` makes of a run in each preset."""

import statistics
from typing import Any, NamedTuple

from chirpim._numbers import rounded
from chirpim.station import advice
from chirpim.station.tally import Tally

SILENT_REQUESTS = 3  # after so many with no answer at all, the next preset is tried


class Trial(NamedTuple):
    preset: str | None
    tally: Tally
    link: advice.Link

    @property
    def spare_db(self) -> float | None:
        """Over the preset's limit, in the weaker direction."""
        tally = self.tally
        weaker = min(tally.there.snr_db, tally.here.snr_db) if tally.trips else None
        return None if weaker is None else weaker - self.link.limits.snr_db

    @property
    def is_reliable(self) -> bool:
        has_margin = (self.spare_db or 0) >= advice.LEAST_MARGIN_DB
        return has_margin and self.tally.loss <= advice.NOTABLE_LOSS


def best(trials: list[Trial]) -> Trial:
    """The fastest that is reliable, or else the slowest of those that lost least."""
    reliable = (trial for trial in trials if trial.is_reliable)
    return next(reliable, min(reversed(trials), key=lambda trial: trial.tally.loss))


def table(trials: list[Trial]) -> tuple[list[str], list[dict[str, Any]]]:
    lines, records = ["preset    sent  back  round trip  to spare"], list[dict[str, Any]]()
    for trial in trials:
        preset, tally, _ = trial
        times, spare_db = tally.round_trips, trial.spare_db
        median_ms = 1e3 * statistics.median(times) if times else None
        records.append({"preset": preset, "sent": tally.sent, "back": len(times)})
        records[-1] |= {"loss": tally.loss, "round_trip_ms": median_ms, "spare_db": spare_db}
        lines.append(f"{preset!s:8}  {tally.sent:4}  {len(times):4}")
        if spare_db is not None:
            lines[-1] += f"  {median_ms:7,.0f} ms  {rounded(spare_db):5.0f} dB"
    if (chosen := best(trials)).is_reliable:
        lines += ["", f"The fastest that works with a margin is --preset {chosen.preset}:"]
    elif chosen.tally.trips:
        lines += ["", f"None works with a margin. The best is --preset {chosen.preset}:"]
    else:
        lines += ["", f"None works. With --preset {chosen.preset}:"]
    return lines, records
