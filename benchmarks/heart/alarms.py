"""Real asystole and bradycardia alarms with experts' verdicts: PhysioNet/CinC Challenge 2015.

The records are adults'. They are played at 1.6 times their speed, against the adult limits of
45 bpm and 4 s sped up likewise. Each is replayed from its file, as by `cotside replay`. Each is
also served by the virtual MP70 to the service's stay, in the serial link's bytes on a simulated
clock. Both are scored from the events that they log.
"""

import argparse
import csv
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import wfdb

from benchmarks.link.support import SimulatedLink
from benchmarks.support import DATA_DIR, print_table
from edge.config import Config
from edge.events.settings import EventSettings
from edge.records import Kind
from edge.replay import replay
from edge.service.cot import Cot
from edge.service.loop import BACKLOG_MS
from edge.stay.files import read_events
from hal.blocks import Channel, Recording, join_alike
from hal.clock import SystemClock
from hal.recordings import open_recording
from hal.virtual.monitor import Setup
from hal.virtual.monitor.feed import measure_ranges
from models.bundle import Bundle, load_factory

FOLDER = DATA_DIR / "challenge2015"
SPEED = 1.6
WINDOW_S = (284 / SPEED, 302 / SPEED)
LIMITS = EventSettings(
    bradycardia_bpm=72, moderate_bradycardia_bpm=60, severe_bradycardia_bpm=45, asystole_s=2.5
)
CONFIG = Config(events=LIMITS)
KINDS = (Kind.ASYSTOLE, Kind.BRADYCARDIA)

Log = list[dict[str, Any]]


def sped_up(record: str, folder: Path) -> Recording:
    """A copy whose header states a faster rate: lead II, or else the first, with PPG and breath."""
    header = wfdb.rdheader(str(FOLDER / record))
    shutil.copyfile(FOLDER / header.file_name[0], folder / header.file_name[0])
    first, rest = (FOLDER / f"{record}.hea").read_text().split("\n", 1)
    name, signals, _, *others = first.split()
    first = " ".join([name, signals, f"{header.fs * SPEED:g}", *others])
    (folder / f"{record}.hea").write_text(f"{first}\n{rest}")
    names = header.sig_name
    wanted = {
        Channel.ECG: "II" if "II" in names else names[0],
        Channel.PPG: "PLETH",
        Channel.RESP: "RESP",
    }
    return open_recording([folder / record], {c: n for c, n in wanted.items() if n in names})


def replayed(recording: Recording, folder: Path, bundle: Bundle) -> Log:
    replay(recording, folder / "replay", CONFIG, bundle)
    return _heart_events(folder / "replay")


def over_the_link(recording: Recording, folder: Path, bundle: Bundle) -> Log:
    """Bursts are taken several at a time, as by a service that has fallen behind."""
    blocks = list(recording.blocks(recording.duration_ms))
    link = SimulatedLink(blocks, setup=Setup(ranges=measure_ranges(blocks)))
    cot = Cot(replace(CONFIG, state_dir=folder / "state"), SystemClock())
    stay, taken_ms = cot.open_stay(bundle), 0
    while taken_ms < recording.duration_ms:
        for block in join_alike(link.run(BACKLOG_MS / 1000)):
            taken_ms = block.end_ms
            if block.start_ms < recording.duration_ms:
                stay.take_block(block.between(0, recording.duration_ms), frozenset())
        if link.now_s > 2 * recording.duration_ms / 1000:
            raise SystemExit("the link stopped before the record's end")
    cot.close_stay()
    return _heart_events(cot.folder)


def _heart_events(folder: Path) -> Log:
    return [event for event in read_events(folder) if event["kind"] in KINDS]


def is_raised(events: Log) -> bool:
    """Whether, by the box's own clock, either event was under way at any time in the window."""
    first_s, last_s = WINDOW_S
    for kind in KINDS:
        known = [event for event in events if event["kind"] == kind and event["t"] <= last_s]
        if known and (known[-1]["state"] == "start" or known[-1]["t"] >= first_s):
            return True
    return False


def _starts(events: Log) -> str:
    return ", ".join(f"{e['kind']} at {e['t']:.0f} s" for e in events if e["state"] == "start")


def _counts(events: Log) -> list[int]:
    return [sum(e["kind"] == kind and e["state"] == "start" for e in events) for kind in KINDS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="*", help="such as a103l; all by default")
    chosen = parser.parse_args().records
    with (FOLDER / "alarms.csv").open(newline="") as file:
        verdicts = {row["record"]: row["true"] == "1" for row in csv.DictReader(file)}
    if unknown := set(chosen) - set(verdicts):
        parser.error(f"there is no record {min(unknown)!r}")
    bundle, ways = load_factory(), {"Replay": replayed, "Serial link": over_the_link}
    logs: dict[str, dict[str, Log]] = {}
    for record in chosen or verdicts:
        with tempfile.TemporaryDirectory() as scratch:
            recording = sped_up(record, Path(scratch))
            logs[record] = {way: run(recording, Path(scratch), bundle) for way, run in ways.items()}

    rows = []
    for way in ways:
        for true in (True, False):
            raised = {r: is_raised(log[way]) for r, log in logs.items() if verdicts[r] == true}
            wrong = ", ".join(record for record in raised if raised[record] != true)
            rows.append([way, true, f"{sum(raised.values())} of {len(raised)}", wrong])
    print_table(["Through", "Experts' verdict", "Raised", "Wrong in"], rows)
    print_table(
        ["Records whose counts of events differ, anywhere", *ways],
        [
            [record, _starts(one), _starts(other)]
            for record, log in logs.items()
            for one, other in [log.values()]
            if _counts(one) != _counts(other)
        ],
    )


if __name__ == "__main__":
    main()
