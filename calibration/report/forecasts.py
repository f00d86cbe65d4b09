"""The report's last sections: which model ran, and how its forecasts did."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from calibration.pages import Section
from calibration.report.outcomes import FORECASTS, Account, Outcome
from calibration.report.period import Period
from edge.forecast.episodes import RECOVERY_S
from edge.records import Kind
from edge.round.stretches import mapping
from edge.round.times import length_text
from models.hazard.model import LEAD_S


def model(period: Period) -> Section:
    section, times = Section("model", "Model"), period.stay.times
    rows: list[list[object]] = []
    for note in period.stay.noted(Kind.MODEL):
        if note.get("change") == "loaded" and note["t"] <= period.end_s:
            digest = str(note.get("sha256"))[:16]
            row = [note.get("version"), f"{note.get('provenance')} infants", digest]
            if not rows or rows[-1][1:] != row:
                rows.append([times.text(note["t"]), *row])
    section.table(["In use from", "Version", "Trained on", "SHA-256 begins"], rows, "Bundles")
    if any("simulated" in str(row[2]) for row in rows):
        section.text("A model trained on simulated infants has no proven skill on real ones.")
    changes = defaultdict(list)
    for note in period.noted(Kind.MODEL):
        if note.get("change") != "loaded":
            what = str(note.get("change")).replace("_", " ")
            what += "".join(f": {note[key]}" for key in ("verdict", "text") if key in note)
            changes[str(note.get("model")), what].append(note["t"])
    if changes:
        rows = [
            [*key, len(t_s), times.text(t_s[0]), times.text(t_s[-1])]
            for key, t_s in changes.items()
        ]
        section.table(["Part", "Change", "Count", "First", "Last"], rows, "Changes")
    return section


def scores(period: Period, accounts: Sequence[Account]) -> Section | None:
    if not accounts:
        return None
    section = Section("warnings", "Forecast scores")
    columns = [_column(account) for account in accounts]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    section.table(["", *(f"{account.title} warning" for account in accounts)], rows)
    section.text(
        f"An event is caught if a warning was on at any time from one horizon to {LEAD_S} s before "
        "it. A warning is false if a whole horizon passed after it with no event. Artifacts, care "
        f"and the mattress (each with one horizon after it), the {RECOVERY_S} s after an event, "
        "and time without a forecast count neither way: nobody can know what a mattress run "
        "prevented. The apnea forecast is scored on ABH events (a long pause, or any two of a "
        "pause, a bradycardia and a desaturation), and the box's on those and on bradycardias."
    )
    rows = []
    for name, stored in mapping(period.stay.summary.get("forecasts")).items():
        audit = mapping(stored)
        outputs = "yes" if audit.get("drives_outputs") else "no, logged only"
        rows.append(
            [
                f"{FORECASTS[name].title if name in FORECASTS else name} warning",
                audit.get("verdict", "unknown"),
                f"{audit.get('caught')} of {audit.get('events')}",
                audit.get("caught_by_chance"),
                audit.get("trained_on"),
                "failed and off" if audit.get("failed") else outputs,
            ]
        )
    if rows:
        header = ["", "Verdict", "Caught", "By chance", "Trained on", "May drive outputs"]
        section.table(header, rows, "The box's self-audit, at the end of the stay")
        section.text(
            "Only this verdict says whether a forecast beat chance. Its counts start again with "
            "each new bundle, and can differ from those above at the edges of scored time."
        )
    return section


def _column(account: Account) -> dict[str, object]:
    leads_s = account.leads_s
    outcomes = Counter(each.outcome for each in account.events)
    caught, missed = outcomes.pop(Outcome.CAUGHT, 0), outcomes.pop(Outcome.MISSED, 0)
    lead = "none"
    if leads_s:
        lead = f"{statistics.median(leads_s):.0f} s ({min(leads_s):.0f} to {max(leads_s):.0f})"
    by_chance = (caught + missed) * account.covered_share
    return {
        "Horizon": f"{account.horizon_s:g} s",
        "Events caught": caught,
        "Caught by chance, with as much warning": f"{by_chance:.1f}",
        "Events missed": missed,
        "Events not scored": outcomes.total(),
        "Of those, during or just after a mattress run": outcomes[Outcome.MATTRESS],
        "Lead time, median (range)": lead,
        "Warnings before a caught event": account.true_warnings,
        "False warnings": account.false_warnings,
        "Warnings not scored": account.warnings - account.true_warnings - account.false_warnings,
        "Time scored": length_text(account.scored_s),
        "Share of it within a warning's reach": (
            f"{account.covered_share:.0%}" if account.scored_s else "none"
        ),
    }
