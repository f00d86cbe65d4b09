"""Which infant the real service takes itself to be on, and what it does while it cannot tell."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from edge.service.status import ask
from edge.stay.clock import read_wall_clock
from edge.stay.files import read_summary
from hal.blocks import Channel
from hal.outputs import Button
from hal.outputs.simulated import press, read_changes
from hal.virtual.infant import Episode, VirtualInfant
from hal.virtual.monitor import Fault, Setup
from tests.hil.rig import Rig, of_kind
from tests.waiting import eventually

# A crossover with short periods asks for the mattress every few seconds, whatever the forecast.
TABLES = """[page]\nenabled = false\n[alarms]\nconfirm_after_s = 40\n[mattress]\nrest_s = 10
[study]\ndesign = "crossover"\nseed = 1\nperiod_s = 10\nwashout_s = 0\nlag_s = 0\n"""
SEVERE = {"nadir_bpm": 55, "nadir_spo2": 70}


class Sensors:
    """An infant with a severe apnea every 150 s, and sensors that a test can take off."""

    def __init__(self, first_apnea_s=60):
        self.off = set()
        script = [Episode(t_s, "central", 35, **SEVERE) for t_s in range(first_apnea_s, 9000, 150)]
        self._blocks = VirtualInfant(1, 1, script=script).endless(2000)

    def __iter__(self):
        for block in self._blocks:
            waves = {
                channel: replace(wave, samples=wave.samples * float("nan"))
                if channel in self.off
                else wave
                for channel, wave in block.waves.items()
            }
            yield replace(block, waves=waves)


def alarms(status, latched=False):
    return [alarm["condition"] for alarm in status["alarms"] if alarm["latched"] == latched]


def check_held_until(rig, confirm):
    held = rig.wait_for(lambda status: "infant_unconfirmed" in alarms(status))
    rig.wait_for(lambda status: "apnea_severe" in alarms(status))
    later = rig.reach(held["duration_s"] + 150)
    assert later["counts"]["mattress"] == held["counts"]["mattress"]
    assert not later["mattress"]["on"]
    confirm()
    after = rig.wait_for(lambda status: status["counts"]["mattress"] > held["counts"]["mattress"])
    assert "infant_unconfirmed" not in alarms(after)
    return held["infant_in_doubt"]


def test_a_long_absence_or_another_patient_holds_the_mattress_but_no_alarm(tmp_path):
    sensors = Sensors()
    with Rig(tmp_path, tables=TABLES) as rig:
        monitor = rig.serve(iter(sensors))
        rig.start()
        rig.wait_for(lambda status: status["counts"]["mattress"])
        monitor.inject(Fault.NEW_PATIENT)
        assert check_held_until(rig, lambda: rig.command("confirm")) == "monitor"

        sensors.off = set(Channel)
        began_s = rig.wait_for(lambda status: "ecg_signal" in alarms(status))["duration_s"]
        rig.reach(began_s + 45)
        sensors.off = set()
        assert check_held_until(rig, lambda: press(rig.state_dir, Button.CONFIRM)) == "no_signal"

        monitor.inject(Fault.STANDBY)
        rig.wait_for(lambda status: status["infant_in_doubt"])
        monitor.clear(Fault.STANDBY)
        rig.stop()
        rig.start()  # which settles nothing
        rig.wait_for(lambda status: "infant_unconfirmed" in alarms(status))
        rig.stop()
    confirmed = [(e["action"], e["by"]) for e in of_kind(rig.stay, "control")]
    assert confirmed == [("confirm", "command"), ("confirm", "button")]


def test_the_monitors_discharge_is_noticed_and_none_of_its_identifiers_is_kept(tmp_path):
    first = Setup(family_name="Placeholder", record_number="MRN73519")
    with Rig(tmp_path, tables=f"{TABLES}[recording]\nenabled = true\n") as rig:
        monitor = rig.serve(iter(Sensors()), setup=first)
        rig.start()
        rig.wait_for(lambda status: status["counts"]["mattress"])
        monitor.inject(Fault.DISCHARGE)
        status = rig.wait_for(lambda status: "infant_unconfirmed" in alarms(status))
        assert status["infant_in_doubt"] == "monitor" and not status["mattress"]["on"]
        earlier = rig.stay
        assert rig.command("admit", "--infant", "B2") == 0
        assert rig.wait_for(lambda status: status["counts"]["mattress"])["stay"] != earlier.name
        rig.stop()
    stored = [path.read_bytes() for path in rig.state_dir.rglob("*") if path.is_file()]
    kept = b"".join([*stored, rig.log.read_bytes(), json.dumps(status).encode()])
    for identifier in (first.family_name, first.record_number):
        assert not any(identifier.encode(coding) in kept for coding in ("utf-8", "utf-16-be"))


def test_a_restart_keeps_the_infant_and_each_mode_but_a_reboot_needs_confirming(tmp_path, capsys):
    began = datetime.now(UTC)
    with Rig(tmp_path, "shadow", tables="[page]\nenabled = false\n") as rig:
        assert rig.command("admit", "--infant", "=A 7") == 0
        rig.serve(iter(Sensors()))
        rig.start("--duration", 10)
        rig.finish()
        assert rig.command("note", "caffeine", "stopped") == 0
        rig.config.write_text(rig.config.read_text().replace('"shadow"', '"treat"'))
        rig.start()
        assert rig.reach(30)["infant_in_doubt"] is None
        assert rig.command("note", "<b>fed</b>") == 0
        assert [e["text"] for e in of_kind(rig.stay, "note")] == ["caffeine stopped", "<b>fed</b>"]
        rig.stop()

        summary = read_summary(rig.stay)
        summary["clock"].update(boot_id="an earlier boot", synchronised=False)
        (rig.stay / "summary.json").write_text(json.dumps(summary))
        rig.start()
        assert rig.reach(0)["infant_in_doubt"] == "restart"
        rig.stop()
    assert rig.command("status") == 0
    assert "in shadow mode, then treat from 0:00:10" in capsys.readouterr().out
    assert read_summary(rig.stay)["infant"] == "=A 7"
    starts = of_kind(rig.stay, "settings")
    assert [(e["settings"]["mode"], e["software"]) for e in starts] == [
        (mode, summary["software"]) for mode in ("shadow", "treat", "treat")
    ]
    noted = read_wall_clock(rig.stay).time_of_event(of_kind(rig.stay, "note")[0])
    assert began < noted < datetime.now(UTC)


def test_a_lost_oximeter_is_missed_after_a_restart_and_after_an_admission(tmp_path):
    sensors = Sensors(first_apnea_s=8000)

    def check_missed():
        runs = len(of_kind(rig.stay, "mattress"))
        began_s = rig.wait_for(lambda status: "spo2_signal" in alarms(status))["duration_s"]
        assert rig.reach(began_s + 60)["counts"]["mattress"] == runs

    with Rig(tmp_path, tables=TABLES) as rig:
        rig.serve(iter(sensors))
        rig.start()
        rig.reach(10)
        sensors.off = {Channel.SPO2, Channel.PULSE, Channel.PPG}
        rig.wait_for(lambda status: "spo2_signal" in alarms(status))
        rig.stop()
        rig.start()
        check_missed()
        assert rig.command("admit") == 0
        check_missed()
        assert of_kind(rig.stay, "mattress") == []
        assert rig.command("admit", "--no-oximeter") == 0
        assert "spo2_signal" not in alarms(rig.reach(60))


@pytest.mark.parametrize("while_running", [True, False])
def test_an_admission_clears_latched_alarms_and_care(tmp_path, capsys, while_running):
    sensors = Sensors(first_apnea_s=30)
    with Rig(tmp_path, tables="[page]\nenabled = false\n") as rig:
        monitor = rig.serve(iter(sensors), speed=30)
        rig.start()
        rig.wait_for(lambda status: "apnea_severe" in alarms(status, latched=True))
        sensors.off = {Channel.ECG, Channel.HEART_RATE}
        press(rig.state_dir, Button.CARE)
        status = rig.wait_for(
            lambda s: s["care_left_s"] and "ecg_signal" in alarms(s) and alarms(s, latched=True)
        )
        monitor.speed, sensors.off = 1, set()
        assert not status["alarms"][0]["latched"]
        rig.command("status")
        lines = dict(line.partition(": ")[::2] for line in capsys.readouterr().out.splitlines())
        assert "Severe apnea" in lines["Ended, not yet seen"]
        assert "Severe apnea" not in lines["Alarms"]

        first = rig.stay
        if not while_running:
            rig.stop()
        assert rig.command("admit", "--infant", "B2") == 0
        if not while_running:
            rig.start()
        status = rig.reach(0)
    assert (status["infant"], status["care_left_s"], alarms(status, True)) == ("B2", 0, [])
    assert read_summary(first)["under_way"] == {}


def test_an_empty_cot_is_quiet_and_says_so_until_the_next_admission(tmp_path, capsys):
    def empty(**wanted):
        status = ask(rig.state_dir) or {}
        return status.get("state") == "empty" and wanted.items() <= status.items()

    with Rig(tmp_path, tables=TABLES) as rig:
        monitor = rig.serve(iter(Sensors(first_apnea_s=30)))
        rig.start()
        rig.wait_for(lambda status: "apnea_severe" in alarms(status))
        assert rig.command("discharge") == 0
        ended = {path: path.read_bytes() for path in rig.stay.iterdir() if path.is_file()}
        eventually(lambda: empty(monitor_in_use=True, alarms=[], stay=None))
        eventually(lambda: not read_changes(rig.state_dir)[-1]["lights"])
        changes = len(read_changes(rig.state_dir))
        monitor.inject(Fault.CABLE_OUT)
        rig.process.kill()
        rig.process.wait()
        rig.start()
        eventually(lambda: empty(monitor_in_use=False) and ask(rig.state_dir)["link"]["fault"])
        assert [rig.command(*each) for each in (["status"], ["note", "x"], ["discharge"])] == [
            0,
            1,
            1,
        ]
        printed = capsys.readouterr()
        assert "cot is empty" in printed.out and "admit an infant first" in printed.err
        for change in read_changes(rig.state_dir)[changes:]:
            assert not (change["sound"] or change["lights"] or change["mattress"])
        assert all(path.read_bytes() == data for path, data in ended.items())
        assert read_summary(rig.stay)["under_way"] == {}
        assert not (rig.state_dir / "learned.npz").exists()

        monitor.clear(Fault.CABLE_OUT)
        assert rig.command("admit") == 0
        rig.wait_for(lambda status: "apnea" in alarms(status))


def test_no_admission_succeeds_while_the_old_stays_rows_cannot_be_saved(tmp_path, capsys):
    with Rig(tmp_path, tables=TABLES) as rig:
        rig.serve(iter(Sensors()))
        rig.start()
        rig.reach(35)
        stay, beats = rig.stay, rig.stay / "beats.csv"
        kept = beats.with_name("kept")
        kept.hardlink_to(beats)
        (full := beats.with_name("full")).symlink_to("/dev/full")
        full.replace(beats)
        rig.wait_for(lambda status: "disk_fault" in alarms(status))
        assert rig.command("admit") == 1
        assert "No space left" in capsys.readouterr().err
        assert rig.stay == stay
        rig.wait_for(lambda status: status["infant_in_doubt"] == "admission_failed")
        assert rig.command("discharge") == 1
        assert "the cot is quiet, but" in capsys.readouterr().err
        assert rig.command("admit") == 1
        kept.replace(beats)
        assert rig.command("admit") == 0
    assert len(beats.read_text().splitlines()) - 1 == read_summary(stay)["counts"]["beats"]
