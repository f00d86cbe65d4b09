"""What the benchmarks share: where real data lies, how marks are matched, and table printing."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

ROOT = Path(__file__).resolve().parent.parent
DATA_DIR = Path(os.environ.get("COTSIDE_DATA", ROOT.parent / "shared" / "data"))
# The peers need numpy 2, so `make peers` gives them an environment of their own.
PEER_PYTHON = ROOT / ".venv-peers" / "bin" / "python"


def match_counts(found_s: ArrayLike, true_s: ArrayLike, tolerance_s: float) -> np.ndarray:
    """Matched, false and missed marks, each mark used once."""
    found, true = np.sort(found_s).tolist(), np.sort(true_s).tolist()
    matched = i = j = 0
    while i < len(found) and j < len(true):
        if abs(found[i] - true[j]) <= tolerance_s:
            matched, i, j = matched + 1, i + 1, j + 1
        elif found[i] < true[j]:
            i += 1
        else:
            j += 1
    return np.array([matched, len(found) - matched, len(true) - matched])


def f1(counts: np.ndarray) -> float:
    matched, false, missed = counts
    return float(2 * matched / (2 * matched + false + missed))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def run_parts(*parts: Callable[[], None]) -> None:
    """Those that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"there is no part {min(unknown)!r}; choose from {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
