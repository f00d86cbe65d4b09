"""Speed and memory of `cotside replay` on simulated records: python -m benchmarks.replay"""

import os
import subprocess
import tempfile
from pathlib import Path

from benchmarks.support import print_table
from edge.stay.files import read_events
from edge.timing import COTSIDE
from hal.recordings import WfdbWriter
from hal.virtual.infant import VirtualInfant

RUNS = ((24, False), (24, True), (7, True), (70, True))  # hours, and whether it refits


def replay(folder, hours, refits):
    record, config = folder / f"hours{hours}", folder / "cotside.toml"
    if not record.with_suffix(".hea").exists():
        with WfdbWriter(record) as writer:
            for block in VirtualInfant(11, hours * 3600).blocks(300_000):
                writer.write(block)
    learning = f"[learning]\nenabled = {str(refits).lower()}\n"
    config.write_text(f'mode = "treat"\nallow_unproven_model = true\n{learning}')
    command = [*COTSIDE, "replay", record, "--out", folder / "out", "--config", config]
    _, status, used = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    cpu_s = used.ru_utime + used.ru_stime
    fits = sum(event.get("change") == "refit_started" for event in read_events(folder / "out"))
    return [
        hours,
        fits,
        f"{cpu_s:.1f}",
        f"{hours * 3600 / cpu_s:.0f}",
        f"{used.ru_maxrss / 977:.0f}",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [replay(Path(scratch), *run) for run in RUNS]
    print_table(["Hours", "Refits", "CPU, s", "Times real time", "Peak MB"], rows)
