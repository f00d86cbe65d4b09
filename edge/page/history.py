"""The last half minute of signal and the last hour of forecasts, kept for the page.

The loop only files references, and then swaps in a new snapshot that nothing changes afterwards.
So the thread that feeds the page reads without a lock, and the loop has nothing to wait for.
"""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from edge.page.feed import MOST_PIECES, MOST_POINTS, WAVES_MS
from edge.pipeline import Results
from edge.records import Event, Kind
from edge.signals.types import TICK_MS, Signals
from hal.blocks import Block

MARKS = {
    Kind.FORECAST: "warning",
    Kind.MATTRESS: "mattress",
    Kind.CARE: "care",
    Kind.PAUSE: "event",
    Kind.BRADYCARDIA: "event",
    Kind.DESATURATION: "event",
    Kind.ASYSTOLE: "event",
}


class Piece(NamedTuple):
    block: Block
    signals: Signals | None


class Point(NamedTuple):
    t_s: float
    apnea: float
    bradycardia: float
    marks: frozenset[str]  # whatever held at any time since the point before


@dataclass(frozen=True)
class Snapshot:
    # Tells a browser that the times it holds are of another run or another infant.
    run: str = field(default_factory=lambda: os.urandom(6).hex())
    pieces: tuple[Piece, ...] = ()
    points: tuple[Point, ...] = ()
    outlook: Mapping[str, Any] | None = None
    waves_monotonic_s: float | None = None  # when the monitor last sent any

    @property
    def end_ms(self) -> int:
        return self.pieces[-1].block.end_ms if self.pieces else 0


class History:
    """A `Listener` of the service."""

    def __init__(self) -> None:
        self.stay_began()

    def stay_began(self) -> None:
        self.snapshot = Snapshot()
        self._under_way: dict[tuple[Kind, object], str] = {}
        self._marks: set[str] = set()

    def block_done(self, block: Block, results: Results) -> None:
        old = self.snapshot
        outlooks = [event.details for event in results.events if event.kind is Kind.OUTLOOK]
        self.snapshot = Snapshot(
            old.run,
            _with_piece(old.pieces, block, results.signals),
            (old.points + self._points(results))[-MOST_POINTS:],
            outlooks[-1] if outlooks else old.outlook,
            time.monotonic() if block.waves else old.waves_monotonic_s,
        )

    def _points(self, results: Results) -> tuple[Point, ...]:
        events, points = results.events[::-1], []
        for t_s, apnea, bradycardia, *_ in results.risks:
            while events and events[-1].t_s <= t_s:
                self._follow(events.pop())
            points.append(Point(t_s, apnea, bradycardia, frozenset(self._marks)))
            self._marks = set(self._under_way.values())
        while events:
            self._follow(events.pop())
        return tuple(points)

    def _follow(self, event: Event) -> None:
        if mark := MARKS.get(event.kind):
            key = event.kind, event.details.get("target")
            if event.state == "start":
                self._under_way[key] = mark
                self._marks.add(mark)
            else:
                self._under_way.pop(key, None)


def _with_piece(
    pieces: tuple[Piece, ...], block: Block, signals: Signals | None
) -> tuple[Piece, ...]:
    from_ms = block.end_ms - WAVES_MS
    if block.start_ms < from_ms:  # only a sped-up virtual monitor sends so much at once
        block = block.between(from_ms, block.end_ms)
        signals = signals and signals.between(from_ms // TICK_MS, signals.stop_tick)
    first = 0
    while first < len(pieces) and pieces[first].block.end_ms <= from_ms:
        first += 1
    return (*pieces[first:], Piece(block, signals))[-MOST_PIECES:]
