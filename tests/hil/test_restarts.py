import json
import subprocess

import pytest

from edge.cli import main
from edge.service.status import ask
from hal.outputs import Button
from hal.outputs.simulated import press, read_changes
from hal.virtual.infant import Episode, VirtualInfant
from tests.hil.kills import check_stay, kill_repeatedly
from tests.hil.rig import COTSIDE, Rig, read_events, read_times_s
from tests.waiting import eventually


def apneic_infant():
    script = [Episode(t_s, "central", 25) for t_s in range(30, 20_000, 60)]
    return VirtualInfant(1, 1, script=script).endless(10_000)


def alarming(status):
    return any(alarm["condition"] == "apnea" for alarm in status["alarms"])


def test_kills_at_random_moments_lose_nothing_that_was_flushed(tmp_path):
    stay = kill_repeatedly(tmp_path, kills=4, longest_life_s=1.5)
    assert len(read_times_s(stay, "beats")) > 40


def test_damaged_state_files_do_not_stop_the_stay_or_its_alarms(tmp_path):
    with Rig(tmp_path) as rig:
        rig.serve(apneic_infant())
        rig.start("--duration", "20")
        rig.finish()
        first_beats = len(read_times_s(rig.stay, "beats"))
        (rig.state_dir / "learned.npz").write_bytes(b"")
        (rig.state_dir / "policy.json").write_bytes(b"\0" * 64)
        (rig.stay / "summary.json").write_text('{"duration_s":')
        with (rig.stay / "events.jsonl").open("a") as events:
            events.write('{"t": 19.0, "kind": "ala')
        rig.start()
        status = rig.wait_for(alarming)
        rig.stop()
    assert status["mattress"]["wait_s"] > 0  # its history is lost, so the worst is assumed
    assert [e["model"] for e in read_events(rig.stay) if e.get("change") == "learning_lost"] == [
        "all"
    ]
    beats_s = read_times_s(rig.stay, "beats")
    assert beats_s[first_beats] - beats_s[first_beats - 1] >= 10


def test_a_stay_that_cannot_be_written_is_a_fault_and_alarms_go_on(tmp_path):
    with Rig(tmp_path) as rig:
        rig.state_dir.mkdir()
        (rig.state_dir / "stays").write_text("in the way")
        rig.serve(apneic_infant())
        rig.start()
        status = rig.wait_for(alarming)
        rig.stop()
    assert "disk_fault" in [alarm["condition"] for alarm in status["alarms"]]
    assert "cannot save the journal" in rig.log.read_text()


def test_a_box_with_no_monitor_alarms_and_heeds_its_buttons(tmp_path):
    def shown(**wanted):
        return any(wanted.items() <= change.items() for change in read_changes(rig.state_dir))

    with Rig(tmp_path) as rig:
        rig.start()
        eventually(lambda: shown(sound="medium"))
        press(rig.state_dir, Button.SILENCE)
        press(rig.state_dir, Button.CARE)
        eventually(lambda: shown(sound=None, lights=["medium"], care_light=True))
        rig.stop()
    assert "Plug it in" in rig.log.read_text()
    check_stay(rig.stay)


def test_status_a_second_service_and_admit(tmp_path, capsys):
    with Rig(tmp_path) as rig:
        config = ["--config", str(rig.config)]
        assert main(["status", *config]) == 0
        assert "not running" in capsys.readouterr().out
        rig.serve(apneic_infant(), speed=10)
        rig.start()
        first = rig.reach(5)["stay"]
        assert main(["status", *config]) == 0
        assert "Apnea forecast: unproven" in capsys.readouterr().out
        second = subprocess.run(
            [COTSIDE, "run", *config], capture_output=True, text=True, timeout=120
        )
        assert (second.returncode, "already running" in second.stderr) == (1, True)
        assert main(["admit", *config]) == 0
        assert ask(rig.state_dir)["stay"] == rig.stay.name != first
        rig.reach(5)
        rig.stop()
    capsys.readouterr()
    assert main(["status", "--json", *config]) == 0
    assert json.loads(capsys.readouterr().out)["state"] == "stopped"
    for stay in (rig.stay, rig.stay.with_name(first)):
        check_stay(stay)
        assert read_times_s(stay, "beats")[0] == pytest.approx(0, abs=3)
