"""One stay, recorded by the real service, and then read by everything that should read it.

It holds apneas, a silenced alarm, a pulled cable, care, the mattress, and a restart during a pause.
The forecast never lifts, so that the mattress runs whatever the model.
"""

import json

import numpy as np
import pytest
import wfdb

from calibration import cli as lab
from calibration.folder import find_sources, observe
from edge.cli import main
from edge.conditions import Condition
from edge.config import load_config
from edge.forecast.suite import Forecasts
from edge.signals.types import TICK_HZ
from hal.outputs import Button
from hal.outputs.simulated import press
from hal.virtual.infant import Episode, VirtualInfant
from hal.virtual.monitor import Fault
from models.bundle import load_factory
from tests.hil.rig import read_events
from tests.hil.wired import WiredRig

# Refits are off, since a live one lands when its process ends and a replayed one at the next step.
# The mattress runs once, since its rest goes on while a restarted box waits for the monitor.
TABLES = "[recording]\nenabled = true\n[learning]\nenabled = false\n[mattress]\nrest_s = 1800\n"
SLOW, FAST = 4, 50


def alarming(status):
    return any(alarm["condition"] == "apnea" for alarm in status["alarms"])


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    script = [
        Episode(t_s, "central", 40, nadir_bpm=70, nadir_spo2=78) for t_s in range(30, 9000, 100)
    ]
    with WiredRig(folder, tables=TABLES) as rig:
        monitor = rig.serve(VirtualInfant(1, 1, script=script).endless(10_000), speed=FAST)
        rig.start()
        rig.reach(40)
        monitor.speed = SLOW
        rig.wait_for(alarming)
        press(rig.state_dir, Button.SILENCE)
        rig.wait_for(lambda status: status["counts"]["silence"])
        press(rig.state_dir, Button.CARE)
        began_s = rig.wait_for(lambda status: "care" in status["under_way"])["duration_s"]
        monitor.speed = FAST
        rig.reach(began_s + 20)
        press(rig.state_dir, Button.CARE)
        monitor.inject(Fault.UNPLUGGED)
        rig.wait_for(lambda status: any("link" in key for key in status["under_way"]))
        monitor.clear(Fault.UNPLUGGED)
        rig.wait_for(lambda status: status["link"]["fault"] is None)
        rig.wait_for(lambda status: "pause" in status["under_way"])
        rig.stop()
        rig.start("--duration", 130)
        rig.finish()
    return rig


@pytest.fixture(scope="module")
def replayed(rig):
    out = rig.config.with_name("replayed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Forecasts, "conditions", frozenset({Condition.FORECAST}))
        assert main(["replay", str(rig.stay), "--config", str(rig.config), "--out", str(out)]) == 0
    return out


def periods_s(stay, kind):
    ends = (e for e in read_events(stay) if (e["kind"], e["state"]) == (kind, "end"))
    return [(end["onset"], end["t"]) for end in ends]


def with_signal(events):
    """Less what the box logged, all at one instant, while a run waited for its first sample."""
    waits_s = {event["t"] for event in events if event.get("change") == "loaded"}
    events = [event for event in events if event["kind"] not in ("clock", "control")]
    return [e for e in events if e["kind"] == "model" or not (e["t"] == e["onset"] in waits_s)]


def test_a_replay_gives_the_events_that_the_box_logged(rig, replayed):
    live = with_signal(read_events(rig.stay))
    kinds = {event["kind"] for event in live}
    assert kinds >= {"pause", "bradycardia", "abh", "alarm", "silence", "care", "mattress"}
    assert any(event.get("condition", "").startswith("link") for event in live)
    assert sum(event.get("change") == "loaded" for event in live) == 2
    assert with_signal(read_events(replayed)) == live


@pytest.mark.parametrize("name", ["beats.csv", "breaths.csv", "risk.csv"])
def test_a_replay_gives_the_same_rows_on_both_sides_of_a_restart(rig, replayed, name):
    assert (replayed / name).read_text() == (rig.stay / name).read_text()


def test_wfdb_opens_the_waves_and_finds_each_pause_annotated(rig):
    noted_s, samples = [], 0
    for header in sorted(rig.stay.glob("waves/*.hea")):
        record = wfdb.rdrecord(header.with_suffix(""), smooth_frames=False)
        samples += np.isfinite(record.e_p_signal[record.sig_name.index("II")]).sum()
        if header.with_suffix(".evt").exists():
            notes = wfdb.rdann(str(header.with_suffix("")), "evt")
            origin_s = int(header.stem.partition("_")[2].removesuffix("ms")) / 1000
            pauses = notes.sample[np.array(notes.aux_note) == "pause start"]
            noted_s += list(origin_s + pauses / notes.fs)
    starts = (e for e in read_events(rig.stay) if (e["kind"], e["state"]) == ("pause", "start"))
    assert noted_s == pytest.approx([start["onset"] for start in starts], abs=0.002)
    summary = json.loads((rig.stay / "summary.json").read_text())
    assert samples / 500 == pytest.approx(summary["usable_s"]["ecg"], rel=0.1)


def test_training_reads_the_stay_with_its_care_and_mattress(rig, tmp_path):
    sources = find_sources(rig.state_dir, {}, None, None)
    (infant,) = observe(sources, load_factory().artifact, load_config(rig.config), tmp_path)
    assert (infant.name, infant.simulated) == (rig.stay.name, True)
    for kind, flags in (("care", infant.signals.care), ("mattress", infant.stimulated)):
        edges_s = np.flatnonzero(np.diff(flags, prepend=False, append=False)) / TICK_HZ
        assert len(edges_s) >= 2
        assert edges_s == pytest.approx(np.ravel(periods_s(rig.stay, kind)), abs=0.21)


def test_the_reports_of_the_stay_and_its_replay_show_its_waves(rig, replayed):
    for folder in (rig.stay, replayed):
        assert lab.main(["report", str(folder)]) == 0
        html = (folder / "report.html").read_text()
        assert "ECG, close up" in html
        assert "Nothing recorded" in html
