"""The status in Prometheus's text format. Whatever is unknown is left out, never given as 0."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from edge.forecast.trust import Verdict
from edge.page.feed import Feed
from edge.policy.table import RULES
from hal.outputs import Priority

STALE_S = 2.7  # as on the page
PRIORITIES = {priority.label: int(priority) for priority in Priority}


class Family(NamedTuple):
    """One value, or with `label` a value for each of that label's. `_total` marks a counter."""

    name: str
    meaning: str
    values: Any
    label: str = ""


def metrics(feed: Feed, now_s: float) -> str:
    status, age = feed.status, feed.ages(now_s)
    families = [
        Family("loop_age_seconds", "Since the loop last turned", age["loop_age_s"]),
        Family("waves_age_seconds", "Since the monitor last sent waves", age["waves_age_s"]),
    ]
    if "link" in status:
        families += [*_box(status), *_stay(status), *_forecasts(status)]
    fresh = age["waves_age_s"] is not None and age["waves_age_s"] < STALE_S
    if fresh and feed.vitals:
        families += _infant(feed.vitals, status.get("risk", {}))
    return "".join(f"{line}\n" for family in families for line in _lines(family))


def _box(status: Mapping[str, Any]) -> Iterator[Family]:
    link = status["link"]
    alarms = {condition.value: 0 for condition in RULES}
    alarms |= {alarm["condition"]: PRIORITIES[alarm["priority"]] for alarm in status["alarms"]}
    yield Family("mode", "The mode in force", {status["mode"]: 1}, "mode")
    yield Family("simulated", "1 if the stay holds simulated data", status["simulated"])
    yield Family("model_version", "The serial of the bundle in use", status["model"]["version"])
    yield Family("alarm_priority", "0 none, 1 low, 2 medium, 3 high", alarms, "condition")
    yield Family("silence_left_seconds", "Until sound returns", status["silence_left_s"])
    yield Family("care_left_seconds", "Until the care period ends", status["care_left_s"])
    yield Family("mattress_on", "1 while the mattress is told to run", status["mattress"]["on"])
    up = status["state"] == "streaming" and not link["fault"]
    yield Family("link_up", "1 while the monitor link has no fault", up)
    yield Family("link_frames_total", "Frames received", link["frames"])
    yield Family("link_bad_frames_total", "Frames damaged", link["bad_frames"])
    yield Family("link_lost_blocks_total", "Slots of 256 ms with no wave", link["lost_blocks"])


def _stay(status: Mapping[str, Any]) -> Iterator[Family]:
    counts = dict(status["counts"])
    yield Family("stay_seconds_total", "Length of the stay", status["duration_s"])
    yield Family("usable_seconds_total", "Usable time in the stay", status["usable_s"], "signal")
    yield Family("beats_total", "Heartbeats in the stay", counts.pop("beats"))
    yield Family("breaths_total", "Breaths in the stay", counts.pop("breaths"))
    yield Family("events_total", "Events begun in the stay", counts, "kind")


def _forecasts(status: Mapping[str, Any]) -> Iterator[Family]:
    each = status["forecasts"].items()
    proven = {name: record["verdict"] == Verdict.BETTER for name, record in each}
    trusted = {name: record["drives_outputs"] for name, record in each}
    yield Family("forecast_proven", "1 once it beat chance on this infant", proven, "forecast")
    yield Family("forecast_trusted", "1 if it may drive the outputs", trusted, "forecast")


def _infant(now: Mapping[str, Any], risks: Mapping[str, float | None]) -> Iterator[Family]:
    good = {signal: quality == "good" for signal, quality in now["quality"].items()}
    yield Family("heart_rate_bpm", "Beats a minute", now["heart_rate_bpm"])
    yield Family("spo2_percent", "The monitor's SpO2", now["spo2_pct"])
    yield Family("breaths_per_minute", "Breaths a minute", now["breaths_per_min"])
    yield Family("signal_good", "1 while the wave is usable", good, "signal")
    yield Family("risk", "0 to 1; a rank, except that event's is a probability", risks, "forecast")


def _lines(family: Family) -> Iterator[str]:
    name = f"cotside_{family.name}"
    yield f"# HELP {name} {family.meaning}."
    yield f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}"
    for key, value in family.values.items() if family.label else [("", family.values)]:
        if value is not None:
            # Some keys are read back from the stay's summary, where they may have been edited.
            text = key.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
            labels = f'{{{family.label}="{text}"}}' if family.label else ""
            yield f"{name}{labels} {float(value)!r}"
