"""The totals in summary.json, which carry on across restarts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.events.assessed import MEASURED, assessed_s, assessed_ticks, not_assessed
from edge.records import Kind
from edge.signals.types import TICK_HZ, MovementSource, Quality, Signals
from edge.stay.files import LATEST_S

FORMATS = {"summary": 1, "events": 1, "beats": 1, "breaths": 1, "risk": 1, "vitals": 1}
# These kinds mark an instant, and have no `end`.
INSTANTS = frozenset(
    {Kind.MODEL, Kind.STUDY, Kind.OUTLOOK, Kind.VARIABILITY}
    | {Kind.CLOCK, Kind.SETTINGS, Kind.NOTE, Kind.CONTROL}
)
Record = dict[str, Any]


@dataclass
class Totals:
    duration_s: float = 0.0
    simulated: bool = False
    usable_s: Counter[str] = field(default_factory=Counter)
    assessed_s: Counter[str] = field(default_factory=Counter)  # by kind of event
    movement_source_s: Counter[str] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)
    time_in_s: Counter[str] = field(default_factory=Counter)  # of events that have ended
    under_way: dict[str, Record] = field(default_factory=dict)  # the `start` of those that have not
    modes: list[Record] = field(default_factory=list)  # each `mode`, and its `from_s`
    events_bytes: int = 0  # how much of events.jsonl these totals cover

    def add_signals(self, signals: Signals, offset_s: float) -> None:
        self.duration_s = offset_s + signals.stop_tick / TICK_HZ
        _add_ticks(self.usable_s, "ecg", signals.ecg_quality == Quality.GOOD)
        _add_ticks(self.usable_s, "ppg", signals.ppg_quality == Quality.GOOD)
        _add_ticks(self.usable_s, "resp", signals.resp_quality == Quality.GOOD)
        _add_ticks(self.usable_s, "spo2", np.isfinite(signals.spo2_pct))
        for kind, assessed in assessed_ticks(signals).items():
            _add_ticks(self.assessed_s, kind.value, assessed)
        for source in (MovementSource.PPG, MovementSource.ECG_RESP):
            used = signals.movement_source == source
            _add_ticks(self.movement_source_s, source.name.lower(), used)
        self.counts.update(beats=len(signals.beats), breaths=len(signals.breaths))

    def add_event(self, record: Record, line_bytes: int) -> None:
        kind = record["kind"]
        key = " ".join(
            str(record[name]) for name in ("kind", "condition", "target") if name in record
        )
        if record["state"] == "start":
            self.counts[kind] += 1
            if kind not in INSTANTS:
                self.under_way[key] = record
        else:
            self.under_way.pop(key, None)
            self.time_in_s[kind] += record.get("duration_s", record["t"] - record["onset"])
        if kind == Kind.SETTINGS and "mode" in record:
            self._change_mode(str(record["mode"]), record["t"])
        self.duration_s = max(self.duration_s, record["t"])
        self.events_bytes += line_bytes

    def _change_mode(self, mode: str, from_s: float) -> None:
        modes = [each for each in self.modes if each["from_s"] < from_s]  # others saw no signal
        if not modes or modes[-1]["mode"] != mode:
            modes.append({"mode": mode, "from_s": from_s})
        self.modes = modes

    def _mode_s(self) -> dict[str, float]:
        seconds: dict[str, float] = {}
        ends_s = [*(each["from_s"] for each in self.modes[1:]), self.duration_s]
        for each, end_s in zip(self.modes, ends_s, strict=False):
            seconds[each["mode"]] = seconds.get(each["mode"], 0.0) + end_s - each["from_s"]
        return seconds

    def to_json(self) -> Record:
        stored = {
            "format_version": FORMATS["summary"],
            "formats": FORMATS,
            "simulated": self.simulated,
            "duration_s": round(self.duration_s, 1),
            "usable_s": _rounded(self.usable_s),
            "assessed_s": _rounded(dict.fromkeys(map(str, MEASURED), 0.0) | dict(self.assessed_s)),
            "movement_source_s": _rounded(self.movement_source_s),
            "counts": {name: self.counts[name] for name in ("beats", "breaths", *map(str, Kind))},
            "time_in_s": _rounded(self.time_in_s),
            "under_way": dict(self.under_way),
            "modes": self.modes,
            "mode_s": _rounded(self._mode_s()),
            "events_bytes": self.events_bytes,
        }
        return stored | {"not_assessed": not_assessed(stored)}

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Totals":
        """Raises KeyError, TypeError, AttributeError or ValueError if it is damaged."""
        totals = Totals(
            duration_s=float(stored["duration_s"]),
            simulated=bool(stored["simulated"]),
            events_bytes=int(stored["events_bytes"]),
        )
        for name in ("usable_s", "movement_source_s", "counts", "time_in_s"):
            getattr(totals, name).update({key: +value for key, value in stored[name].items()})
        totals.assessed_s.update({kind: +s for kind, s in assessed_s(stored).items()})  # type: ignore[misc]
        for key, start in stored["under_way"].items():
            totals.under_way[key] = {**start, "kind": Kind(start["kind"]), "onset": +start["onset"]}
        # Release 0.1 kept only its last run's mode.
        released = [{"mode": stored["mode"], "from_s": 0.0}] if "mode" in stored else []
        for each in stored.get("modes", released):
            totals._change_mode(str(each["mode"]), float(each["from_s"]))
        if not 0 <= totals.duration_s < LATEST_S or totals.events_bytes < 0:
            raise ValueError("impossible totals")
        return totals


def _add_ticks(seconds: Counter[str], name: str, flags: NDArray[np.bool_]) -> None:
    seconds[name] += np.count_nonzero(flags) / TICK_HZ  # type: ignore[assignment]


def _rounded(seconds: Mapping[str, float]) -> dict[str, float]:
    return {name: round(value, 1) for name, value in sorted(seconds.items())}
