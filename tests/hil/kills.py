"""Kills the service at random moments, and checks the stay after each."""

import json
import os
import random
import time

import numpy as np

from hal.virtual.infant import Episode, VirtualInfant
from tests.hil.rig import Rig, read_events, read_times_s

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
