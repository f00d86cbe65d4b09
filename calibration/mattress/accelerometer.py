"""An accelerometer's CSV file, as evenly spaced samples in m/s2."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hal.blocks import Samples
from hal.errors import RecordingError
from hal.recordings.channels import plain, same_name, split_unit
from hal.recordings.text.table import Rows, Table
from hal.recordings.times import TimeColumn

GRAVITY_MS2 = 9.80665
UNITS_MS2 = {"g": GRAVITY_MS2, "mg": GRAVITY_MS2 / 1000, "m/s2": 1.0}
SLOWEST_HZ = 200.0
# Loggers stamp their samples in batches. A time further out than this means that some were lost.
JITTER_S = 0.1

_AXIS_NAME = re.compile(
    r"(?:linear)?(?:a|gf|acc[a-z]*?)?(?:[xyz](?:axis)?(?:acc[a-z]*?)?)?(m?g|ms2)?"
)


@dataclass(frozen=True)
class Acceleration:
    rate_hz: float
    axes_ms2: Samples  # a row for each axis


def read_acceleration(
    path: Path, columns: Sequence[str] = (), unit: str | None = None, rate_hz: float | None = None
) -> Acceleration:
    table = Table(
        path, lambda name: bool(_axis_name(name)) or any(same_name(name, c) for c in columns)
    )
    positions = [table.position(column) for column in columns] or _axis_positions(table)
    rows = next(table.chunks(None), None)
    if rows is None or len(rows.lines) < 2:
        raise RecordingError(f"{path} has no rows of samples. Save it again.")
    axes = np.array([rows.numbers(position) for position in positions])
    missing = np.isnan(axes).any(axis=0)
    if missing.any():
        raise rows.error(int(missing.argmax()), "", "is a missing sample. Record the drive again")
    rate_hz = rate_hz or _rate_hz(rows)
    if not SLOWEST_HZ * 0.97 <= rate_hz <= 100_000:
        raise RecordingError(
            f"{path} has {rate_hz:.4g} samples a second, and {SLOWEST_HZ:g} to 100000 are needed. "
            "If its times are not in seconds, say so in the header, as in 'time (ms)'."
        )
    unit = _settle_unit(path, unit or _stated_unit(table, positions), axes)
    return Acceleration(rate_hz, axes * UNITS_MS2[unit])


def _axis_name(name: str) -> re.Match[str] | None:
    bare = plain(split_unit(name)[0])
    found = _AXIS_NAME.fullmatch(unicodedata.normalize("NFKC", bare))
    # A unit alone belongs to a row of units, under the header.
    return found if found and found[0] != (found[1] or "") else None


def _axis_positions(table: Table) -> list[int]:
    positions = [position for position, name in enumerate(table.names) if _axis_name(name)]
    if len(table.names) == 1:
        return [0]
    if not 1 <= len(positions) <= 3:
        raise RecordingError(
            f"cannot tell which columns of {table.path} are the axes; they are named "
            f"{', '.join(table.names)[:200]}. Name each axis with --column."
        )
    return positions


def _rate_hz(rows: Rows) -> float:
    column = TimeColumn.find(rows.table)
    times_s = column.seconds(rows) if column else np.zeros(2)
    if times_s[-1] == times_s[0]:
        raise RecordingError(
            f"{rows.table.path} has no usable time column. State the rate, as in --rate 400."
        )
    even_s = np.linspace(times_s[0], times_s[-1], len(times_s))
    usual_s, steps_s = even_s[1] - even_s[0], np.diff(times_s)
    if usual_s < 1 / SLOWEST_HZ * 1.03 and np.abs(times_s - even_s).max() > JITTER_S:
        row = int(steps_s.argmax()) + 1
        raise rows.error(
            row,
            f"{steps_s.max():.3f} s",
            "has passed since the row before, so samples were lost. Record the drive again, or "
            "if only the times are rough, give --rate",
        )
    return float(1 / usual_s)


def _stated_unit(table: Table, positions: Sequence[int]) -> str | None:
    units = set()
    for position in positions:
        name = _axis_name(table.names[position])
        stated = plain(unicodedata.normalize("NFKC", table.units[position])) or (name and name[1])
        units.add({plain(unit): unit for unit in UNITS_MS2}.get(stated or ""))
    return units.pop() if len(units) == 1 else None


def _settle_unit(path: Path, stated: str | None, axes: Samples) -> str:
    """Gravity, where the sensor passes it, shows the unit. A wrong one would be out tenfold."""
    steady = float(np.linalg.norm(axes.mean(axis=1)))
    shown = next(
        (u for u, ms2 in UNITS_MS2.items() if abs(steady * ms2 / GRAVITY_MS2 - 1) < 0.15), None
    )
    if stated is None:
        hint = f"its steady value of {steady:.3g} looks like gravity in {shown}" if shown else None
        raise RecordingError(
            f"{path} does not name its unit{f'; {hint}' if hint else ''}. "
            f"Give --unit as one of {', '.join(UNITS_MS2)}."
        )
    if (shown and shown != stated) or steady * UNITS_MS2[stated] > 1.5 * GRAVITY_MS2:
        raise RecordingError(
            f"{path} is said to be in {stated}, but its steady value of {steady:.3g} does not fit "
            "gravity in that unit. Check --unit, and convert raw counts first."
        )
    if 0.15 < (share := steady * UNITS_MS2[stated] / GRAVITY_MS2) < 0.9:
        raise RecordingError(
            f"the axes in {path} feel only {share:.0%} of gravity, so they would miss part of the "
            "upward motion and the drive would be set too strong. Record all three axes."
        )
    return stated
