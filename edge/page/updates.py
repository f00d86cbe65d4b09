"""What the service sends to the page's process: the present state, and the history it lacks."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.page.history import Piece, Snapshot
from edge.page.vitals import vitals
from hal.blocks import Channel, sample_index

WAVES = (Channel.ECG, Channel.PPG, Channel.RESP)


def update(status: Mapping[str, Any], snapshot: Snapshot, sent: Snapshot) -> dict[str, Any]:
    """`sent` is the snapshot of the update before."""
    after_ms = sent.end_ms if sent.run == snapshot.run else 0
    return {
        "run": snapshot.run,
        "end_ms": snapshot.end_ms,
        "waves_monotonic_s": snapshot.waves_monotonic_s,
        "status": status,
        "vitals": vitals(snapshot.pieces),
        "outlook": snapshot.outlook and dict(snapshot.outlook),
        "pieces": [_piece(each) for each in snapshot.pieces if each.block.end_ms > after_ms],
        "points": [
            {
                "t_s": point.t_s,
                "apnea": _risk(point.apnea),
                "bradycardia": _risk(point.bradycardia),
                "marks": sorted(point.marks),
            }
            for point in snapshot.points
            if point.t_s * 1000 > after_ms
        ],
    }


def _piece(piece: Piece) -> dict[str, Any]:
    block, signals = piece
    return {
        "end_ms": block.end_ms,
        "waves": {
            channel: {
                "start_s": sample_index(block.start_ms, wave.rate_hz) / wave.rate_hz,
                "rate_hz": wave.rate_hz,
                # Far cheaper to write than decimals, and it keeps NaN.
                "float32": base64.b64encode(np.asarray(wave.samples, "<f4").tobytes()).decode(),
            }
            for channel in WAVES
            if (wave := block.waves.get(channel))
        },
        "beats_s": signals.beats["t_s"].tolist() if signals else [],
        "breaths_s": signals.breaths["t_s"].tolist() if signals else [],
    }


def _risk(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 3)
