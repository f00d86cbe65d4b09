"""The whole stay at a glance: its timeline, and its trends hour by hour."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from calibration.intervals import shown
from calibration.pages import Section
from calibration.report.charts import WIDTH, Chart, figure
from calibration.report.outcomes import NAMES, RISK_COLUMNS
from calibration.report.stay import Period, Stay, Stretch, between, number
from edge.forecast.variability import DESCRIPTORS
from edge.records import Kind
from edge.stay.words import clock_text
from models.arrays import Floats
from models.rhythm.outlook import HORIZONS_H

HOUR_S = 3600
DAY_S = 24 * HOUR_S
EVENTS = {
    Kind.PAUSE: "Pauses",
    Kind.BRADYCARDIA: "Bradycardias",
    Kind.DESATURATION: "Desaturations",
    Kind.ABH: "ABH events",
}
PRIORITY_COLOURS = {"low": "blue", "medium": "amber", "high": "red"}
SEVERITY_COLOURS = {None: "grey", "mild": "blue", "moderate": "amber", "severe": "red"}
OUTLOOK_COLOURS = {"unknown": "grey", "low": "blue", "high": "amber"}


def timeline(stay: Stay) -> Section:
    section = Section("timeline", "Timeline")
    section.text(
        "Events and alarms: blue is mild or low priority, amber is moderate or medium, red is "
        "severe or high. Warnings: violet could drive the outputs, grey was only logged."
    )
    days = max(math.ceil(stay.duration_s / DAY_S - 0.1), 1)
    for start_s, end_s in pairwise([*range(0, days * DAY_S, DAY_S), stay.duration_s]):
        if any(a_s <= end_s and b_s >= start_s for a_s, b_s in stay.runs_s):
            caption = f"{clock_text(start_s)} to {clock_text(end_s)}"
            section.markup(figure(caption, [_day(stay, start_s, end_s)]))
    return section


def _day(stay: Stay, start_s: float, end_s: float) -> Chart:
    chart = Chart(start_s, end_s)
    gap_s = max(2 * (end_s - start_s) / WIDTH, 15)
    beats = _broken(between(stay.beats, start_s, end_s), gap_s)
    rates_bpm = 60 / np.where(beats[:, 1] > 0, beats[:, 1], np.nan)
    chart.trace("Heart rate (bpm)", beats[:, 0], rates_bpm, "ink", least=(60, 180))
    if stopped := stay.of(Kind.ASYSTOLE):
        chart.bands("Asystole", {"red": _periods_s(stopped)})
    for kind, title in EVENTS.items():
        chart.bands(title, _coloured(stay.of(kind), "severity", SEVERITY_COLOURS.items()))
    chart.bands("Alarms", _coloured(stay.of(Kind.ALARM), "priority", PRIORITY_COLOURS.items()))
    risks = _broken(between(stay.risks, start_s, end_s + 1), gap_s)
    for name, title in NAMES.items():
        warnings = [each for each in stay.of(Kind.FORECAST) if each.subject == name]
        if name in RISK_COLUMNS:
            risk = risks[:, RISK_COLUMNS[name]]
            chart.trace(f"{title} risk", risks[:, 0], risk, "violet", least=(0, 1))
        if name in RISK_COLUMNS or warnings:
            colours = [(False, "grey"), (True, "violet")]
            chart.bands(f"{title} warnings", _coloured(warnings, "drives_outputs", colours))
    chart.bands("Mattress", {"green": _periods_s(stay.of(Kind.MATTRESS))})
    chart.bands("Care", {"ink": _periods_s(stay.of(Kind.CARE))})
    chart.bands("Periodic breathing", {"grey": _periods_s(stay.of(Kind.PERIODIC_BREATHING))})
    chart.bands("Signal or box fault", {"grey": _periods_s(stay.of(Kind.TECHNICAL))})
    if outages_s := [(a[1], b[0]) for a, b in pairwise(stay.runs_s)]:
        chart.bands("Box not running", {"ink": outages_s})
    return chart


def hourly(stay: Stay) -> Section:
    section = Section("trends", "Hour by hour")
    edges_s = np.append(np.arange(0, max(stay.duration_s, 1), HOUR_S), max(stay.duration_s, 1))
    hours_s = np.column_stack([edges_s[:-1], edges_s[1:]])
    heart_bpm, heart_pct = _by_hour(stay.beats, hours_s)
    breaths_per_min, breathing_pct = _by_hour(stay.breaths, hours_s)
    levels = {"Median heart rate (bpm)": heart_bpm, "Median breaths a minute": breaths_per_min}
    bars = {
        title: np.histogram([max(each.onset_s, 0) for each in stay.of(kind)], edges_s)[0]
        for kind, title in EVENTS.items()
    }
    bars |= {
        "Mattress (min)": _minutes(stay.of(Kind.MATTRESS), hours_s),
        "Care (min)": _minutes(stay.of(Kind.CARE), hours_s),
        "Beats timed (%)": heart_pct,
        "Breaths timed (%)": breathing_pct,
    }
    if stay.duration_s > HOUR_S:
        chart = Chart(0, stay.duration_s)
        for title, values in levels.items():
            chart.levels(title, hours_s, values, "ink")
        for title, values in bars.items():
            chart.levels(title, hours_s, values, "grey", bars=True)
        section.markup(figure("Rates, events and signal in each hour", [chart]))
    _outlook(section, stay)
    _variability(section, stay)
    columns = levels | bars
    rows = [
        [clock_text(start_s), *(shown(float(values[hour]), ".0f") for values in columns.values())]
        for hour, (start_s, end_s) in enumerate(hours_s)
        if any(a_s < end_s and b_s > start_s for a_s, b_s in stay.runs_s)
    ]
    section.table(["Hour from", *columns], rows, "Each hour in numbers")
    return section


def _outlook(section: Section, stay: Stay) -> None:
    section.heading("Bradycardia outlook")
    if not (hours := stay.noted(Kind.OUTLOOK)):
        section.text("None yet: the box writes one after each full hour.")
        return
    section.text(
        "A risk class for later hours, drawn over the hour that it was made from: amber is high, "
        "blue is low, grey is unknown. It is a research trend. It drives no output, the self-audit "
        "does not test it, and it is not a diagnosis."
    )
    chart = Chart(0, stay.duration_s)
    for ahead_h in HORIZONS_H:
        periods_s = {
            colour: [(h["onset"], h["t"]) for h in hours if h.get(f"risk_{ahead_h}h") == word]
            for word, colour in OUTLOOK_COLOURS.items()
        }
        chart.bands(f"{ahead_h} h ahead", periods_s)
    hours_s = np.array([(hour["onset"], hour["t"]) for hour in hours])
    slow_s = np.array([number(hour.get("below_100_bpm_s")) for hour in hours])
    chart.levels("Measured time under 100 bpm (s)", hours_s, slow_s, "grey", bars=True)
    section.markup(figure("Outlook, and what was measured", [chart]))


def _variability(section: Section, stay: Stay) -> None:
    section.heading("Breathing variability")
    if not (hours := stay.noted(Kind.VARIABILITY)):
        section.text("None yet: the box writes it after each full hour.")
        return
    threshold = shown(number(hours[-1].get("apnea_threshold_s")), "g")
    section.text(
        "Descriptors of the breath-to-breath rhythm, after Navarro et al. 2015. They are trends, "
        f"not a diagnosis. An apnea here is a cycle of {threshold} s or more. An hour with too "
        "little usable breathing is blank."
    )
    chart = Chart(0, stay.duration_s)
    hours_s = np.array([(hour["onset"], hour["t"]) for hour in hours])
    for name, title in DESCRIPTORS.items():
        chart.levels(title, hours_s, np.array([number(hour.get(name)) for hour in hours]), "green")
    section.markup(figure("Descriptors in each hour", [chart]))


def _periods_s(stretches: Iterable[Stretch]) -> list[Period]:
    return [(each.onset_s, each.offset_s) for each in stretches]


def _coloured(
    stretches: Sequence[Stretch], detail: str, colours: Iterable[tuple[object, str]]
) -> dict[str, list[Period]]:
    return {
        colour: _periods_s(each for each in stretches if each.details.get(detail) == value)
        for value, colour in colours
    }


def _broken(rows: Floats, gap_s: float) -> Floats:
    """With an unknown row in each gap, so that no line is drawn across it."""
    gaps = np.flatnonzero(np.diff(rows[:, 0]) > gap_s)
    blanks = np.full((len(gaps), rows.shape[1]), np.nan)
    blanks[:, 0] = (rows[gaps, 0] + rows[gaps + 1, 0]) / 2
    return np.insert(rows, gaps + 1, blanks, axis=0)


def _by_hour(marks: Floats, hours_s: Floats) -> tuple[Floats, Floats]:
    """The median rate a minute, and the share of the hour that timed intervals cover."""
    rates, shares_pct = np.full(len(hours_s), np.nan), np.zeros(len(hours_s))
    for hour, (start_s, end_s) in enumerate(hours_s):
        intervals_s = between(marks, start_s, end_s)[:, 1]
        if len(intervals_s := intervals_s[intervals_s > 0]):
            rates[hour] = 60 / np.median(intervals_s)
            shares_pct[hour] = min(100 * intervals_s.sum() / (end_s - start_s), 100)
    return rates, shares_pct


def _minutes(stretches: Iterable[Stretch], hours_s: Floats) -> Floats:
    total_s = np.zeros(len(hours_s))
    for each in stretches:
        total_s += np.diff(hours_s.clip(each.onset_s, each.offset_s))[:, 0]
    return total_s / 60
