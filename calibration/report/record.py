"""The report's plain record: every day, every note, usable time, and the alarms."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from calibration.pages import Section
from calibration.report.period import Period, was_blinded
from edge.conditions import Condition
from edge.policy.table import RULES
from edge.records import Kind
from edge.round import Stay, sheet
from edge.round.html import tag
from edge.round.stretches import Stretch, mapping, number, periods_s, seconds_within
from edge.round.times import length_text
from edge.round.trend import note_time_text
from edge.stay.words import SIGNAL_NAMES

MODES = {
    "shadow": "shadow (log only)",
    "advise": "advise (tones and lights)",
    "treat": "treat (tones, lights and the mattress)",
}
ALARM_TEXTS = {condition.value: rule.text for condition, rule in RULES.items()}


def notices(period: Period) -> list[str]:
    """Those that the ward round's sheet does not need."""
    summary = period.stay.summary
    said = {
        "Blinded study: the mattress, the model's learning and the forecasts' scores are left "
        "out.": period.blind,
        "UNBLINDED: what follows shows when the mattress ran. Keep it from blinded staff.": (
            was_blinded(period.stay) and not period.blind
        ),
        "In a replay, alarms and mattress runs are only what the box would have done.": (
            summary.get("source") == "replay"
        ),
        "The outputs were simulated: nothing sounded, and no mattress moved.": (
            summary.get("outputs") == "simulated"
        ),
    }
    return [words for words, holds in said.items() if holds]


def days_and_notes(period: Period) -> Section | None:
    """What the sheet has no room for."""
    stay, week = period.stay, sheet.TABLE_DAYS
    earlier, notes = period.days[:-week], period.noted(Kind.NOTE)
    if not earlier and not notes:
        return None
    section = Section("days", "Earlier days, and notes" if earlier else "Notes")
    for first in range(0, len(earlier), week):
        table = sheet.day_table(stay.unit, earlier[first : first + week])
        section.markup(tag("figure", table, css="days"))
    if notes:
        rows = [[note_time_text(stay, note), note.get("text")] for note in notes]
        section.table(["Time", "Note"], rows)
    return section


def signals_and_alarms(period: Period) -> Section:
    section, stay = Section("signals", "Usable signal and alarms"), period.stay
    words = f"Mode: {', then '.join(_modes(stay))}."
    if usable_s := mapping(stay.summary.get("usable_s")):
        shares = (
            f"{name} {min(max(0.0, number(usable_s.get(key))) / max(stay.duration_s, 1), 1):.1%}"
            for key, name in SIGNAL_NAMES.items()
        )
        words += f" Usable over the whole stay: {', '.join(shares)}."
    section.text(f"{words} Events can go unseen while a signal is unusable.")
    rows = [["Care", *_count_and_time(period, period.of(Kind.CARE))]]
    if not period.blind:
        rows.append(["Mattress runs", *_count_and_time(period, period.of(Kind.MATTRESS))])
    for kind, title in (
        (Kind.ALARM, "Alarm"),
        (Kind.TECHNICAL, "Technical"),
        (Kind.MONITOR_ALERT, "Monitor's alert"),
    ):
        groups = defaultdict(list)
        for each in period.of(kind):
            if not (period.blind and each.subject == Condition.STALE_MODEL):
                groups[f"{title}: {_text(each)}"].append(each)
        rows += [[text, *_count_and_time(period, found)] for text, found in sorted(groups.items())]
    section.table(["", "Count", "Time in all"], rows)
    return section


def _modes(stay: Stay) -> Iterator[str]:
    modes = stay.summary.get("modes")
    for each in map(mapping, modes if modes and isinstance(modes, list) else [stay.summary]):
        mode, from_s = str(each.get("mode", "unknown")), number(each.get("from_s"))
        since = f" from {stay.times.text(from_s)}" if 0 < from_s <= stay.duration_s else ""
        yield MODES.get(mode, mode) + since


def _text(stretch: Stretch) -> str:
    if stretch.kind == Kind.MONITOR_ALERT:
        return stretch.subject
    priority = f" ({stretch.grade} priority)" if stretch.grade else ""
    return ALARM_TEXTS.get(stretch.subject, stretch.subject) + priority


def _count_and_time(period: Period, stretches: Sequence[Stretch]) -> list[str]:
    seconds = seconds_within(periods_s(stretches), period.start_s, period.end_s)
    return [str(len(stretches)), length_text(seconds)]
