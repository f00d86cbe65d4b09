"""Collects slots of waves and lets them out as contiguous Blocks, with every gap marked."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hal.blocks import Block, Channel, LinkFault, Wave, sample_index
from hal.intellivue.stream import numerics, waves
from hal.intellivue.stream.clock import SlotClock
from hal.intellivue.wire.codec import (
    NUMERICS_LEAD_TICKS,
    SLOT_MS,
    SLOT_TICKS,
    SLOTS_PER_BURST,
    TICKS_PER_MS,
    TICKS_PER_S,
)
from hal.intellivue.wire.reports import Trace

OUTAGE_SLOTS = SLOTS_PER_BURST  # a shorter gap is only NaN
UNSTABLE_SLOTS = 117  # two gaps within 30 s
MAX_HELD_SLOTS = 256
_NUMERICS_GO_ON = (LinkFault.NO_WAVES, LinkFault.LOST)


@dataclass(frozen=True)
class Marks:
    """What holds throughout a Block."""

    alerts: frozenset[str] = frozenset()
    simulated: bool = False


@dataclass
class _Slot:
    marks: Marks
    fault: LinkFault | None
    traces: dict[tuple[int, bool], Trace] = field(default_factory=dict)


@dataclass
class _Run:
    """Slots that can share a Block."""

    first_slot: int
    marks: Marks
    fault: LinkFault | None
    origins: dict[Channel, waves.Origin] = field(default_factory=dict)
    picks: list[dict[Channel, waves.Pick]] = field(default_factory=list)

    def takes(self, slot: _Slot, picks: dict[Channel, waves.Pick]) -> bool:
        return (slot.marks, slot.fault) == (self.marks, self.fault) and all(
            self.origins.get(channel, pick.origin) == pick.origin for channel, pick in picks.items()
        )


class Timeline:
    def __init__(self, picker: waves.WavePicker, readings: numerics.Numerics) -> None:
        self.picker = picker
        self.numerics = readings
        self.lost_slots = 0
        self.samples = 0
        self.last_wave_s = -math.inf
        self._last_numerics: tuple[int, Marks, float] | None = None  # with its arrival
        self._clock: SlotClock | None = None
        self._open_slot = 0  # the first that is in no Block yet
        self._held: dict[int, _Slot] = {}
        self._usual_waves: set[tuple[int, bool]] = set()
        self._gap_slots: deque[int] = deque(maxlen=2)
        self._outage: LinkFault | None = None
        self._marks = Marks()
        self._blocks: list[Block] = []

    @property
    def holding(self) -> bool:
        return bool(self._held)

    @property
    def unsteadiness(self) -> LinkFault | None:
        """The fault, if any, of a link whose waves are coming."""
        if self._clock is None or len(self._gap_slots) < 2:
            return None
        recent = self._clock.newest_slot - self._gap_slots[0] < UNSTABLE_SLOTS
        return LinkFault.UNSTABLE if recent else None

    def on_association(self, picker: waves.WavePicker, readings: numerics.Numerics) -> None:
        """Handles and scales mean nothing in the next association, and stamps may not."""
        self._release_all()
        self.picker, self.numerics, self._last_numerics = picker, readings, None
        if self._clock is not None:
            self._clock.on_association()

    def note_numerics(self, stamp: int, marks: Marks, now_s: float) -> None:
        self._last_numerics = (stamp, marks, now_s)

    def add(self, stamp: int, traces: Sequence[Trace], marks: Marks, now_s: float) -> None:
        clock = self._clock = self._clock or SlotClock(stamp, now_s)
        index = clock.slot_of(stamp, self._open_slot, now_s)
        if index is None:
            # At least one slot is left empty, so that nothing reads across the join.
            after = max(self._open_slot, clock.newest_slot + 1) + 1
            index = max(after, clock.expected_slot(now_s))
            self._outage = self._outage or LinkFault.LOST
        # A break that cost no slot has no gap to carry its fault, so the next slot does.
        unreported = self._outage if index == clock.newest_slot + 1 else None
        if index > clock.newest_slot:
            self._step_to(clock, index, now_s)
            clock.advance(index, stamp, now_s)
            self.last_wave_s = now_s
        if index >= self._open_slot:
            slot = self._held.setdefault(index, _Slot(marks, self.unsteadiness or unreported))
            slot.traces.update({(trace.physio, trace.compound): trace for trace in traces})
        if len(self._held) > MAX_HELD_SLOTS:
            self._release_all()

    def release(self, burst_over: bool) -> None:
        """Let out whatever is complete, once there is a burst's worth or no more is coming."""
        if not self._held:
            return
        indices = sorted(self._held)
        newest = indices[-1]
        if not burst_over and newest + 1 - self._open_slot < SLOTS_PER_BURST:
            return
        # A slot can be spread over two messages, and those over two bursts.
        whole = self._held[newest].traces.keys() >= self._usual_waves
        if len(indices) > 1:
            whole = self._held[newest].traces.keys() >= self._held[indices[-2]].traces.keys()
        if not whole and not burst_over:
            return
        unscaled = [
            index
            for index in indices
            for trace in self._held[index].traces.values()
            if self.picker.awaits_scale(trace, newest)
        ]
        self._release_before(min(unscaled, default=newest + 1 if whole else newest))

    def mark_outage(self, fault: LinkFault, now_s: float) -> None:
        """Keep signal time running, in steps of about a second, while no waves come."""
        if self._clock is None:
            if self._last_numerics and self._numerics_alone(fault, 0, 1000, now_s):
                stamp = self._last_numerics[0] - NUMERICS_LEAD_TICKS
                self._clock = SlotClock((stamp // SLOT_TICKS + SLOTS_PER_BURST) * SLOT_TICKS, now_s)
                self._clock.on_association()  # the stamp is a guess, which waves need not bear out
            return
        self._release_all()
        stop = self._clock.overdue_slot(now_s)
        step = SLOTS_PER_BURST if fault is self._outage else 1
        self._outage = fault
        if stop - self._open_slot >= step:
            self._write_off(stop, fault, now_s)

    def take(self) -> list[Block]:
        blocks, self._blocks = self._blocks, []
        return blocks

    def _step_to(self, clock: SlotClock, index: int, now_s: float) -> None:
        skipped = index - clock.newest_slot - 1
        if skipped or self._outage is not None:
            self._gap_slots.append(index)
        if self._outage is not None or skipped >= OUTAGE_SLOTS:
            self._release_all()
            self._write_off(index, self._outage or LinkFault.LOST, now_s)
            self._outage = None

    def _write_off(self, stop: int, fault: LinkFault, now_s: float) -> None:
        if stop <= self._open_slot:
            return
        bounds = self._open_slot * SLOT_MS, stop * SLOT_MS
        found = self._numerics_alone(fault, *bounds, now_s)
        marks = Marks(simulated=self._marks.simulated)
        if found and self._last_numerics:
            marks = self._marks = self._last_numerics[1]
        self._blocks.append(
            Block(*bounds, found, frozenset({fault}), marks.alerts, marks.simulated)
        )
        self.lost_slots += stop - self._open_slot
        self._open_slot = stop

    def _numerics_alone(
        self, fault: LinkFault, start_ms: int, end_ms: int, now_s: float
    ) -> dict[Channel, Wave]:
        """With no wave to place them by, numerics go by their arrival: the stretch ends now."""
        if self._last_numerics is None or fault not in _NUMERICS_GO_ON:
            return {}
        stamp, _, arrived_s = self._last_numerics
        end_stamp = stamp + round((now_s - arrived_s) * TICKS_PER_S)
        stamps = [end_stamp - (end_ms - ms) * TICKS_PER_MS for ms in _seconds_ms(start_ms, end_ms)]
        found = self.numerics.waves(stamps)
        return found if any(np.isfinite(wave.samples).any() for wave in found.values()) else {}

    def _release_all(self) -> None:
        if self._held:
            self._release_before(max(self._held) + 1)

    def _release_before(self, stop: int) -> None:
        runs: list[_Run] = []
        for index in range(self._open_slot, stop):
            slot = self._held.pop(index, None)
            if slot is None:
                self.lost_slots += 1
                slot = _Slot(self._marks, runs[-1].fault if runs else self.unsteadiness)
            else:
                self._marks, self._usual_waves = slot.marks, set(slot.traces)
            picks = self.picker.pick(slot.traces.values())
            if not runs or not runs[-1].takes(slot, picks):
                runs.append(_Run(index, slot.marks, slot.fault))
            runs[-1].picks.append(picks)
            runs[-1].origins.update({channel: pick.origin for channel, pick in picks.items()})
            self.samples += sum(pick.origin.length for pick in picks.values())
            self._open_slot = index + 1
        self._blocks += map(self._block, runs)

    def _block(self, run: _Run) -> Block:
        assert self._clock is not None
        start_ms = run.first_slot * SLOT_MS
        end_ms = start_ms + len(run.picks) * SLOT_MS
        # Numerics go out with the waves of their burst. Placed by their own stamps, which are ahead
        # of those waves, they would wait for a later one.
        stamps = map(self._clock.stamp_at, _seconds_ms(start_ms, end_ms))
        found = self.numerics.waves(stamp + NUMERICS_LEAD_TICKS for stamp in stamps)
        for channel, origin in run.origins.items():
            counts = [picks[channel].counts if channel in picks else None for picks in run.picks]
            found[channel] = waves.join(origin, counts)
        faults = frozenset([run.fault] if run.fault else [])
        return Block(start_ms, end_ms, found, faults, run.marks.alerts, run.marks.simulated)


def _seconds_ms(start_ms: int, end_ms: int) -> range:
    """The whole seconds between the bounds."""
    return range(1000 * sample_index(start_ms, numerics.RATE_HZ), end_ms, 1000)
