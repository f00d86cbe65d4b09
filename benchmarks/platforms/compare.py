"""Replays records here and with another Python, and fails unless the events are the same.

python -m benchmarks.platforms.compare FOLDER PYTHON [ITS ARGUMENTS...]
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.support import DATA_DIR, print_table
from edge.stay import files
from edge.timing import COTSIDE
from hal.recordings import WfdbWriter
from hal.virtual.infant import Episode, Span, VirtualInfant

# Long enough for an hourly outlook and for a refit.
DURATION_S = 3700
CONFIG = """
mode = "advise"
allow_unproven_model = true
[learning]
refit_every_h = 0.6
frames = "all"
"""
SCRIPT = [
    Span("lead_off", 200, 230, "ecg"),
    Episode(1500, "central", 25, nadir_bpm=65, nadir_spo2=78),
    Episode(3000, "bradycardia", 20, nadir_bpm=75),
]


def records(folder):
    with WfdbWriter(folder / "simulated") as writer:
        for block in VirtualInfant(4, DURATION_S, script=SCRIPT).blocks(300_000):
            writer.write(block)
    yield "simulated", [folder / "simulated"]
    if (excerpts := DATA_DIR / "pics" / "excerpts").is_dir():
        yield "PICS, real", [excerpts / f"infant1_seg0_{part}" for part in ("ecg", "resp")]


def table(folder, name):
    return np.genfromtxt(folder / name, delimiter=",", skip_header=1, filling_values=-1)


def compare(folder, inputs, python):
    here, there = folder / "here", folder / "there"
    config = folder / "cotside.toml"
    config.write_text(CONFIG)
    for command, out in ((COTSIDE, here), ([*python, *COTSIDE[1:]], there)):
        subprocess.run(
            [*command, "replay", *inputs, "--out", out, "--config", config],
            check=True,
            stdout=subprocess.DEVNULL,
        )
    events, others = (list(files.read_events(out)) for out in (here, there))
    marks = [
        np.array_equal(table(here, n)[:, 0], table(there, n)[:, 0])
        for n in (files.BEATS, files.BREATHS)
    ]
    risk_gap = np.abs(table(here, files.RISK) - table(there, files.RISK)).max()
    refits = sum(event.get("change") == "refit_started" for event in events)
    return [len(events), refits, events == others, all(marks), f"{risk_gap:.4f}"]


if __name__ == "__main__":
    folder, python = Path(sys.argv[1]), sys.argv[2:]
    about = "import platform, numpy; print(platform.machine(), 'with numpy', numpy.__version__)"
    subprocess.run([*python, "-c", about], check=True)
    rows = [[name, *compare(folder, inputs, python)] for name, inputs in records(folder)]
    header = [
        "Record",
        "Events",
        "Refits",
        "Events equal",
        "Beats, breaths equal",
        "Largest risk gap",
    ]
    print_table(header, rows)
    sys.exit(not all(row[3] and row[4] for row in rows))
