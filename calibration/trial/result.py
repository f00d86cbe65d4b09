"""A trial's result by intention to treat, and the tidy table that it is computed from."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.trial.estimate import Counts, rate_ratio
from calibration.trial.gathering import Trial
from calibration.trial.outcomes import OUTCOMES
from edge.round.times import HOUR_S

VERSION = 1
Row = dict[str, Any]


def tidy_rows(trial: Trial) -> list[Row]:
    """One for each allocated period, whether or not the mattress ran or a signal was usable."""
    primary, rows = trial.study.outcome, []
    for stay in trial.stays:
        for period in stay.periods:
            protocol = stay.protocols[period.protocol]
            # Periods are compared only with those that had the same chance of each arm.
            chances = [protocol[f"study.{key}"] for key in ("design", "arms", "untreated_share")]
            row = {
                "infant": stay.infant,
                "stay": stay.name,
                "stratum": (stay.infant, str(chances)),
                "block": (stay.name, period.protocol, period.block),
                "period": period.number,
                "start_s": period.start_s,
                "end_s": period.end_s,
                "arm": period.arm,
                "treated": int(period.arm != "off"),
                "previous_arm": period.previous_arm,
                "events": period.events[primary],
                "hours": round(period.hours[primary], 6),
                "mattress_s": period.mattress_s,
                "spo2_under_80_s": period.spo2_under_80_s,
                "artifacts": period.artifacts,
                "planned_s": max(min(period.end_s, stay.duration_s) - period.start_s, 0.0),
            }
            for name in OUTCOMES:
                row |= {name: period.events[name], f"{name}_h": round(period.hours[name], 6)}
            rows.append(row | {"version": VERSION})
    for column in ("stratum", "block"):
        for row, number in zip(rows, _numbered(rows, column).tolist(), strict=True):
            row[column] = number + 1
    return rows


def analyse(trial: Trial, rows: Sequence[Row]) -> dict[str, Any]:
    """The content of trial.json."""
    arm, *other_arms = trial.treated_arms
    compared = _in_arms(rows, arm, "off")
    infants = sorted({row["infant"] for row in rows})
    after = [row for row in rows if row["arm"] == "off" and row["previous_arm"]]
    return {
        "version": VERSION,
        "design": trial.study.design,
        "origin": trial.stays[0].origin,
        "simulated": trial.stays[0].origin == "simulated",
        "outcome": trial.study.outcome,
        "arm": arm,
        **_compare(compared),
        "infants": len(infants),
        "stays": len(trial.stays),
        "by_infant": [
            {"infant": name, **_compare([row for row in compared if row["infant"] == name])}
            for name in infants
        ],
        "other_arms": {name: _compare(_in_arms(rows, name, "off")) for name in other_arms},
        "outcomes": {name: _compare(compared, name, f"{name}_h") for name in OUTCOMES},
        "spo2_under_80_s": _compare(compared, "spo2_under_80_s", "desaturation_h"),
        "carry_over": _compare(after, treated=lambda row: row["previous_arm"] != "off"),
        "dose": {name: _dose(_in_arms(rows, name)) for name in sorted({r["arm"] for r in rows})},
        "exclusions": _exclusions(trial, rows),
        "deviations": [
            {"infant": stay.infant, "stay": stay.name, "t": t_s, "text": text}
            for stay in trial.stays
            for t_s, text in stay.deviations
        ],
        "protocol": trial.protocol,
    }


def _compare(
    rows: Sequence[Row],
    events: str = "events",
    hours: str = "hours",
    treated: Callable[[Row], object] = lambda row: row["treated"],
) -> dict[str, Any]:
    counts = Counts(
        _numbered(rows, "infant"),
        _numbered(rows, "stratum"),
        _numbered(rows, "block"),
        np.array([treated(row) for row in rows], bool),
        np.array([row[events] for row in rows], float),
        np.array([row[hours] for row in rows], float),
    )
    found = rate_ratio(counts)
    return {
        "rate_ratio": found.ratio,
        "interval": found.interval and list(found.interval),
        "treated": _totals(counts.where(counts.treated & (counts.hours > 0))),
        "untreated": _totals(counts.where(~counts.treated & (counts.hours > 0))),
    }


def _totals(counts: Counts) -> dict[str, Any]:
    hours = round(float(counts.hours.sum()), 3)
    return {"periods": len(counts.hours), "events": int(counts.events.sum()), "hours": hours}


def _dose(rows: Sequence[Row]) -> dict[str, Any]:
    planned_s, ran_s = (sum(row[key] for row in rows) for key in ("planned_s", "mattress_s"))
    return {
        "periods": len(rows),
        "periods_with_a_run": sum(row["mattress_s"] > 0 for row in rows),
        "allocated_h": round(planned_s / HOUR_S, 3),
        "mattress_h": round(ran_s / HOUR_S, 3),
        "delivered_pct": round(100 * ran_s / planned_s, 1) if planned_s else None,
    }


def _exclusions(trial: Trial, rows: Sequence[Row]) -> dict[str, Any]:
    by_arm = {}
    for arm in sorted({row["arm"] for row in rows}):
        inside = _in_arms(rows, arm)
        by_arm[arm] = {
            "periods_with_no_usable_time": sum(row["hours"] == 0 for row in inside),
            "events_reviewed_as_artifact": sum(row["artifacts"] for row in inside),
        }
    return {
        "stays": [{"stay": name, "reason": why} for name, why in trial.left_out],
        "periods_while_the_box_was_off": sum(stay.unallocated for stay in trial.stays),
        "by_arm": by_arm,
    }


def _in_arms(rows: Sequence[Row], *arms: str) -> list[Row]:
    return [row for row in rows if row["arm"] in arms]


def _numbered(rows: Sequence[Row], column: str) -> NDArray[np.int64]:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(row[column], len(numbers)) for row in rows], np.int64)
