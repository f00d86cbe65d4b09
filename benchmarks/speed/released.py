"""`replay` and `evaluate` beside version 0.1's, on the same simulated records. Needs git.

python -m benchmarks.speed.released [replay] [evaluate]
"""

import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from benchmarks.speed.commands import COST_HEADER, cost
from benchmarks.support import ROOT, print_table, run_parts

RELEASE = "72a4937"
SEED = 11


@contextmanager
def simulated(infants: int, hours: int) -> Iterator[Path]:
    """A folder with `records`, and the release's code in `released`."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "released").mkdir()
        code = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=code, cwd=folder / "released", check=True)
        size = "--infants", infants, "--hours", hours, "--seed", SEED
        # Plain infants are the same in both versions, but only this one reads the other's files.
        cost(
            "cotside-lab",
            "simulate",
            "--out",
            folder / "records",
            *size,
            checkout=folder / "released",
        )
        yield folder


def compare(title: str, folder: Path, command: Callable[[Path], Sequence[object]]) -> None:
    costs = {}
    for name, checkout in ((RELEASE, folder / "released"), ("Now", ROOT)):
        program, *arguments = command(folder / f"out-{name}")
        costs[name] = cost(str(program), *arguments, checkout=checkout)
    then, now = costs.values()
    ratios = [f"{then.wall_s / now.wall_s:.1f}", f"{then.cpu_s / now.cpu_s:.1f}", ""]
    rows = [[name, *each.cells()] for name, each in costs.items()]
    print_table([title, *COST_HEADER], [*rows, ["Times as fast", *ratios]])


def replay() -> None:
    """The first infant's heart often slows a little, which gives the early detector much to do."""
    with simulated(2, 24) as folder:
        for name in ("infant1", "infant2"):
            command = "cotside", "replay", folder / "records" / name, "--out"
            compare(f"Replay of {name}, 24 h", folder, lambda out, given=command: (*given, out))


def evaluate() -> None:
    with simulated(8, 8) as folder:
        command = "cotside-lab", "evaluate", folder / "records"
        compare(
            "Evaluate 8 x 8 h",
            folder,
            lambda out: (*command, "--out", out, "--cache", out.with_suffix(".cache")),
        )


if __name__ == "__main__":
    run_parts(replay, evaluate)
