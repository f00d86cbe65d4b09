"""One stay as a trial sees it: each allocated period, with what was counted in it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from calibration.trial.outcomes import OUTCOMES, SPO2
from edge.errors import UsageError
from edge.records import Kind
from edge.round import Stay, read_stay
from edge.round.figures import LOW_SPO2_PCT
from edge.round.stretches import during, periods_s, seconds_within
from edge.round.times import HOUR_S
from edge.stay import files
from edge.stay.enrolment import Protocol, protocol_changes
from edge.stay.vitals import read_vitals
from edge.study import Allocation, StudySettings
from edge.study.schedule import crossover_period, warning_period


@dataclass
class Period:
    """Times are in the stay. What is measured is from `counted_s` to `end_s`."""

    protocol: int  # which of the stay's protocols it was drawn under, from 0
    block: int
    number: int
    arm: str
    start_s: float
    counted_s: float
    end_s: float
    previous_arm: str | None = None  # if the period before it was near enough to carry over
    events: dict[str, int] = field(default_factory=dict)  # by outcome
    hours: dict[str, float] = field(default_factory=dict)
    artifacts: int = 0
    spo2_under_80_s: int = 0
    mattress_s: float = 0.0  # from `start_s`


@dataclass
class TrialStay:
    name: str  # its folder, under the trial's
    infant: str
    identity: tuple[object, ...]  # the same in two copies of one stay
    origin: str  # "real", "simulated" or "replay"
    duration_s: float
    protocols: list[Protocol] = field(default_factory=list)
    protocol_starts_s: list[float] = field(default_factory=list)
    periods: list[Period] = field(default_factory=list)
    deviations: list[tuple[float, str]] = field(default_factory=list)  # when, and what
    unallocated: int = 0  # a crossover's periods that passed while the box was not running


def read_trial_stay(root: Path, folder: Path) -> TrialStay:
    """Raises UsageError if it cannot be read."""
    stay = read_stay(folder, also=(Kind.STUDY, Kind.MATTRESS, Kind.TECHNICAL))
    summary, name = stay.summary, folder.relative_to(root).as_posix()
    origin = "simulated" if summary.get("simulated") else "real"
    found = TrialStay(
        name,
        stay.infant or name,
        (stay.infant, summary.get("cot"), summary.get("stay") or name),
        "replay" if summary.get("source") == "replay" else origin,
        stay.duration_s,
    )
    try:
        begun = [period for period in _allocated(stay, found) if period.start_s < stay.duration_s]
        found.periods = _in_order(begun, found)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise UsageError(f"the study events in its {files.EVENTS} are damaged") from None
    if found.origin == "real" and summary.get("outputs") == "simulated":
        found.deviations.append((0.0, 'outputs.driver was "simulated", so no mattress ran'))
    _measure(stay, found.periods)
    return found


def study_of(protocol: Protocol) -> StudySettings:
    keys = {k.removeprefix("study."): v for k, v in protocol.items() if k.startswith("study.")}
    keys["arms"] = tuple(keys["arms"])
    return StudySettings(**keys)


def _allocated(stay: Stay, found: TrialStay) -> Iterator[Period]:
    """Also notes each protocol and deviation. A period that was logged again is given once."""
    seen = set()
    for record in stay.noted(Kind.STUDY):
        if record["change"] == "protocol":
            _note_protocol(found, record["t"], record["protocol"])
        elif record["change"] == "allocation" and record["design"] != "none":
            if not found.protocols:
                raise ValueError("an allocation comes before any protocol")
            protocol = found.protocols[-1]
            study, start_s = study_of(protocol), round(record["t"] + record["starts_in_s"], 3)
            rebuilt = _rebuilt(study, protocol["infant"], record["number"])
            if rebuilt.arm != record["arm"]:
                text = f"period {record['number']} was {record['arm']}, but the seed gives "
                found.deviations.append((record["t"], text + rebuilt.arm))
            if (key := (len(found.protocols), record["number"])) not in seen:
                seen.add(key)
                size = len(study.arms) if study.design == "crossover" else 1
                yield Period(
                    len(found.protocols) - 1,
                    record["number"] // size,
                    record["number"],
                    str(record["arm"]),
                    start_s,
                    max(start_s + study.lag_s, record["t"]),
                    start_s + record["period_s"],
                )


def _note_protocol(found: TrialStay, t_s: float, protocol: Protocol) -> None:
    changes = protocol_changes(found.protocols[-1], protocol) if found.protocols else None
    if changes:
        found.deviations.append((t_s, f"the protocol changed: {changes_in_words(changes)}"))
    if changes is None or changes:
        found.protocols.append(protocol)
        found.protocol_starts_s.append(t_s)


def changes_in_words(changes: dict[str, list[Any]]) -> str:
    return "; ".join(f"{key} from {old} to {new}" for key, (old, new) in changes.items())


def _rebuilt(study: StudySettings, infant: str, number: int) -> Allocation:
    make = crossover_period if study.design == "crossover" else warning_period
    return make(study, infant, number)


def _in_order(periods: list[Period], found: TrialStay) -> list[Period]:
    """A change of protocol ends the period under way, so that no second is counted twice."""
    for period in periods:
        ends_s = found.protocol_starts_s[period.protocol + 1 :]
        period.end_s = min(period.end_s, ends_s[0] if ends_s else math.inf)
    for before, period in pairwise(periods):
        study = study_of(found.protocols[period.protocol])
        if period.start_s - before.end_s < study.cycle_s:
            period.previous_arm = before.arm
        if study.design == "crossover" and period.protocol == before.protocol:
            found.unallocated += period.number - before.number - 1
    return periods


def _measure(stay: Stay, periods: Sequence[Period]) -> None:
    runs_s = periods_s(stay.of(Kind.MATTRESS))
    # Until someone confirms the infant, the signals may be another's.
    in_doubt_s = periods_s(stay.unconfirmed)
    for period in periods:
        period.mattress_s = round(seconds_within(runs_s, period.start_s, period.end_s), 1)
        episodes = stay.episodes_between(period.counted_s, period.end_s)
        doubted = during(in_doubt_s, np.array([episode.onset_s for episode in episodes]))
        episodes = list(compress(episodes, ~doubted))
        period.artifacts = sum(not episode.counts for episode in episodes)
        # A row stands for the second before its time.
        rows = read_vitals(stay.folder, period.counted_s + 0.5, period.end_s + 0.5)
        rows = rows[~during(in_doubt_s, rows[:, 0])]
        known = np.isfinite(rows)
        for name, outcome in OUTCOMES.items():
            period.events[name] = sum(e.counts and bool(outcome.holds(e)) for e in episodes)
            period.hours[name] = int(known[:, outcome.signals].any(axis=1).sum()) / HOUR_S
        period.spo2_under_80_s = int(np.count_nonzero(rows[:, SPO2] < LOW_SPO2_PCT))
