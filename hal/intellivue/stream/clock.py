"""Which slot of signal time a stamp belongs to.

Stamps decide wherever they can be believed, since bursts make arrival times useless. Our own
monotonic clock measures only what stamps cannot: an outage in progress, and a monitor's restart.
"""

from hal.intellivue.wire.codec import (
    SLOT_MS,
    SLOT_TICKS,
    SLOTS_PER_BURST,
    TICK_WRAP,
    TICKS_PER_MS,
    ticks_between,
)

SLOT_S = SLOT_MS / 1000
LATE_SLOTS = 16  # a stamp this far in the past is a straggler; further, the counter was reset
BEHIND_SLOTS = 12  # how far a new association's stamps may trail our clock and be the same counter
AHEAD_SLOTS = 240  # or lead it, as they do after we ourselves were held up
# An outage is written off this far behind the clock, leaving room for the burst that ends it.
OUTAGE_LAG_S = 1.5


class SlotClock:
    def __init__(self, stamp: int, now_s: float) -> None:
        self.newest_slot = -1
        self.newest_s = now_s
        self._stamp = (stamp - SLOT_TICKS) % TICK_WRAP
        self._same_association = True

    def on_association(self) -> None:
        self._same_association = False

    def slot_of(self, stamp: int, first_open_slot: int, now_s: float) -> int | None:
        """None if the stamp does not continue the count that we have been following."""
        steps, remainder = divmod(ticks_between(self._stamp, stamp), SLOT_TICKS)
        slot = self.newest_slot + steps
        expected = self.expected_slot(now_s)
        if remainder or slot > expected + AHEAD_SLOTS:
            return None
        if self._same_association:
            return slot if slot >= first_open_slot - LATE_SLOTS else None
        return slot if steps > 0 and slot >= expected - BEHIND_SLOTS else None

    def expected_slot(self, now_s: float) -> int:
        """Where a burst that arrives now would begin."""
        return self.newest_slot + 1 + round((now_s - self.newest_s) / SLOT_S) - SLOTS_PER_BURST

    def overdue_slot(self, now_s: float) -> int:
        """Slots before this one will not come any more."""
        return self.newest_slot + 1 + int((now_s - self.newest_s - OUTAGE_LAG_S) / SLOT_S)

    def advance(self, slot: int, stamp: int, now_s: float) -> None:
        self.newest_slot, self._stamp, self.newest_s = slot, stamp, now_s
        self._same_association = True

    def stamp_at(self, time_ms: int) -> int:
        return (self._stamp + (time_ms - self.newest_slot * SLOT_MS) * TICKS_PER_MS) % TICK_WRAP
