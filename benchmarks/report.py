"""The time and size of the report for a 72 h stay: `python -m benchmarks.report`.

One simulated hour is recorded and replayed, and its files are then repeated.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.support import print_table
from edge.replay import replay
from edge.stay import files
from hal.recordings import StayRecorder, open_recording
from hal.recordings.stay.layout import WAVES_FOLDER, SegmentFiles, find_segments
from hal.virtual.infant import Episode, VirtualInfant

HOURS = 72
HOUR_S = 3600
SERIOUS_AN_HOUR = (4, 20)


def make_hour(folder: Path, serious: int) -> tuple[Path, Path]:
    """The recorded stay, and its replay."""
    onsets_s = range(100, HOUR_S, HOUR_S // serious)
    script = [Episode(t_s, "central", 25, nadir_bpm=70, nadir_spo2=78) for t_s in onsets_s]
    recorded, replayed = folder / "recorded" / "hour", folder / "replayed"
    recorder = StayRecorder(recorded, 10**10)
    for block in VirtualInfant(1, HOUR_S, script=script).blocks(600_000):
        recorder.write(block)
    recorder.close()
    replay(open_recording([recorded]), replayed)
    return recorded, replayed


def repeat_journal(hour: Path, stay: Path) -> None:
    offsets_s = range(0, HOURS * HOUR_S, HOUR_S)
    records = list(files.read_events(hour))
    with (stay / files.EVENTS).open("w") as file:
        for by_s in offsets_s:
            moved = ({**r, "t": r["t"] + by_s, "onset": r["onset"] + by_s} for r in records)
            file.writelines(json.dumps(record) + "\n" for record in moved)
    for name in (files.BEATS, files.BREATHS, files.RISK):
        header, *lines = (hour / name).read_text().splitlines(keepends=True)
        rows = [line.split(",", 1) for line in lines]
        moved_rows = (f"{float(t) + by_s:.3f},{rest}" for by_s in offsets_s for t, rest in rows)
        (stay / name).write_text(header + "".join(moved_rows))
    summary = files.read_summary(hour) or {}
    usable_s = {name: HOURS * seconds for name, seconds in summary["usable_s"].items()}
    whole = {"source": "service", "duration_s": HOURS * HOUR_S, "usable_s": usable_s}
    files.write_summary(stay, summary | whole)


def repeat_waves(hour: Path, stay: Path) -> None:
    (first,) = find_segments(hour / WAVES_FOLDER, "*.hea")
    (stay / WAVES_FOLDER).mkdir(parents=True)
    for index in range(HOURS):
        copy = SegmentFiles(index + 1, index * HOUR_S * 1000, stay / WAVES_FOLDER)
        os.link(first.path(".dat"), copy.path(".dat"))
        copy.path(".hea").write_text(first.path(".hea").read_text().replace(first.name, copy.name))
        marks = first.path(".jsonl").read_text()
        copy.path(".jsonl").write_text(
            marks.replace('"start_ms": 0', f'"start_ms": {copy.origin_ms}')
        )


def measure(stay: Path) -> list[object]:
    before, began_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    command = [Path(sys.executable).with_name("cotside-lab"), "report", stay]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after, wall_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic() - began_s
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    html = (stay / "report.html").read_text()
    charts = html.count('id="episode-'), html.count("<span>ECG</span>")
    return [*charts, f"{cpu_s:.1f}", f"{wall_s:.1f}", f"{len(html) / 1e6:.1f}"]


def main() -> None:
    rows = []
    for serious in SERIOUS_AN_HOUR:
        with tempfile.TemporaryDirectory() as scratch:
            recorded, replayed = make_hour(Path(scratch), serious)
            stay = Path(scratch, "stay")
            repeat_waves(recorded, stay)
            repeat_journal(replayed, stay)
            rows.append([serious * HOURS, *measure(stay)])
    print_table(["Serious episodes", "Strip charts", "With waves", "CPU s", "Wall s", "MB"], rows)


if __name__ == "__main__":
    main()
