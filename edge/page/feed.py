"""What one poll of the page is told: the present state, and the history that it lacks."""

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.page.history import Piece, Snapshot
from edge.page.vitals import vitals
from hal.blocks import Channel, sample_index

FEED_VERSION = 1  # static/page.js loads itself again when this is not its own
WAVES = (Channel.ECG, Channel.PPG, Channel.RESP)


def ages(snapshot: Snapshot, status: Mapping[str, Any], now_s: float) -> dict[str, float | None]:
    """How long ago the loop last turned and the monitor last sent waves. None if never."""
    times_s = {
        "loop_age_s": status.get("updated_monotonic_s"),
        "waves_age_s": snapshot.waves_monotonic_s,
    }
    return {
        name: None if then_s is None else round(max(now_s - then_s, 0.0), 2)
        for name, then_s in times_s.items()
    }


def feed(
    snapshot: Snapshot, status: Mapping[str, Any], now_s: float, run: str, after_ms: int
) -> dict[str, Any]:
    """`run` and `after_ms` are the `run` and `end_ms` of the browser's last answer."""
    if run != snapshot.run:
        after_ms = 0
    return {
        "version": FEED_VERSION,
        "run": snapshot.run,
        "end_ms": snapshot.pieces[-1].block.end_ms if snapshot.pieces else 0,
        **ages(snapshot, status, now_s),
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
