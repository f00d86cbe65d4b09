"""The box misses an apnea, refits, swaps the model in, and keeps what it learned for one infant."""

import contextlib
import csv
import os
import signal
from pathlib import Path

import pytest

from edge.cli import main
from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import Pipeline
from hal.virtual.infant import Episode, VirtualInfant
from models.bundle import load_factory
from tests.hil.rig import Rig, read_events

ONSETS_S = (470, 590)
APNEA_S = 25
RESUMES_S = ONSETS_S[-1] + APNEA_S + 450


def unforetold_infant():
    """An infant whose first apnea this bundle clearly misses, and its events with no link."""
    script = [Episode(onset_s, "central", APNEA_S) for onset_s in ONSETS_S]
    for seed in range(20):
        infant = VirtualInfant(seed, 650, precursor=0, script=script)
        pipeline = Pipeline(Config(mode="treat"), load_factory(), InlineRefitter())
        results = pipeline.process(next(infant.blocks(650_000)))
        if not any(risk > 0.45 for t_s, risk, *_ in results.risks if 110 < t_s < ONSETS_S[0]):
            return infant, [event.to_record() for event in results.events]
    pytest.fail("the bundle warns of twenty apneas that nothing foretells")


def apnea_alarms_s(events):
    wanted = ("alarm", "apnea", "start")
    return [e["t"] for e in events if (e["kind"], e.get("condition"), e["state"]) == wanted]


def learning(status):
    return status["forecasts"]["apnea"]["learning"]


def learned(status):
    return learning(status)["refits"], learning(status)["pre_frames"]


def children(process):
    lists = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(pid) for each in lists for pid in each.read_text().split()]


@contextlib.contextmanager
def refit_held(rig):
    """Stops the refit, so that whatever happens meanwhile is known not to wait for it."""
    rig.wait_for(lambda status: learning(status)["refitting"] and children(rig.process))
    (pid,) = children(rig.process)
    # Until it has started Python, stopping the child would stop the thread that launches it.
    rig.wait_for(lambda _: os.getpriority(os.PRIO_PROCESS, pid) == 19)
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def test_a_missed_apnea_is_learned_with_no_block_dropped_and_no_alarm_late(tmp_path):
    infant, offline = unforetold_infant()
    with Rig(tmp_path, tables="[page]\nenabled = false\n") as rig:  # so the refit is the only child
        monitor = rig.serve(infant.endless(10_000), speed=200)
        rig.start()
        rig.reach(ONSETS_S[0] - 100)
        monitor.speed = 50
        with refit_held(rig):
            assert learning(rig.reach(ONSETS_S[1] + APNEA_S))["refitting"]
        monitor.speed = 5
        rig.wait_for(lambda status: learning(status)["refits"])
        monitor.speed = 200
        status = rig.reach(RESUMES_S + 30)
        rig.stop()
        events = read_events(rig.stay)
        risks = list(csv.DictReader((rig.stay / "risk.csv").read_text().splitlines()))

        monitor.speed = 5
        rig.start()
        assert learned(rig.reach(0)) == learned(status) == (1, 1)
        assert main(["admit", "--config", str(rig.config)]) == 0
        assert learned(rig.wait_for(lambda new: new["stay"] != status["stay"])) == (0, 0)
        rig.stop()

    assert (status["link"]["lost_blocks"], status["link"]["associations"]) == (0, 1)
    assert len(apnea_alarms_s(offline)) == 2
    assert apnea_alarms_s(events) == pytest.approx(apnea_alarms_s(offline), abs=0.21)
    started, swapped = (e for e in events if e.get("reason") == "missed_event")
    assert (started["change"], swapped["change"]) == ("refit_started", "refitted")
    assert started["t"] < apnea_alarms_s(events)[1] < swapped["t"]
    resumed_s = min(t_s for r in risks if r["apnea_risk"] and (t_s := float(r["t"])) > started["t"])
    assert resumed_s == pytest.approx(RESUMES_S + 5, abs=10)
