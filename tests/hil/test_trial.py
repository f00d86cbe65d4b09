"""A trial's allocation through the real service, the serial link and a kill."""

from edge.config import load_config
from edge.study.schedule import crossover_period
from hal.outputs.simulated import read_changes
from hal.virtual.infant import Episode, VirtualInfant
from tests.hil.rig import Rig, of_kind, read_events

PERIOD_S = 300
TABLES = f"""[page]\nenabled = false\n[mattress]\nrest_s = 10
[study]\ndesign = "crossover"\nseed = 4\nperiod_s = {PERIOD_S}\nwashout_s = 0\n"""


def test_a_kill_in_mid_period_leaves_the_allocation_unchanged(tmp_path):
    with Rig(tmp_path, tables=TABLES) as rig:
        study = load_config(rig.config).study
        planned = [crossover_period(study, "A7", number).arm for number in range(2)]
        assert planned == ["continuous", "off"]
        assert rig.command("admit", "--infant", "A7") == 0
        monitor = rig.serve(VirtualInfant(1, 1, script=[]).endless(10_000))
        rig.start()
        for number, arm in enumerate(planned):
            rig.reach(number * PERIOD_S + 30)
            monitor.speed = 1  # so that the period outlasts a slow start
            rig.process.kill()
            rig.process.wait()
            changes = len(read_changes(rig.state_dir))
            rig.start()
            resumed_s = rig.reach(0)["duration_s"]
            monitor.speed = 50
            rig.reach(resumed_s + 40)
            drove = any(change["mattress"] for change in read_changes(rig.state_dir)[changes:])
            assert drove == (arm == "continuous")
        rig.stop()
    allocations = [e for e in of_kind(rig.stay, "study") if e["change"] == "allocation"]
    periods = [(e["number"], e["arm"], round(e["t"] + e["starts_in_s"])) for e in allocations]
    assert periods[:4] == [(0, "continuous", 0)] * 2 + [(1, "off", PERIOD_S)] * 2
    assert not [e for e in read_events(rig.stay) if e.get("change") == "deviation"]
    assert not [e for e in of_kind(rig.stay, "mattress") if PERIOD_S <= e["t"] < 2 * PERIOD_S]


def at_the_cot(rig):
    """What staff can hear and read. The panel is sampled, so its brief states are left to luck."""
    panel = read_changes(rig.state_dir)
    standing = [change for change in panel if change["cause"] == "commanded" and change["lights"]]
    alarms = [e for e in of_kind(rig.stay, "alarm") if e["priority"] != "low"]
    return {
        "alarms": [(e["t"], e["condition"], e["priority"]) for e in alarms],
        "last tone and lights": (standing[-1]["sound"], standing[-1]["lights"]),
        "mattress light": any(change["mattress_light"] for change in panel),
        "printed": rig.log.read_text().replace(str(rig.stay), "").splitlines(),
    }


def test_a_blinded_box_shows_and_sounds_the_same_in_both_arms(tmp_path):
    apnea = Episode(60, "central", 35, nadir_bpm=55, nadir_spo2=70)
    seen, drove = [], []
    for infant in ("A7", "B2"):
        with Rig(tmp_path / infant, tables=f"{TABLES}blind = true\n") as rig:
            assert rig.command("admit", "--infant", infant) == 0
            rig.serve(VirtualInfant(1, 1, script=[apnea]).endless(10_000), speed=30)
            rig.start("--duration", 180)
            rig.finish()
        seen.append(at_the_cot(rig))
        drove.append(any(change["mattress"] for change in read_changes(rig.state_dir)))
    assert drove == [True, False]
    assert seen[0] == seen[1]
    assert "apnea_severe" in str(seen[0]["alarms"]) and not seen[0]["mattress light"]
    (totals,) = (line for line in seen[0]["printed"] if line.startswith("Events:"))
    assert "pauses 1" in totals and "mattress" not in totals
