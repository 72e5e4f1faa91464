"""One report for each frame, from receivers that are tuned side by side."""

from dataclasses import dataclass

from chirpim._kernels import link as kernels
from chirpim.link.frame import FEC_LEVELS
from chirpim.link.packet import Failure, Packet

# How long a report is remembered after its frame, in half frames: a branch that first has to
# subtract a stronger frame reports late.
_KEPT_NEARS = 64


@dataclass(eq=False)
class _Heard:
    arrival: Packet | Failure
    branch: int
    length: int | None
    end: int
    due: int | None = None  # of a failure: by when every other branch has had its say

    @property
    def payload(self) -> bytes | None:
        return self.arrival.payload if isinstance(self.arrival, Packet) else None

    @property
    def merit(self) -> tuple[bool, bool, float, int]:
        return self.payload is not None, bool(self.length), self.arrival.level_db, self.branch


class Merger:
    """Passes packets on at once. Failures wait, since another branch may yet read the frame.

    Indices count the waveform's samples.
    """

    def __init__(self, layout: kernels.Layout) -> None:
        self._frame_lengths = {
            name: kernels.Transmitter(layout, fec, 1).burst_length
            for fec, name in enumerate(FEC_LEVELS)
        }
        # A mistuned branch misplaces a frame by less than this, and two frames lie twice as far.
        self._near = self._frame_lengths[FEC_LEVELS[0]](1) // 2
        self._recent: list[_Heard] = []
        self._held: list[_Heard] = []

    def merge(
        self, branches: list[list[Packet | Failure]], now: int, busy_until: int, *, ended: bool
    ) -> list[Packet | Failure]:
        """What can be told by the index `now`, given each branch's latest reports."""
        heard = [self._measured(a, n) for n, arrivals in enumerate(branches) for a in arrivals]
        told: list[Packet | Failure] = []
        for new in sorted(heard, key=lambda h: h.end):
            if new.payload is None:
                self._held.append(new)
            elif not any(self._repeats(new, old) for old in self._recent):
                told.append(new.arrival)
            self._recent.append(new)

        for failure in list(self._held):
            if failure.due is None and now >= failure.end + self._near:
                failure.due = busy_until + self._near if busy_until > now else now
            if ended or (failure.due is not None and now >= failure.due):
                self._held.remove(failure)
                if not any(self._explains(other, failure) for other in self._recent):
                    told.append(failure.arrival)

        oldest = min([now, *(h.arrival.start for h in self._held)]) - _KEPT_NEARS * self._near
        self._recent = [h for h in self._recent if h.end > oldest and not ended]
        return told

    def _measured(self, arrival: Packet | Failure, branch: int) -> _Heard:
        if isinstance(arrival, Packet):
            length: int | None = len(arrival.payload)
            fec = arrival.fec
        else:  # a failure does not tell its code
            length, fec = arrival.length, "standard"
        end = arrival.start + self._frame_lengths[fec](length or 1)
        return _Heard(arrival, branch, length, end)

    def _repeats(self, new: _Heard, old: _Heard) -> bool:
        return (
            new.branch != old.branch
            and new.payload == old.payload
            and abs(new.arrival.start - old.arrival.start) < self._near
        )

    def _explains(self, other: _Heard, failure: _Heard) -> bool:
        """Whether the failure is a mistuned branch's view of a frame that another heard better."""
        return (
            other.branch != failure.branch
            and other.merit > failure.merit
            and other.arrival.start < failure.arrival.start + self._near
            and failure.arrival.start < other.end - self._near // 4  # or it is the next frame
        )
