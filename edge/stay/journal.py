"""Turns results into the lines of a stay's files. Only `Batch.write` touches the disk."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edge.pipeline import Results
from edge.records import Event
from edge.signals.types import Table
from edge.stay import files
from edge.stay.summary import Record, Totals
from edge.stay.vitals import VitalsRows
from hal.blocks import Samples


@dataclass
class Batch:
    """Lines that are not yet on the disk, by file name, and the summary that covers them."""

    lines: dict[str, bytearray] = field(
        default_factory=lambda: {name: bytearray() for name in files.HEADERS}
    )
    summary: Record | None = None

    def extend(self, later: "Batch") -> None:
        for name, lines in later.lines.items():
            self.lines[name] += lines
        self.summary = later.summary or self.summary

    def write(self, folder: Path, sync: bool = True) -> None:
        """After an OSError, what is left in the batch is exactly what is still to be written."""
        for name, lines in self.lines.items():
            files.append(folder, name, bytes(lines), sync)
            lines.clear()
        if self.summary is not None:
            files.write_summary(folder, self.summary)
            self.summary = None


class Journal:
    def __init__(self, totals: Totals | None = None) -> None:
        self.totals = totals or Totals()
        self.offset_s = self.totals.duration_s  # where the pipeline's time 0 lies in the stay
        self._batch = Batch()
        self._vitals = VitalsRows()

    def add(self, results: Results, simulated: bool) -> None:
        self.totals.simulated |= simulated
        self.add_events(results.events)
        if (signals := results.signals) is not None:
            self.totals.add_signals(signals, self.offset_s)
            self._add_marks(files.BEATS, signals.beats, ["interval_s", "amplitude", "qrs_s"])
            times = ["interval_s", "inspiration_s", "expiration_s"]
            self._add_marks(files.BREATHS, signals.breaths, times)
            self._add_rows(files.RISK, "%.0f,%.4f,%.4f,%.4f\n", np.array(results.risks))
            self._add_rows(files.VITALS, "%.0f,%.0f,%g,%.0f\n", self._vitals.rows(signals))

    def add_events(self, events: Iterable[Event]) -> None:
        for event in events:
            self.add_record(event.to_record(self.offset_s))

    def add_record(self, record: Record) -> None:
        line = json.dumps(record).encode() + b"\n"
        self._batch.lines[files.EVENTS] += line
        self.totals.add_event(record, len(line))

    def end_under_way(self) -> None:
        """At a restart, whatever had no end gets one where the files end."""
        totals = self.totals
        for start in list(totals.under_way.values()):
            kept: Record = {
                k: start[k]
                for k in ("kind", "onset", "condition", "priority", "target")
                if k in start
            }
            duration_s = round(totals.duration_s - start["onset"], 3)
            end = {"state": "end", "duration_s": duration_s, "interrupted": True}
            self.add_record({"t": totals.duration_s, **kept, **end})

    def take(self, about: dict[str, Any] | None) -> Batch:
        """All since the last call and, given what else it should say, a new summary."""
        batch, self._batch = self._batch, Batch()
        if about is not None:
            batch.summary = {**self.totals.to_json(), **about}
        return batch

    def _add_marks(self, name: str, marks: Table, columns: list[str]) -> None:
        rows = np.column_stack([marks[column] for column in ("t_s", *columns)])
        self._add_rows(name, "%.3f,%.3f,%.4g,%.4g\n", rows)

    def _add_rows(self, name: str, layout: str, rows: Samples) -> None:
        rows = rows.reshape(-1, 4) + np.array([self.offset_s, 0, 0, 0])
        text = layout * len(rows) % tuple(rows.ravel().tolist())
        self._batch.lines[name] += text.replace("nan", "").encode()
