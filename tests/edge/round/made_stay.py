"""Stays written by hand, so that a test knows every figure."""

import json
from datetime import datetime

import numpy as np

from edge.stay import files
from edge.stay.clock import recording_clock_event

HOUR_S, DAY_S = 3600, 86400
MIDNIGHT = datetime(2026, 3, 2)


def event(kind, onset_s, length_s, severity=None, **details):
    start = {"t": onset_s + 1, "kind": kind, "state": "start", "onset": onset_s, **details}
    end = {"t": onset_s + length_s + 1, "state": "end", "duration_s": length_s}
    return [start, start | end | ({"severity": severity} if severity else {})]


def instant(kind, t_s, **details):
    return [{"t": t_s, "kind": kind, "state": "start", "onset": t_s, **details}]


def apnea(onset_s):
    """A pause of 35 s, with a mild bradycardia in it and a mild desaturation after it."""
    return [
        *event("pause", onset_s, 35, "severe"),
        *event("bradycardia", onset_s + 20, 10, "mild", nadir_heart_rate_bpm=90),
        *event("desaturation", onset_s + 40, 10, "mild", nadir_spo2_pct=86),
        *event("abh", onset_s, 50, "mild"),
    ]


def steady_vitals(duration_s):
    """Row n is the second from n to n + 1."""
    return np.tile([150.0, 93.0, 45.0], (duration_s, 1))


def write_stay(folder, vitals, *events, start=MIDNIGHT, **summary):
    folder.mkdir(parents=True, exist_ok=True)
    records = [recording_clock_event(start).to_record()] if start else []
    records += sorted((record for each in events for record in each), key=lambda r: r["t"])
    (folder / files.EVENTS).write_text("".join(json.dumps(record) + "\n" for record in records))
    distinct, which = np.unique(np.nan_to_num(vitals, nan=-1) @ [1, 1e3, 1e6], True, True)[1:]
    cells = [",{:g},{:g},{:g}\n".format(*row).replace("nan", "") for row in vitals[distinct]]
    rows = "".join([f"{n}{cells[row]}" for n, row in enumerate(which.tolist(), 1)])
    (folder / files.VITALS).write_bytes(files.HEADERS[files.VITALS] + rows.encode())
    files.write_summary(folder, {"source": "service", "duration_s": len(vitals), **summary})
    return folder
