"""Stretches of time, and a window that slides over an endless series of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from hal.blocks import Samples
from hal.virtual.infant.chance import ease


@dataclass(frozen=True)
class Span:
    """Something that truly happened. docs/virtual-infant.md lists the kinds and their labels."""

    kind: str
    onset_s: float
    end_s: float
    label: str = ""
    nadir: float | None = (
        None  # bpm in a bradycardia; otherwise per cent, of SpO2 or of usual depth
    )

    @property
    def length_s(self) -> float:
        return self.end_s - self.onset_s


def join_overlapping(spans: Iterable[Span]) -> list[Span]:
    """Spans of one kind and label that overlap become one."""
    joined: list[Span] = []
    for span in sorted(spans, key=lambda span: (span.kind, span.label, span.onset_s)):
        alike = bool(joined) and (joined[-1].kind, joined[-1].label) == (span.kind, span.label)
        if alike and span.onset_s < joined[-1].end_s:
            joined[-1] = replace(joined[-1], end_s=max(joined[-1].end_s, span.end_s))
        else:
            joined.append(span)
    return joined


class Timed(Protocol):
    @property
    def onset_s(self) -> float: ...

    @property
    def end_s(self) -> float: ...


def onset(item: Timed) -> float:
    return item.onset_s


T = TypeVar("T", bound=Timed)


class Track(Generic[T]):
    """Draws items, which come in order of onset, only as far ahead as it is asked."""

    def __init__(self, items: Iterable[T]) -> None:
        self._items = iter(items)
        self._held: list[T] = []

    def between(self, start_s: float, end_s: float) -> list[T]:
        while not self._held or self._held[-1].onset_s <= end_s:
            item = next(self._items, None)
            if item is None:
                break
            self._held.append(item)
        return [item for item in self._held if item.onset_s <= end_s and item.end_s > start_s]

    def at(self, time_s: float) -> list[T]:
        return self.between(time_s, time_s)

    def forget(self, before_s: float) -> None:
        self._held = [item for item in self._held if item.end_s > before_s]


def plateau(
    times_s: Samples, onset_s: float, rise_s: float, end_s: float, fall_s: float
) -> Samples:
    """Rises from 0 at `onset_s` to 1, and falls from `end_s`. Nothing shows before the onset."""
    return ease((times_s - onset_s) / rise_s) - ease((times_s - end_s) / fall_s)


def cover(times_s: Samples, spans: Iterable[Timed], edge_s: float) -> Samples:
    """1 inside any of the spans and 0 outside, each change taking `edge_s`."""
    total = np.zeros(len(times_s))
    for span in spans:
        near = slice(*times_s.searchsorted((span.onset_s, span.end_s + 2 * edge_s)))
        total[near] += plateau(times_s[near], span.onset_s, edge_s, span.end_s, edge_s)
    return np.minimum(total, 1.0)
