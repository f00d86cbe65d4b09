"""A stay's part in a trial: its protocol, any change to that, and its latest allocation."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from edge.config import Config
from edge.records import Event, Kind
from edge.study import Allocation, Allocator

# The tables that decide who is treated, with what dose, and what counts as an event.
PROTOCOL_TABLES = ("study", "mattress", "events")
NOT_PROTOCOL = ("study.audit_share", "mattress.device", "mattress.calibration")

Protocol = dict[str, Any]  # by dotted key, as JSON holds it


def allocation_key(code: str | None, cot: str | None, stay_name: str) -> str:
    """What the arms are drawn from: the study code or, with none, the cot and the stay's number."""
    return code or f"{cot or ''}/{stay_name.partition('-')[0]}"


class Enrolment:
    """For one run. `earlier` is the summary that the last run left."""

    def __init__(self, config: Config, infant: str, earlier: Mapping[str, Any]) -> None:
        self._infant = infant
        self._blind = config.study.blind
        self._protocol = _protocol(config, infant)
        study = earlier.get("study")
        self._earlier: Mapping[str, Any] = study if isinstance(study, dict) else {}
        self._allocator: Allocator | None = None

    def begin(self, allocator: Allocator, offset_s: float) -> list[Event]:
        """At the run's first sample, which lies `offset_s` into the stay."""
        before, now = self._earlier.get("protocol"), self._protocol
        before = before if isinstance(before, dict) else {}
        changed = protocol_changes(before, now) if _is_trial(before) else {}
        same_design = before.get("study.design", "none") == now["study.design"]
        latest = _allocation(self._earlier.get("allocation")) if same_design else None
        # A crossover's period is worked out afresh, and so is logged again.
        allocator.enrol(
            self._infant, offset_s, None if now["study.design"] == "crossover" else latest
        )
        self._allocator = allocator
        notes: list[dict[str, Any]] = []
        if changed:
            notes.append({"change": "deviation", "changed": changed})
        if changed or _is_trial(now):
            notes.append({"change": "protocol", "protocol": now})
        return [Event(0.0, Kind.STUDY, "start", 0.0, note) for note in notes]

    def describe(self) -> dict[str, Any]:
        """For the summary, under `study`."""
        if self._allocator is None:
            return {**self._earlier, "blind": self._blind}
        latest = self._allocator.allocation
        return {
            "design": self._protocol["study.design"],
            "blind": self._blind,
            "protocol": self._protocol if _is_trial(self._protocol) else None,
            "allocation": latest and asdict(latest),
        }


def protocol_changes(before: Protocol, after: Protocol) -> dict[str, list[Any]]:
    """The old and the new value of each key. One that an upgrade has added is no change."""
    shared = (key for key in after if key in before)
    return {key: [before[key], after[key]] for key in shared if before[key] != after[key]}


def _protocol(config: Config, infant: str) -> Protocol:
    protocol = {
        "infant": infant,
        "mode": config.mode,
        "allow_unproven_model": config.allow_unproven_model,
    }
    for table in PROTOCOL_TABLES:
        for name, value in asdict(getattr(config, table)).items():
            if (key := f"{table}.{name}") not in NOT_PROTOCOL:
                protocol[key] = value
    return json.loads(json.dumps(protocol, default=str))


def _is_trial(protocol: Protocol) -> bool:
    return protocol.get("study.design", "none") != "none"


def _allocation(stored: Any) -> Allocation | None:
    """A damaged one is dropped, since it must not keep the alarms from starting."""
    try:
        allocation = Allocation(**stored)
        return allocation if math.isfinite(allocation.start_s + allocation.end_s) else None
    except (TypeError, OverflowError):
        return None
