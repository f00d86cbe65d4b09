"""What the service remembers across a restart, apart from the stay's own files.

`learned.npz` belongs to one stay. `policy.json` belongs to the box, so that admitting another
infant resets neither the mattress's limits nor the knowledge that there is an oximeter.
"""

import io
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from edge.stay.stays import outage_s
from hal.clock import ClockReading
from hal.disk import make_folder, replace_file
from hal.outputs.paced import LONGEST_RUN_S
from models.arrays import Arrays
from models.errors import ModelError

LEARNED = "learned.npz"
POLICY = "policy.json"
LEARNED_VERSION = 1


def save_learned(state_dir: Path, stay_id: str, arrays: Arrays) -> None:
    packed = io.BytesIO()
    np.savez(packed, version=LEARNED_VERSION, stay=stay_id, **arrays)
    make_folder(state_dir)
    replace_file(state_dir / LEARNED, packed.getvalue())


def load_learned(state_dir: Path, stay_id: str) -> Arrays | None:
    """None if nothing was learned in this stay. Raises ModelError if the file is damaged."""
    try:
        # The zip's checksums catch a damaged byte.
        with np.load(state_dir / LEARNED, allow_pickle=False) as stored:
            if stored["stay"] != stay_id:
                return None
            if stored["version"] != LEARNED_VERSION:
                raise ModelError(f"{LEARNED} is in the format of another version")
            return {name: stored[name] for name in stored.files}
    except FileNotFoundError:
        return None
    except ModelError:
        raise
    except Exception as error:  # numpy and zipfile have many ways to reject a damaged file
        raise ModelError(f"{LEARNED} is damaged ({type(error).__name__})") from None


def forget_learned(state_dir: Path) -> None:
    (state_dir / LEARNED).unlink(missing_ok=True)


def carried_into(
    snapshot: dict[str, Any] | None, stay_id: str, stay_has_begun: bool
) -> dict[str, Any] | None:
    """`snapshot` without what concerns another infant."""
    if not snapshot:
        return snapshot
    no_doubt = {"infant_check": {"doubt": None, "absent_s": 0.0}}
    if "stay" not in snapshot and stay_has_begun:  # release 0.1 named no stay
        return no_doubt | snapshot
    if snapshot.get("stay") == stay_id:
        return snapshot
    return snapshot | no_doubt | {"latched": [], "under_way": [], "care_left_s": 0.0}


def after_outage(snapshot: dict[str, Any] | None, now: ClockReading) -> dict[str, Any] | None:
    """`snapshot` with the time since it counted as the mattress's rest, if that time is certain.

    Otherwise a cot that stood empty for days would hold the last infant's day against the next.
    """
    with suppress(KeyError, TypeError, ValueError):
        if snapshot and isinstance(snapshot["runs_s"], list):
            away_s, unsure = outage_s(snapshot["clock"], now)
            # A snapshot's runs are dated from the end of the one that it assumes to be under way.
            rest_s = 0.0 if unsure else max(away_s - LONGEST_RUN_S, 0.0)
            runs_s = [[start_s - rest_s, end_s - rest_s] for start_s, end_s in snapshot["runs_s"]]
            return snapshot | {"runs_s": runs_s}
    return snapshot


def save_policy(state_dir: Path, snapshot: dict[str, Any]) -> None:
    make_folder(state_dir)
    replace_file(state_dir / POLICY, json.dumps(snapshot).encode())


def load_policy(state_dir: Path) -> dict[str, Any] | None:
    """None on a box that has never run, and empty if the file is damaged."""
    try:
        snapshot = json.loads((state_dir / POLICY).read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        return {}
    return snapshot if isinstance(snapshot, dict) else {}
