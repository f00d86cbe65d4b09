"""Charts over time: a panel for each of the last days, and the hourly research trends."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from calibration.intervals import shown
from calibration.pages import Section
from calibration.report.period import Period
from edge.conditions import Condition
from edge.forecast.variability import DESCRIPTORS
from edge.records import Kind
from edge.round.charts import SEVERITY_COLOURS, WIDTH, Chart, broken, figure
from edge.round.figures import Figures
from edge.round.html import folded
from edge.round.stretches import Record, Stretch, number, periods_s
from edge.round.strip import rates
from edge.stay import files
from edge.stay.rows import read_rows
from edge.stay.vitals import read_vitals
from models.arrays import Floats
from models.rhythm.outlook import HORIZONS_H

MOST_PANELS = 7
PRIORITY_COLOURS = {"low": "pale", "medium": "amber", "high": "dark"}
OUTLOOK_COLOURS = {"unknown": "grey", "low": "pale", "high": "amber"}
PARTS = {
    "Pauses": (Kind.PAUSE,),
    "Bradycardias": (Kind.BRADYCARDIA, Kind.ASYSTOLE),
    "Desaturations": (Kind.DESATURATION,),
}
# The hazard model's warning, and that of release 0.1's bundles.
ONE_WARNING = ("event", "fusion")


def timeline(period: Period) -> Section:
    section = Section("timeline", "Timeline")
    days = [day for day in period.days if day.figures.end_s > day.figures.start_s]
    words = (
        "Events and alarms: blue is mild or low priority, amber is moderate or medium, dark red is "
        "severe or high. Warnings: violet could drive the outputs, grey was only logged."
    )
    if len(days) > MOST_PANELS:
        words += f" These are the last {MOST_PANELS} days; --from and --to show others."
    section.text(words)
    for day in days[-MOST_PANELS:]:
        section.markup(figure(day.day.label, [_panel(period, day.figures)]))
    return section


def _panel(period: Period, day: Figures) -> Chart:
    stay, start_s, end_s = period.stay, day.start_s, day.end_s
    period = replace(period, start_s=start_s, end_s=end_s)
    chart = _chart(period)
    gap_s = max(2 * (end_s - start_s) / WIDTH, 15)
    before_s = min(end_s, stay.vitals_from_s)
    beats = rates(read_rows(stay.folder / files.BEATS, ["interval_s"], start_s, before_s))
    vitals = read_vitals(stay.folder, start_s, end_s)
    t_s, bpm = broken(np.concatenate([beats, vitals[:, :2]]), gap_s).T
    chart.trace("Heart rate (bpm)", t_s, bpm, "ink", least=(60, 180))
    if day.spo2_s:
        t_s, spo2_pct = broken(vitals[:, [0, 2]], gap_s).T
        chart.trace("SpO2 (%)", t_s, spo2_pct, "blue", least=(80, 100))
    for title, kinds in PARTS.items():
        found = [(e.severity, part) for e in day.episodes for part in e.parts if part.kind in kinds]
        chart.bands(title, _coloured(found, SEVERITY_COLOURS))
    chart.bands("Periodic breathing", {"violet": periods_s(period.of(Kind.PERIODIC_BREATHING))})
    alarms = [(alarm.grade, alarm) for alarm in period.of(Kind.ALARM)]
    chart.bands("Alarms", _coloured(alarms, PRIORITY_COLOURS))
    warnings = [
        ("driving" if each.drives_outputs else "logged", each)
        for each in period.of(Kind.FORECAST)
        if each.drives_outputs or each.subject in ONE_WARNING
    ]
    chart.bands("Warnings", _coloured(warnings, {"logged": "grey", "driving": "violet"}))
    if not period.blind:
        chart.bands("Mattress", {"green": periods_s(period.of(Kind.MATTRESS))})
    chart.bands("Care", {"ink": periods_s(period.of(Kind.CARE))})
    faults = [each for each in period.of(Kind.TECHNICAL) if each.subject != Condition.STALE_MODEL]
    chart.bands("Signal or box fault", {"grey": periods_s(faults)})
    # A running box writes a risk row every few seconds.
    rows_s = np.r_[start_s, read_rows(stay.folder / files.RISK, (), start_s, end_s)[:, 0], end_s]
    outages_s = np.column_stack([rows_s[:-1], rows_s[1:]])[np.diff(rows_s) > 15]
    if len(outages_s):
        chart.bands("Nothing recorded", {"ink": outages_s})
    return chart


def research_trends(period: Period) -> Section | None:
    outlooks, variability = period.noted(Kind.OUTLOOK), period.noted(Kind.VARIABILITY)
    if not outlooks and not variability:
        return None
    section = Section("trends", "Research trends, hour by hour")
    section.text("These drive no output, the self-audit does not test them, and none is proven.")
    if outlooks:
        chart = _chart(period)
        for ahead_h in HORIZONS_H:
            classes = {
                colour: _hours_s([h for h in outlooks if h.get(f"risk_{ahead_h}h") == word])
                for word, colour in OUTLOOK_COLOURS.items()
            }
            chart.bands(f"{ahead_h} h ahead", classes)
        slow_s = np.array([number(hour.get("below_100_bpm_s")) for hour in outlooks])
        chart.steps("Measured time under 100 bpm (s)", _hours_s(outlooks), slow_s, "ink")
        caption = "Drawn over the hour it was made from: amber is high, blue low, grey unknown"
        section.markup(folded("Bradycardia outlook", figure(caption, [chart])))
    if variability:
        chart = _chart(period)
        for name, title in DESCRIPTORS.items():
            values = np.array([number(hour.get(name)) for hour in variability])
            chart.steps(title, _hours_s(variability), values, "green")
        threshold = shown(number(variability[-1].get("apnea_threshold_s")), "g")
        caption = f"After Navarro et al. 2015. An apnea here is a cycle of {threshold} s or more"
        section.markup(folded("Breathing variability", figure(caption, [chart])))
    return section


def _chart(period: Period) -> Chart:
    return Chart(
        period.start_s, period.end_s, period.stay.times.ticks(period.start_s, period.end_s)
    )


def _hours_s(hours: Sequence[Record]) -> Floats:
    return np.reshape([(hour["onset"], hour["t"]) for hour in hours], (-1, 2))


def _coloured(
    graded: Sequence[tuple[str, Stretch]], colours: Mapping[str, str]
) -> dict[str, Floats]:
    return {
        colour: periods_s(each for grade, each in graded if grade == word)
        for word, colour in colours.items()
    }
