"""Puts the report together: the ward round first, and research last."""

from dataclasses import dataclass

from calibration.report import events, forecasts, record, timeline
from calibration.report.outcomes import judge
from calibration.report.period import Period
from calibration.report.strips import draw_strips
from edge.round import charts, sheet
from edge.round.html import document, tag

STYLE = """
time { white-space: nowrap; }
details { margin: .8rem 0; } summary { cursor: pointer; font-weight: 600; font-size: 14px; }
.sheet + section h2 { margin-top: 0; }
@media screen { .sheet { margin-bottom: 3rem; } }
@media print { body { font-size: 10pt; } table { font-size: 10.5px; } th, td { padding: 1px 5px; } }
"""


@dataclass(frozen=True)
class Report:
    html: str
    waves_problem: str  # kept out of the page, which travels, because it may name a patient's files


def build_report(period: Period) -> Report:
    accounts = [] if period.blind else judge(period)
    strips = draw_strips(period)
    sections = [
        record.days_and_notes(period),
        timeline.timeline(period),
        events.events(period, accounts, strips),
        record.signals_and_alarms(period),
        timeline.research_trends(period),
        forecasts.model(period),
        forecasts.scores(period, accounts),
    ]
    body = [
        sheet.sheet(period.stay, period.days),
        *(tag("p", notice, css="notice") for notice in record.notices(period)),
        *(section.html() for section in sections if section),
    ]
    title = f"Cotside: {period.stay.name}"
    return Report(document(title, charts.STYLE + sheet.STYLE + STYLE, body), strips.problem)
