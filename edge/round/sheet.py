"""The ward round, on one sheet of A4. It says nothing of the mattress, so it is safe when blind."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from edge.config.round import RoundSettings
from edge.records import Kind
from edge.round import charts
from edge.round.charts import Chart
from edge.round.days import DayFigures, event_free_run, read_days
from edge.round.episodes import Episode
from edge.round.figures import Figures, figures_between, share
from edge.round.html import Markup, document, figure_text, measure_text, table, tag
from edge.round.stay import Stay, read_stay
from edge.round.times import DAY_S, HOUR_S, length_text
from edge.round.trend import change_text, trend

PAGE_DAYS = 15  # what the box's own screen reads: today, and the longest event-free aim
TABLE_DAYS = 7
LATEST_EVENTS = 5
LOWEST_SPO2_PCT = 70

STYLE = """
.sheet { font-size: 12px; line-height: 1.25; padding-right: 1px; break-after: page; }
.sheet:last-child { break-after: auto; }
.sheet h1 { font-size: 19px; margin: 0; white-space: nowrap; overflow: hidden;
            text-overflow: ellipsis; }
.sheet p, .sheet figure, .sheet .table { margin: 0 0 6px; }
.sheet .notice { padding: 2px 6px; font-size: 11px; }
.sheet caption, .sheet figcaption { font-size: 12px; padding: 0 0 2px; }
.sheet figcaption small { font-weight: 400; font-size: 11px; margin-left: 1em; }
.sheet table { width: 100%; font-size: 11px; }
.sheet th, .sheet td { padding: 1px 5px; white-space: nowrap; }
.sheet .chart { margin: 0; font-size: 11px; gap: 4px; grid-template-columns: 9.3rem 1.4rem 1fr; }
.sheet .chart svg { height: 30px; } .sheet .chart svg.tall { height: 90px; }
.days th + th, .days td + td { text-align: right; white-space: nowrap; }
.sheet .days th, .sheet .days td { padding: 2px 3px; font-size: 10.5px; white-space: normal; }
.tiles { display: grid; grid-template-columns: repeat(4, 1fr); gap: 6px; margin-bottom: 8px; }
.tiles div { border: 1px solid #c9d1d9; padding: 4px 7px; font-size: 11px; }
.tiles strong { display: block; font-size: 19px; }
.tiles small { display: block; font-size: 10px; color: #444c56; }
.notes { display: grid; grid-template-columns: 1fr 1fr; gap: 0 1em; font-size: 11px; }
.notes span { white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
.pair { display: grid; grid-template-columns: minmax(0, 1fr) minmax(0, 2fr); gap: 10px; }
.pair .chart { grid-template-columns: 0 1.2rem 1fr; padding-right: .6rem; }
.sheet .pair th, .sheet .pair td { padding: 1px 3px; }
.gap { color: #dfe3e8; }
.sheet .terms { font-size: 9.5px; color: #444c56; margin: 0; }
@media screen and (max-width: 40rem) {
  .tiles { grid-template-columns: 1fr 1fr; } .pair, .notes { grid-template-columns: 100%; }
}
"""


def ward_round_page(folder: Path) -> str:
    """Of the last days of a stay, as a page of its own."""
    stay = read_stay(folder)
    start_s = max(list(stay.times.days(stay.duration_s))[-PAGE_DAYS:][0].start_s, 0)
    body = [sheet(stay, read_days(stay, start_s))]
    return document(f"Ward round: {stay.name}", charts.STYLE + STYLE, body)


def sheet(stay: Stay, days: Sequence[DayFigures]) -> Markup:
    start_s, end_s = days[0].figures.start_s, days[-1].figures.end_s
    edges_s = [max(end_s - n * DAY_S, start_s) for n in (2, 1, 0)]
    before, latest = figures_between(stay, edges_s)
    span = "24 h" if end_s - start_s >= DAY_S else length_text(end_s - start_s)
    cot = stay.summary.get("cot")
    warnings = _notices(stay, days)
    tiles = [
        _since_tile(stay, days),
        _event_free_tile(stay, days),
        _events_tile(days, before, latest, span),
        _target_tile(stay.unit, latest, span),
    ]
    return tag(
        "section",
        tag("h1", f"Ward round: {stay.name}" + (f", {cot}" if cot else "")),
        tag("p", _period_text(stay, days)),
        tag("p", " ".join(warnings), css="notice") if warnings else "",
        tag("div", *tiles, css="tiles"),
        trend(stay, days),
        tag("div", day_table(stay.unit, days[-TABLE_DAYS:]), css="days"),
        tag("div", _histogram(stay.unit, latest, span), _latest(stay, start_s, end_s), css="pair"),
        tag("p", terms(stay.unit), css="terms"),
        css="sheet",
    )


def _notices(stay: Stay, days: Sequence[DayFigures]) -> list[str]:
    start_s, in_doubt_s = days[0].figures.start_s, sum(day.figures.unconfirmed_s for day in days)
    summary, clock = stay.summary, stay.times.clock
    unset = clock and summary.get("source") != "replay" and not clock.synchronised(stay.duration_s)
    lacking = "Before " + stay.times.text(min(stay.vitals_from_s, stay.duration_s)) + " this"
    said = {
        "Simulated infant: this shows the machinery, not clinical accuracy.": summary.get(
            "simulated"
        ),
        "The summary is missing or damaged: it is not known whether the infant was simulated.": (
            not summary
        ),
        "A replay of a recording.": summary.get("source") == "replay",
        "The stay was still running or was cut off: the last half minute may be missing.": (
            summary.get("running")
        ),
        "The record has no start time, so days and times count from its first sample.": not clock,
        "No time server set the box's clock: check times against the chart.": unset,
        f"For {length_text(in_doubt_s)} nobody had confirmed the infant. Events then are counted, "
        "but may be another's.": in_doubt_s >= 60,
        f"{lacking if stay.vitals_from_s < stay.duration_s else 'This'} stay has no vitals.csv, "
        "so it lacks the SpO2 figures, and no day then can be called event-free.": (
            start_s < stay.vitals_from_s
        ),
    }
    return [words for words, holds in said.items() if holds]


def terms(unit: RoundSettings) -> str:
    def lasting(seconds: float) -> str:
        return f" that lasts {seconds:g} s" if seconds else ""

    return (
        "Overlapping pauses, bradycardias (B) and desaturations (D) are one event, as severe as "
        "its worst part. An apnea (A) is a long pause, or one with a B or a D. Significant: "
        f"an asystole, a pause of {unit.significant_pause_s:g} s, a bradycardia under "
        f"{unit.significant_bradycardia_bpm:g} bpm{lasting(unit.significant_bradycardia_s)}, a "
        f"desaturation under {unit.significant_desaturation_pct:g}%"
        f"{lasting(unit.significant_desaturation_s)}, or an event cut off by a restart"
        f"{'' if unit.significant_during_care else ', unless it began during care'}. Event-free: "
        f"a day from {unit.day_starts_h:02d}:00 with none, and {unit.least_usable_h:g} h each of "
        f"heart rate, breathing and SpO2. Hypoxaemia: under {unit.hypoxaemia_pct}% for "
        f"{unit.hypoxaemia_s} s. Events reviewed as artifact are left out. Cotside is "
        "investigational: software found these events, and nothing here is a diagnosis."
    )


def day_table(unit: RoundSettings, days: Sequence[DayFigures]) -> Markup:
    def graded(f: Figures) -> object:
        counts = "/".join(str(f.graded(word)) for word in ("mild", "moderate", "severe"))
        ungraded = f" +{f.graded('ungraded')}?" if f.graded("ungraded") else ""
        return counts + ungraded if f.assessed else figure_text(None)

    def with_rate(count: int | None, seconds: float) -> object:
        rate = share(count, seconds, DAY_S) if seconds >= HOUR_S else None
        return figure_text(count, unit=f" ({rate:.{int(rate < 10)}f})" if count and rate else "")

    target = f"SpO2 {unit.spo2_target_low_pct} to {unit.spo2_target_high_pct}% (of time)"
    rows: dict[str, Callable[[Figures], object]] = {
        "Usable hours": lambda f: f"{f.usable_s / HOUR_S:.1f}",
        "Mild/moderate/severe": graded,
        "Significant": lambda f: with_rate(f.significant, f.usable_s),
        "Apneas": lambda f: with_rate(f.apneas, f.breathing_s),
        "Bradycardias": lambda f: with_rate(f.bradycardias, f.heart_s),
        "Asystoles": lambda f: figure_text(f.asystoles),
        "Desaturations": lambda f: with_rate(f.desaturations, f.spo2_s),
        "Intermittent hypoxaemias": lambda f: with_rate(f.hypoxaemias, f.spo2_s),
        "Minutes under 80% SpO2": lambda f: figure_text(share(f.spo2_under_80_s, 60, 1), ".1f"),
        target: lambda f: figure_text(f.spo2_in_target_pct, unit="%"),
        "Periodic breathing": lambda f: figure_text(f.periodic_breathing_pct, ".1f", "%"),
        "Artifacts, left out": lambda f: f.artifacts,
    }
    body = [[title, *(cell(day.figures) for day in days)] for title, cell in rows.items()]
    body.append(["Event-free", *map(_event_free_text, days)])
    header = ["Count (per 24 usable h)", *(day.day.label for day in days)]
    return table(header, body)


def _event_free_text(day: DayFigures) -> object:
    if day.event_free is None:
        return tag("span", "cannot tell" if day.over else "day not over", css="unknown")
    return tag("b", "yes") if day.event_free else "no"


def _period_text(stay: Stay, days: Sequence[DayFigures]) -> str:
    start_s, end_s, clock = days[0].figures.start_s, days[-1].figures.end_s, stay.times.clock
    text = f"{stay.times.text(start_s)} to {stay.times.text(end_s)}"
    if clock and stay.times.dated:
        at = clock.time_of_day(end_s)
        text += f", {at.year}" + f" ({at.tzname()})" * (stay.summary.get("source") != "replay")
    length_s = stay.times.elapsed_s(start_s, end_s)
    usable = (
        f"{name} {min(sum(getattr(d.figures, key) for d in days) / max(length_s, 1), 1):.0%}"
        for name, key in {
            "heart rate": "heart_s",
            "breathing": "breathing_s",
            "SpO2": "spo2_s",
        }.items()
    )
    return f"{text}: {length_text(length_s)}. Usable: {', '.join(usable)}."


def _tile(title: str, value: object, detail: str) -> Markup:
    return tag("div", title, tag("strong", value), tag("small", detail))


def _since_tile(stay: Stay, days: Sequence[DayFigures]) -> Markup:
    title, start_s, end_s = (
        "Last significant event",
        days[0].figures.start_s,
        days[-1].figures.end_s,
    )
    last = next((e for e in reversed(stay.episodes_between(0, end_s)) if e.significant), None)
    since_s = min(max(last.offset_s if last else 0.0, start_s), end_s)
    later = [day.figures for day in days if day.figures.start_s >= since_s]
    rest = figures_between(stay, [since_s, later[0].start_s if later else end_s])
    usable_s = sum(figures.usable_s for figures in [*rest, *later])
    usable = f"{length_text(usable_s)} usable"
    if last is None:
        return _tile(title, "none seen" if usable_s else figure_text(None), f"in {usable}")
    ago = length_text(stay.times.elapsed_s(min(last.offset_s, end_s), end_s))
    within = "since" if last.offset_s >= start_s else "on this sheet"
    return _tile(title, f"{ago} ago", f"{stay.times.text(last.onset_s)}; {usable} {within}")


def _event_free_tile(stay: Stay, days: Sequence[DayFigures]) -> Markup:
    run, aim = event_free_run(days), stay.unit.event_free_days
    whole = [day for day in days if day.over or day.event_free is False]
    detail = f"the unit's aim is {aim}" + ", and is met" * (run >= aim)
    more = " or more" * (0 < run == len(whole) and days[0].figures.start_s > 0)
    if run < len(whole) and (broke := whole[-run - 1]).event_free is None:
        detail += f"; too little signal on {broke.day.label}"
    return _tile("Event-free days in a row", f"{run}{more}", detail)


def _events_tile(days: Sequence[DayFigures], before: Figures, latest: Figures, span: str) -> Markup:
    detail = change_text(days) or f"in {length_text(latest.usable_s)} usable"
    if before.assessed and not change_text(days):
        detail += f"; {before.significant} in the {length_text(before.usable_s)} before"
    return _tile(f"Significant, last {span}", figure_text(latest.significant), detail)


def _target_tile(unit: RoundSettings, latest: Figures, span: str) -> Markup:
    detail = f"{unit.spo2_target_low_pct} to {unit.spo2_target_high_pct}%"
    if latest.spo2_s:
        below, above = latest.spo2_below_target_s, latest.spo2_above_target_s
        detail += (
            f"; below {below / latest.spo2_s:.0%}, above {above / latest.spo2_s:.0%} of the time"
        )
    return _tile(
        f"SpO2 in target, {span}", figure_text(latest.spo2_in_target_pct, unit="%"), detail
    )


def _histogram(unit: RoundSettings, latest: Figures, span: str) -> Markup:
    caption = f"SpO2, last {span} (% of time)"
    if not latest.spo2_s:
        return tag("figure", tag("figcaption", caption), figure_text(None))
    pct = np.arange(LOWEST_SPO2_PCT, 101)
    shares = 100 * latest.seconds_at_spo2[pct] / latest.spo2_s
    shares[0] += 100 * latest.seconds_at_spo2[:LOWEST_SPO2_PCT].sum() / latest.spo2_s
    below, above = pct < unit.spo2_target_low_pct, pct > unit.spo2_target_high_pct
    ticks = {float(n): "≤" * (n == LOWEST_SPO2_PCT) + str(n) for n in pct[::5].tolist()}
    chart = Chart(LOWEST_SPO2_PCT - 0.5, 100.5, ticks)
    stacked = {"amber": shares * below, "green": shares * ~(below | above), "grey": shares * above}
    chart.bars("", np.column_stack([pct - 0.5, pct + 0.5]), stacked, css="tall")
    return charts.figure(caption, [chart])


def _latest(stay: Stay, start_s: float, end_s: float) -> Markup:
    found = [each for each in stay.episodes_between(start_s, end_s) if each.significant]
    rows = [
        [
            stay.times.text(each.onset_s),
            _letters(each),
            each.severity + ", in care" * each.in_care,
            *map(measure_text, (each.length_s, each.longest_pause_s, each.nadir_bpm)),
            measure_text(each.nadir_spo2_pct),
            each.review or "",
        ]
        for each in reversed(found[-LATEST_EVENTS:])
    ]
    header = ["Onset", "Event", "Severity", "Length", "Pause", "bpm", "SpO2", "Review"]
    if not found:
        return tag("p", "No significant event was seen in the usable signal.")
    return table(header, rows, f"Latest of {len(found)} significant events (seconds and nadirs)")


def _letters(episode: Episode) -> str:
    """As nurses chart it."""
    if episode.of(Kind.ASYSTOLE):
        return "asystole"
    parts = episode.apneas, episode.of(Kind.BRADYCARDIA), episode.of(Kind.DESATURATION)
    return "".join(letter for letter, found in zip("ABD", parts, strict=True) if found) or "pause"
