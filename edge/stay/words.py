"""A stay's events and summary in words."""

from collections.abc import Mapping
from typing import Any

from edge.events.assessed import assessed_s, not_assessed
from edge.records import Event, Kind
from edge.stay.summary import INSTANTS
from hal.blocks import LinkFault
from hal.intellivue import advice

COUNTED = {
    "pause": "pauses",
    "bradycardia": "bradycardias",
    "asystole": "asystoles",
    "desaturation": "desaturations",
    "abh": "ABH events",
    "forecast": "warnings",
    "alarm": "alarms",
    "mattress": "mattress runs",
    "technical": "technical conditions",
}
MOSTLY_ASSESSED = 0.9  # below this share of the time, a count says how long it covers
SIGNAL_NAMES = {"ecg": "ECG", "resp": "respiration", "ppg": "PPG", "spo2": "SpO2"}


def clock_text(seconds: float) -> str:
    minutes, seconds = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def event_line(event: Event) -> str:
    details = dict(event.details)
    if "text" in details:
        return f"{event.kind}: {details['text']}"
    details.pop("sha256", None)
    subject = " ".join(str(details.pop(key)) for key in ("condition", "target") if key in details)
    rest = ", ".join(f"{key} {value}" for key, value in details.items())
    verb = "" if event.kind in INSTANTS else f"{event.state}s"
    line = " ".join(filter(None, [event.kind, subject, verb])) + (f": {rest}" if rest else "")
    if event.kind is Kind.TECHNICAL and event.state == "start" and subject in list(LinkFault):
        return f"{line}. {advice(LinkFault(subject))}"
    return line


def summary_lines(summary: Mapping[str, Any]) -> list[str]:
    duration_s, model = summary["duration_s"], summary["model"]
    usable = (
        f"{name} {summary['usable_s'].get(key, 0) / max(duration_s, 1e-9):.0%}"
        for key, name in SIGNAL_NAMES.items()
    )
    # A blinded summary has no count of mattress runs.
    counted = (kind for kind in COUNTED if kind in summary["counts"])
    lines = [
        f"Signal: {clock_text(duration_s)} in {modes_text(summary)}; usable: {', '.join(usable)}",
        f"Found: {_found(summary, 'beats', 'ecg')}, {_found(summary, 'breaths', 'resp')}",
        "Events: " + ", ".join(f"{COUNTED[kind]} {_count(summary, kind)}" for kind in counted),
        f"Model: version {model['version']}, trained on {model['provenance']} infants",
        *(_forecast_line(name, audit) for name, audit in summary["forecasts"].items()),
    ]
    if lost := summary.get("strips_lost"):
        lines.append(f"Strips: {lost} not saved; free some space, or check the card")
    if summary["simulated"]:
        lines.append("The infant was simulated. This shows the machinery, not clinical accuracy.")
    return lines


def modes_text(summary: Mapping[str, Any]) -> str:
    first, *later = summary.get("modes") or [summary]
    changes = (f", then {each['mode']} from {clock_text(each['from_s'])}" for each in later)
    return f"{first['mode']} mode{''.join(changes)}"


def _found(summary: Mapping[str, Any], marks: str, signal: str) -> str:
    count = summary["counts"][marks]
    return (
        f"{count} {marks}" if count or summary["usable_s"].get(signal) else f"{marks} not assessed"
    )


def _count(summary: Mapping[str, Any], kind: str) -> str:
    if kind in not_assessed(summary):
        return "not assessed"
    count, duration_s = summary["counts"][kind], summary["duration_s"]
    seconds = assessed_s(summary).get(kind, duration_s)
    if seconds < MOSTLY_ASSESSED * duration_s:
        return f"{count} (assessed for {clock_text(seconds)})"
    return str(count)


def _forecast_line(name: str, audit: Mapping[str, Any]) -> str:
    outputs = "may drive outputs" if audit["drives_outputs"] else "logged only"
    score = ""
    if audit.get("events"):  # which a blinded summary lacks
        score = (
            f" (warned of {audit['caught']} of {audit['events']} scored events, "
            f"{audit['caught_by_chance']} expected by chance)"
        )
    if audit.get("warnings"):  # the count on the line of events is of all forecasts together
        outputs = f"gave {audit['warnings']} of the warnings; {outputs}"
    return (
        f"{name.capitalize()} forecast: {audit['verdict']} on this infant{score}; "
        f"{'FAILED and off' if audit['failed'] else outputs}"
    )
