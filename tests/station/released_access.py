"""The back-off of the first release that had a station, for sharing a channel with it."""

WAITS = (range(1, 5), range(5, 7), range(7, 9), range(9, 13))


class ReleasedAccess:
    def __init__(self, detection, delay, rng):
        self.delay, self.detection, self.slot, self.rng = delay, detection, delay + detection, rng
        self.now = self.heard_until = 0
        self.sent_until = self.turn_ends = -1
        self.turn, self.backlogged, self.waiting_since = 8, False, None
        self.take(0)

    def take(self, place):
        self.place, self.back_off = place, self.rng.randrange(len(WAITS[place]))

    def hear(self, now, busy_until, _frames):
        if busy_until is not None:
            if self.place == 3:
                another = busy_until > self.sent_until + self.slot
            else:
                another = self.now - self.heard_until > self.detection
            if another:
                self.take(max(self.place - 1, 0) if self.backlogged else 0)
                self.turn = min(self.turn, 8)
        self.heard_until = min(self.heard_until, now) if busy_until is None else busy_until
        self.now = now

    def idle(self):
        self.waiting_since, self.backlogged = None, False

    def request(self, length):
        now = start = self.now
        if now <= self.sent_until < self.turn_ends:
            if now < self.sent_until - 4 * self.slot:
                return None
            start = self.sent_until
        else:
            if self.waiting_since is None:
                self.waiting_since = now
            quiet_from = max(self.heard_until, self.sent_until + self.delay)
            open_at = quiet_from + WAITS[self.place].start * self.slot
            if now < max(open_at, self.waiting_since) + self.back_off * self.slot:
                return None
            self.turn = min(4 * self.turn, 128) if self.backlogged else 8
            self.turn_ends = now + self.turn * self.slot
            self.take(3)
        self.sent_until = start + length
        self.backlogged, self.waiting_since = self.sent_until >= self.turn_ends, None
        return start
