"""Kills and freezes the service at random moments. `make kills` runs this at full length."""

import argparse
import json
import os
import random
import signal
import tempfile
import time
from pathlib import Path

import numpy as np

from edge.stay.files import read_summary
from hal.outputs import Pins
from hal.recordings import open_recording
from hal.virtual.infant import Episode, VirtualInfant
from tests.hal.outputs.fakes import pin_writes
from tests.hil.rig import Rig, read_events, read_times_s
from tests.hil.wired import WiredRig
from tests.waiting import eventually

LOW_WITHIN_S = 3.0
GROWING = ("events.jsonl", "beats.csv", "breaths.csv", "risk.csv")
RECORDING = "[recording]\nenabled = true\n"


def whole_lines(folder):
    contents = {name: (folder / name).read_bytes() for name in GROWING if (folder / name).exists()}
    return {name: data[: data.rfind(b"\n") + 1] for name, data in contents.items()}


def kill_repeatedly(folder, kills, longest_life_s):
    """Returns the finished stay's folder."""
    chance = random.Random(kills)
    # An apnea every 50 s, so that most kills fall near an alarm and its flush.
    script = [Episode(t_s, "central", 22, nadir_bpm=70) for t_s in range(20, 400 * kills, 50)]
    with Rig(folder, allow_unproven_model=True, tables=RECORDING) as rig:
        rig.serve(VirtualInfant(1, 1, script=script).endless(10_000))
        flushed = {}
        for number in range(kills):
            rig.start()
            if number % 4 != 3:  # the others are killed while they start
                rig.wait_for(lambda status: True)
            time.sleep(chance.uniform(0, longest_life_s))
            rig.process.kill()
            rig.process.wait()
            found = whole_lines(rig.stay)
            assert all(found[name].startswith(data) for name, data in flushed.items())
            flushed = found
        rig.start("--duration", "20")
        rig.finish()
    assert os.listdir(rig.state_dir / "stays") == [rig.stay.name]
    assert all((rig.stay / name).read_bytes().startswith(data) for name, data in flushed.items())
    check_stay(rig.stay)
    return rig.stay


def check_stay(folder):
    events = read_events(folder)
    assert (np.diff([event["t"] for event in events]) >= 0).all()
    for name in ("beats", "breaths", "risk"):
        assert (np.diff(read_times_s(folder, name)) > 0).all()
    summary = json.loads((folder / "summary.json").read_text())
    alarms = [event["state"] for event in events if event["kind"] == "alarm"]
    assert summary["counts"]["alarm"] == alarms.count("start")
    assert not [e for e in events if e.get("change") == "learning_lost"]


def seconds_until_low(folder, ending, after_s):
    """From a signal to a service that runs the mattress, to the fall of the enable pin."""
    enable = Pins().mattress_enable
    with WiredRig(folder, tables="[mattress]\n") as rig:
        rig.use_pins('drive = "line"')
        rig.serve(VirtualInfant(4, 600, script=[]).blocks(10_000), speed=4)
        rig.start()
        rig.wait_for(lambda status: status["mattress"]["on"] and pin_writes(enable)[-1][1])
        time.sleep(after_s)
        assert pin_writes(enable)[-1][1], "the run ended by itself"
        sent_s = time.time()
        rig.process.send_signal(ending)
        eventually(lambda: not pin_writes(enable)[-1][1])
        return pin_writes(enable)[-1][0] - sent_s


def main(scratch):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200, help="within one stay")
    parser.add_argument("--signals", type=int, default=10, help="of each kind, during a run")
    args, chance = parser.parse_args(), random.Random(0)
    for ending in (signal.SIGKILL, signal.SIGSTOP):
        times_s = [
            seconds_until_low(scratch / f"{ending.name}{number}", ending, chance.random())
            for number in range(args.signals)
        ]
        print(
            f"After {ending.name}, {args.signals} times, the mocked enable pin was low in "
            f"{np.median(times_s):.2f} s at the median and {max(times_s):.2f} s at most.",
            flush=True,
        )
        assert max(times_s) < LOW_WITHIN_S
    stay = kill_repeatedly(scratch / "kills", args.kills, longest_life_s=1.5)
    blocks = sum(1 for _ in open_recording([stay]).blocks(600_000))
    summary = read_summary(stay)
    print(
        f"After {args.kills} kills the stay opens, with every flushed line and rising times: "
        f"{summary['duration_s'] / 3600:.1f} h, {summary['counts']['alarm']} alarms, "
        f"and a recording that reads in {blocks} blocks."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
