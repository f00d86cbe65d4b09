"""Long stays, made by repeating one simulated hour, and what a command costs on them."""

import json
import os
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from edge.replay import replay
from edge.stay import files
from edge.stay.clock import recording_clock_event
from hal.recordings import StayRecorder, open_recording
from hal.recordings.stay.layout import WAVES_FOLDER, SegmentFiles, find_segments
from hal.virtual.infant import Episode, VirtualInfant

HOUR_S = 3600
START = datetime(2026, 3, 2, 14, tzinfo=UTC)
# Linux starts a child's peak memory at its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""
COST_HEADER = ["CPU s", "Wall s", "Peak MB"]


def make_hour(folder: Path, apneas: int) -> tuple[Path, Path]:
    """The recorded waves, and their replay."""
    onsets_s = range(100, HOUR_S, HOUR_S // apneas)
    script = [Episode(t_s, "central", 25, nadir_bpm=70, nadir_spo2=78) for t_s in onsets_s]
    recorded, replayed = folder / "recorded" / "hour", folder / "replayed"
    recorder = StayRecorder(recorded, 10**10)
    for block in VirtualInfant(1, HOUR_S, script=script).blocks(600_000):
        recorder.write(block)
    recorder.close()
    replay(open_recording([recorded]), replayed)
    return recorded, replayed


def repeat_journal(hour: Path, stay: Path, hours: int) -> None:
    stay.mkdir(parents=True, exist_ok=True)
    offsets_s = range(0, hours * HOUR_S, HOUR_S)
    records = [r for r in files.read_events(hour) if r["kind"] != "clock"]
    with (stay / files.EVENTS).open("w") as file:
        file.write(json.dumps(recording_clock_event(START).to_record()) + "\n")
        for by_s in offsets_s:
            moved = ({**r, "t": r["t"] + by_s, "onset": r["onset"] + by_s} for r in records)
            file.writelines(json.dumps(record) + "\n" for record in moved)
    for name in (files.BEATS, files.BREATHS, files.RISK, files.VITALS):
        header, *lines = (hour / name).read_text().splitlines(keepends=True)
        whole_s = [int(line.replace(".", ",").partition(",")[0]) for line in lines]
        layout = "".join("%d" + line.lstrip("0123456789") for line in lines)
        with (stay / name).open("w") as file:
            file.write(header)
            file.writelines(layout % tuple([t + by_s for t in whole_s]) for by_s in offsets_s)
    summary = files.read_summary(hour) or {}
    usable_s = {name: hours * seconds for name, seconds in summary["usable_s"].items()}
    summary.pop("real_mattress_runs_s")
    whole = {"source": "service", "duration_s": hours * HOUR_S, "usable_s": usable_s}
    files.write_summary(stay, summary | whole)


def repeat_waves(hour: Path, stay: Path, hours: int) -> None:
    (first,) = find_segments(hour / WAVES_FOLDER, "*.hea")
    (stay / WAVES_FOLDER).mkdir(parents=True)
    for index in range(hours):
        copy = SegmentFiles(index + 1, index * HOUR_S * 1000, stay / WAVES_FOLDER)
        os.link(first.path(".dat"), copy.path(".dat"))
        copy.path(".hea").write_text(first.path(".hea").read_text().replace(first.name, copy.name))
        marks = first.path(".jsonl").read_text()
        copy.path(".jsonl").write_text(
            marks.replace('"start_ms": 0', f'"start_ms": {copy.origin_ms}')
        )


def cost(*arguments: object) -> list[str]:
    """Of a `cotside-lab` command. The peak is that of its largest process."""
    command = [str(Path(sys.executable).with_name("cotside-lab")), *map(str, arguments)]
    began_s = time.monotonic()
    said = subprocess.check_output([sys.executable, "-c", _MEASURE, *command])
    cpu_s, peak_mb = map(float, said.split())
    return [f"{cpu_s:.1f}", f"{time.monotonic() - began_s:.1f}", f"{peak_mb:.0f}"]
