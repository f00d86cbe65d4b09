import pytest

from calibration import cli as lab
from edge.cli import main
from edge.stay.files import read_summary
from hal.virtual.infant import VirtualInfant
from tests.hil.rig import Rig, read_events, read_times_s
from tests.released.fixture import DURATION_S, STATE, STAY_ID, copy_released_state


def starts(stay, kind):
    return [e for e in read_events(stay) if (e["kind"], e["state"]) == (kind, "start")]


def test_the_report_opens_it_with_its_waves(tmp_path):
    stay = copy_released_state(tmp_path / "state")
    assert lab.main(["report", str(stay)]) == 0
    assert "ECG, close up" in (stay / "report.html").read_text()


def test_a_replay_of_its_waves_finds_both_apneas(tmp_path):
    stay, out = copy_released_state(tmp_path / "state"), tmp_path / "out"
    assert main(["replay", str(stay), "--out", str(out)]) == 0
    assert [e["onset"] for e in starts(out, "pause")] == pytest.approx([40.1, 182.5], abs=2)


def test_the_service_carries_it_on_and_changes_nothing_that_was_written(tmp_path):
    with Rig(tmp_path, tables="[recording]\nenabled = true\n[page]\nenabled = false\n") as rig:
        stay = copy_released_state(rig.state_dir)
        rig.serve(VirtualInfant(1, 1, script=[]).endless(10_000))
        rig.start("--duration", "30")
        latched = {a["condition"] for a in rig.reach(0)["alarms"] if a["latched"]}
        rig.finish()
    assert rig.stay == stay
    assert latched >= {"apnea_severe", "desaturation_severe"}
    released = STATE / "stays" / STAY_ID
    for path in released.rglob("*.*"):
        if path.name == "risk.csv":  # it gains a column, which is empty in the earlier rows
            header, *rows = path.read_text().splitlines()
            widened = [header + ",event_probability", *(row + "," for row in rows)]
            assert (stay / path.name).read_text().splitlines()[: len(widened)] == widened
        elif path.name != "summary.json":
            assert (stay / path.relative_to(released)).read_bytes().startswith(path.read_bytes())
    beats_s, summary = read_times_s(stay, "beats"), read_summary(stay)
    assert summary["counts"]["beats"] == len(beats_s) > 354 + 40
    assert beats_s[354] > DURATION_S + 10
    assert summary["counts"]["pause"] == 2
    assert "pause" not in summary["under_way"]
    assert not [e for e in read_events(stay) if e.get("change") == "learning_lost"]
    assert lab.main(["report", str(stay)]) == 0
