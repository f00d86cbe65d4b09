"""What the service remembers across a restart, apart from the stay's own files.

`learned.npz` belongs to one stay. `policy.json` belongs to the box, so that admitting another
infant does not reset the mattress's limits.
"""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from hal.disk import make_folder, replace_file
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
