"""The ward round's trend: bars by the day, or by the hour for a short stay, with staff's notes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edge.records import Kind
from edge.round.charts import SEVERITY_COLOURS, Chart
from edge.round.days import DayFigures
from edge.round.figures import Figures, figures_between, share
from edge.round.html import Markup, tag
from edge.round.stay import Stay
from edge.round.stretches import Record, number
from edge.round.times import DAY_S, HOUR_S
from edge.stay.clock import LATEST_UNIX_S
from models.arrays import Floats

# Up to each length, bars of this many seconds. Beyond them a bar is a day.
SHORT_BARS_S = {4 * HOUR_S: (600, "10 min"), 3 * DAY_S: (HOUR_S, "hour")}
MOST_DAY_TICKS = 8
MOST_NOTES = 8
LONGEST_NOTE = 60
COMPARED_DAYS = 3
# A rate from less signal than this would be mostly chance.
LEAST_RATED_S = 2 * HOUR_S


@dataclass(frozen=True)
class _Bars:
    """Drawn at 0, 1, 2 and so on, so that a day with the box off is as wide as any other."""

    each: str
    figures: Sequence[Figures]
    edges_s: Sequence[float]  # of whole bars, so the first and last may lie outside the stay
    ticks: dict[float, str]

    def place(self, t_s: float) -> float:
        return float(np.interp(t_s, self.edges_s, np.arange(len(self.edges_s))))

    def values(self, of: Callable[[Figures], float | None]) -> Floats:
        return np.array([of(each) for each in self.figures], float)


def trend(stay: Stay, days: Sequence[DayFigures]) -> Markup:
    start_s, end_s = days[0].figures.start_s, days[-1].figures.end_s
    bars = _short_bars(stay, start_s, end_s) if len(days) <= 4 else None
    bars = bars or _day_bars(days)
    notes = [note for note in stay.noted(Kind.NOTE) if start_s <= note["t"] <= end_s]
    shown = notes[-MOST_NOTES:]
    chart = _chart(bars, _flags(bars, shown))
    keys = (tag("span", tag("b", "■ ", css=c), f"{word} ") for word, c in SEVERITY_COLOURS.items())
    key = tag("small", *keys, tag("span", tag("b", "■ ", css="gap"), "not assessed"))
    caption = tag("figcaption", f"Events each {bars.each} ", key)
    listed = [_note(stay, count, note) for count, note in enumerate(shown, 1)]
    if earlier := len(notes) - len(shown):
        listed.append(tag("span", f"{earlier} earlier notes are in the full report."))
    return tag("figure", caption, chart.html(), tag("div", *listed, css="notes"))


def change_text(days: Sequence[DayFigures]) -> str:
    """The last few days against the few before them, or nothing if either had too little signal."""
    count = min(COMPARED_DAYS, len(days) // 2)
    rates = []
    for some in (days[-2 * count : -count], days[-count:]) if count > 1 else ():
        usable_s = sum(day.figures.usable_s for day in some)
        if usable_s >= count * LEAST_RATED_S:
            rates.append(DAY_S * sum(day.figures.significant or 0 for day in some) / usable_s)
    if len(rates) < 2:
        return ""
    return f"{rates[1]:.1f} a usable day over the last {count} days; {rates[0]:.1f} before"


def note_time_text(stay: Stay, note: Record) -> str:
    """`t` stands still while the box waits for its monitor, and such a note has its own time."""
    clock = stay.times.clock if stay.times.dated else None
    if clock and note.get("waiting") and 0 < number(note.get("unix_s")) < LATEST_UNIX_S:
        at = clock.time_of_event(note)
        return f"{at.day} {at:%b %H:%M}"
    return stay.times.text(note["t"])


def _short_bars(stay: Stay, start_s: float, end_s: float) -> _Bars | None:
    for longest_s, (step_s, each) in SHORT_BARS_S.items():
        if end_s - start_s <= longest_s:
            inner_s = stay.times.round_times_s(start_s + 1, end_s - 1, step_s).tolist()
            figures = figures_between(stay, [start_s, *inner_s, end_s])
            edges_s = [inner_s[0] - step_s, *inner_s, inner_s[-1] + step_s] if inner_s else []
            bars = _Bars(each, figures, edges_s or [start_s, max(end_s, start_s + 1)], {})
            ticks = stay.times.ticks(start_s, end_s)
            bars.ticks.update({bars.place(t_s): text for t_s, text in ticks.items()})
            return bars
    return None


def _day_bars(days: Sequence[DayFigures]) -> _Bars:
    every = math.ceil(len(days) / MOST_DAY_TICKS)
    ticks = {n + 0.5: days[n].day.short_label for n in reversed(range(len(days) - 1, -1, -every))}
    edges_s = [days[0].day.start_s, *(day.day.end_s for day in days)]
    return _Bars("day", [day.figures for day in days], edges_s, ticks)


def _chart(bars: _Bars, flags: dict[float, str]) -> Chart:
    count = len(bars.figures)
    chart, places = Chart(0, count, bars.ticks, flags), np.array(list(pairwise(range(count + 1))))
    graded = {
        colour: np.array([each.graded(severity) for each in bars.figures], float)
        for severity, colour in reversed(SEVERITY_COLOURS.items())
    }
    chart.bars("Events, by severity", places, graded, css="tall")
    if bars.each == "day":
        rates = bars.values(
            lambda f: f.significant_per_24h if f.usable_s >= LEAST_RATED_S else None
        )
        chart.bars("Significant per 24 h", places, {"ink": rates})
        rates = bars.values(
            lambda f: share(f.hypoxaemias, f.spo2_s, DAY_S) if f.spo2_s >= LEAST_RATED_S else None
        )
        chart.bars("Hypoxaemias per 24 h", places, {"blue": rates})
    else:
        chart.bars("Hypoxaemias", places, {"blue": bars.values(lambda f: f.hypoxaemias)})
    in_target = bars.values(lambda f: f.spo2_in_target_pct)
    chart.bars("SpO2 in target (%)", places, {"green": in_target}, least=100)
    periodic = bars.values(lambda f: f.periodic_breathing_pct)
    chart.bars("Periodic breathing (%)", places, {"violet": periodic}, least=10)
    usable = bars.values(lambda f: min(share(f.usable_s, f.end_s - f.start_s) or 0, 100))
    chart.bars("Usable time (%)", places, {"grey": usable}, least=100)
    return chart


def _flags(bars: _Bars, notes: Sequence[Record]) -> dict[float, str]:
    """Notes too close to label apart share a line."""
    flags: dict[float, str] = {}
    last = -math.inf
    for count, note in enumerate(notes, 1):
        place = bars.place(note["t"])
        if place - last < len(bars.figures) / 30:
            flags[last] = f"{flags[last].partition('-')[0]}-{count}"
        else:
            flags[last := place] = str(count)
    return flags


def _note(stay: Stay, count: int, note: Record) -> Markup:
    text = " ".join(str(note.get("text")).split())
    text = text if len(text) <= LONGEST_NOTE else text[: LONGEST_NOTE - 1] + "…"
    mark = tag("b", f"({count})", css="violet")
    return tag("span", mark, f" {note_time_text(stay, note)}: {text}")
