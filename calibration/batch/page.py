"""A cohort's report, from sums that are kept for each infant and for each day from admission."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from operator import methodcaller

import numpy as np

from calibration.batch.parts import Part, Row
from calibration.batch.records import Skipped
from calibration.pages import Section, render_page
from edge.config.round import RoundSettings
from edge.round import charts, sheet
from edge.round.charts import Chart
from edge.round.html import figure_text

# Each figure's title, and the column of hours that it is taken over.
RATES = {
    "significant": ("Significant events", "usable_h"),
    "apneas": ("Apneas", "breathing_h"),
    "bradycardias": ("Bradycardias", "heart_h"),
    "desaturations": ("Desaturations", "spo2_h"),
    "hypoxaemias": ("Hypoxaemias", "spo2_h"),
}
SHARES = {
    "spo2_in_target_pct": ("SpO2 in target (%)", "spo2_h"),
    "periodic_breathing_pct": ("Periodic breathing (%)", "breathing_h"),
}
FIGURES = RATES | SHARES
MOST_TICKS = 10


class Sums:
    def __init__(self) -> None:
        self.usable_h = 0.0
        self._amounts: dict[str, float] = defaultdict(float)
        self._hours: dict[str, float] = defaultdict(float)

    def add(self, day: Row) -> None:
        self.usable_h += day["usable_h"]
        for name, (_, over) in FIGURES.items():
            if day[name] is not None and day[over]:
                self._amounts[name] += day[name] * (24 if name in RATES else day[over])
                self._hours[name] += day[over]

    def figure(self, name: str) -> float | None:
        return self._amounts[name] / self._hours[name] if self._hours[name] else None


class CohortReport:
    def __init__(self) -> None:
        self.infants: dict[str, Sums] = defaultdict(Sums)
        self.all = Sums()
        self._days: dict[int, Sums] = defaultdict(Sums)
        self._units, self._limits = Counter[str](), set[str]()
        self._simulated: set[str] = set()

    def add(self, part: Part) -> None:
        self._units[json.dumps(part.unit)] += 1
        if part.limits:
            self._limits.add(json.dumps(sorted(part.limits.items())))
        for day in part.days:
            for sums in (self.all, self.infants[day["infant"]], self._days[day["day"]]):
                sums.add(day)
            if day["simulated"]:
                self._simulated.add(day["infant"])

    def html(self, skipped: Sequence[Skipped]) -> str:
        notices = {
            f"Simulated infants: {len(self._simulated)} of {len(self.infants)}. They show the "
            "machinery, not clinical accuracy.": self._simulated,
            f"Records skipped: {len(skipped)}. They are named below.": skipped,
            "The stays were not all counted by the same [round] definitions. Give --config to "
            "count them alike.": len(self._units) > 1,
            "The events were not all found with the same [events] limits, so counts may not be "
            "comparable.": len(self._limits) > 1,
        }
        sections = [self._overview(), self._trend(), self._each_infant()]
        if skipped:
            sections.append(Section("skipped", "Skipped"))
            sections[-1].table(["Record", "Why"], [[each.name, each.why] for each in skipped])
        said = [words for words, holds in notices.items() if holds]
        return render_page("Cotside cohort", said, sections, charts.STYLE)

    def _overview(self) -> Section:
        section = Section("overview", "Overview")
        section.text(
            f"Infants: {len(self.infants)}, with {self.all.usable_h / 24:.1f} usable infant-days. "
            "Counts are for 24 h in which their own signal was usable."
        )
        rows = []
        for name, (title, _) in FIGURES.items():
            found = [x for each in self.infants.values() if (x := each.figure(name)) is not None]
            spread = "{1:.1f} ({0:.1f} to {2:.1f})".format(*np.percentile(found or 0, [25, 50, 75]))
            pooled = figure_text(self.all.figure(name), ".1f")
            rows.append([title, pooled, spread if found else "", len(found)])
        section.table(["", "Pooled", "Median infant (quartiles)", "Infants assessed"], rows)
        section.text(sheet.terms(RoundSettings(**json.loads(self._units.most_common(1)[0][0]))))
        return section

    def _trend(self) -> Section:
        section, last = Section("trend", "By day from admission"), max(self._days)
        days = np.arange(1, last + 1)
        ticks = {float(day): f"Day {day}" for day in days[:: math.ceil(last / MOST_TICKS)]}
        chart, places = Chart(0.5, last + 0.5, ticks), np.column_stack([days - 0.5, days + 0.5])

        def lane(title: str, colour: str, value: Callable[[Sums], float | None]) -> None:
            values = np.array([value(self._days.get(day, Sums())) for day in days], float)
            chart.bars(title, places, {colour: values})

        lane("Usable infant-days", "grey", lambda sums: sums.usable_h / 24)
        for name, (title, _) in FIGURES.items():
            lane(title, "blue" if name in RATES else "green", methodcaller("figure", name))
        caption = "Pooled over the infants seen on that day, who are fewer on later days"
        section.markup(charts.figure(caption, [chart]))
        return section

    def _each_infant(self) -> Section:
        section = Section("infants", "Each infant")
        rows = [
            [
                infant + " (simulated)" * (infant in self._simulated),
                f"{sums.usable_h:.1f}",
                *(figure_text(sums.figure(name), ".1f") for name in FIGURES),
            ]
            for infant, sums in self.infants.items()
        ]
        section.table(["Infant", "Usable h", *(title for title, _ in FIGURES.values())], rows)
        return section
