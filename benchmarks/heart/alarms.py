"""Real asystole and bradycardia alarms with experts' verdicts: PhysioNet/CinC Challenge 2015.

The records are adults'. They are played at 1.6 times their speed, against the adult limits of
45 bpm and 4 s sped up likewise.
"""

import csv
from dataclasses import dataclass

import wfdb

from benchmarks.heart.ecg import block_of, signals_of
from benchmarks.support import DATA_DIR, print_table
from edge.events import EventDetector
from edge.events.settings import EventSettings
from edge.records import Event, Kind
from hal.blocks import Block, Channel, Wave

FOLDER = DATA_DIR / "challenge2015"
SPEED = 1.6
WINDOW_S = (284 / SPEED, 302 / SPEED)
LIMITS = EventSettings(
    bradycardia_bpm=72, moderate_bradycardia_bpm=60, severe_bradycardia_bpm=45, asystole_s=2.5
)


@dataclass(frozen=True)
class Alarm:
    record: str
    true: bool

    def block(self) -> Block:
        """Lead II, or else the first lead, with the PPG and the respiration."""
        record = wfdb.rdrecord(str(FOLDER / self.record))
        names = record.sig_name
        wanted = {
            Channel.ECG: "II" if "II" in names else names[0],
            Channel.PPG: "PLETH",
            Channel.RESP: "RESP",
        }
        return block_of(
            {
                channel: Wave(record.fs * SPEED, record.p_signal[:, names.index(name)])
                for channel, name in wanted.items()
                if name in names
            }
        )


def alarms() -> list[Alarm]:
    with (FOLDER / "alarms.csv").open(newline="") as file:
        return [Alarm(row["record"], row["true"] == "1") for row in csv.DictReader(file)]


def is_raised(events: list[Event]) -> bool:
    """Whether, by the box's own clock, either event was under way at any time in the window."""
    first_s, last_s = WINDOW_S
    for kind in (Kind.ASYSTOLE, Kind.BRADYCARDIA):
        known = [event for event in events if event.kind == kind and event.t_s <= last_s]
        if known and (known[-1].state == "start" or known[-1].t_s >= first_s):
            return True
    return False


def box_raises(alarm: Alarm) -> bool:
    return is_raised(EventDetector(LIMITS).detect(signals_of([alarm.block()])))


def main() -> None:
    raised = {alarm: box_raises(alarm) for alarm in alarms()}
    rows = []
    for true in (True, False):
        judged = [alarm for alarm in raised if alarm.true == true]
        wrong = ", ".join(alarm.record for alarm in judged if raised[alarm] != true)
        rows.append([true, f"{sum(map(raised.get, judged))} of {len(judged)}", wrong])
    print_table(["Experts' verdict", "Raised", "Wrong in"], rows)


if __name__ == "__main__":
    main()
