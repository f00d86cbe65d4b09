"""Runs a whole command, start-up included, from this checkout or another."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.support import ROOT

PACKAGES = {"cotside": "edge", "cotside-lab": "calibration"}


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float  # of all its processes
    peak_mb: float  # of the largest

    def cells(self) -> list[str]:
        return [f"{self.wall_s:.1f}", f"{self.cpu_s:.1f}", f"{self.peak_mb:.0f}"]


COST_HEADER = ("Wall, s", "CPU, s", "Peak MB")


def cost(program: str, *arguments: object, checkout: Path = ROOT) -> Cost:
    main = f"from {PACKAGES[program]}.cli import main; raise SystemExit(main())"
    command = [sys.executable, "-c", main, *map(str, arguments)]
    began_s = time.monotonic()
    # The working folder comes first on the path, so it decides whose code runs.
    process = subprocess.Popen(command, cwd=checkout, stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{program} {arguments[0]} failed in {checkout}")
    return Cost(time.monotonic() - began_s, used.ru_utime + used.ru_stime, used.ru_maxrss / 977)
