"""Every fault of the link, through the real service, judged by the stay's files.

Faults pass in real time, so several services take them side by side.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from edge.cli import main
from hal.virtual.infant import Episode, VirtualInfant
from hal.virtual.monitor import Fault, Setup
from hal.virtual.monitor.faults import MOMENTARY, PORT_FAULTS
from tests.hil.rig import ON_A_BENCH, Rig, read_events, read_times_s

CONDITIONS = {
    Fault.UNPLUGGED: {"link_no_device"},
    Fault.NO_PERMISSION: {"link_no_permission"},
    Fault.CABLE_OUT: {"link_no_bytes"},
    Fault.WRONG_BAUD: {"link_no_frames"},
    Fault.NOISE: {"link_unstable", "link_lost"},
    Fault.POWER_OFF: {"link_no_bytes"},
    Fault.STANDBY: {"monitor_standby"},
    Fault.REFUSE: {"link_refused"},
    Fault.WAVES_TAKEN: {"link_no_waves"},
    Fault.SERVER_OUT: {"link_no_waves"},
    Fault.DEMO_MODE: {"monitor_demo_mode"},
    Fault.LEADS_OFF: {"ecg_signal"},
    Fault.SENSOR_OFF: {"ppg_signal", "spo2_signal"},
    Fault.ABORT: {"link_lost"},
    Fault.EXPIRY: {"link_lost", "link_no_waves"},
}
FAULTS = [fault for fault in CONDITIONS if not (ON_A_BENCH and fault in PORT_FAULTS)]
PHYSIOLOGICAL = {"pause", "bradycardia", "asystole", "desaturation", "abh", "early_bradycardia"}
LANES = 1 if ON_A_BENCH else 5
FAULT_S = 12  # long enough to be mistaken for a pause in breathing
REST_S = 45  # long enough for a link to count as steady again
SPEED = 30


class Trial(NamedTuple):
    rig: Rig
    start_s: float
    end_s: float


def well_infant():
    return VirtualInfant(seed=4, duration_s=1800, script=[])


def rest(rig, monitor):
    monitor.speed = SPEED
    rig.reach(monitor.signal_s + REST_S)
    monitor.speed = 1
    return rig.wait_for(lambda status: status["duration_s"] > monitor.signal_s - 1)


def suffer(rig, monitor, fault):
    start_s = monitor.signal_s
    monitor.inject(fault)
    if fault is Fault.EXPIRY:
        time.sleep(1.2)  # in case a renewal happened to follow at once
        monitor.inject(fault)
    while fault not in MOMENTARY and monitor.signal_s < start_s + FAULT_S:
        time.sleep(0.05)
    monitor.clear(fault)
    end_s = monitor.signal_s
    beats = rig.reach(end_s + 1)["counts"]["beats"]
    rig.wait_for(lambda status: status["counts"]["beats"] > beats)
    return Trial(rig, start_s, end_s)


def run_lane(folder, faults):
    trials = {}
    with Rig(folder) as rig:
        monitor = rig.serve(well_infant().blocks(60_000), SPEED, Setup(noise_share=2e-3))
        rig.start()
        for fault in faults:
            rest(rig, monitor)
            trials[fault] = suffer(rig, monitor, fault)
        rest(rig, monitor)
        rig.stop()
    return trials


def check_trial(fault, rig, start_s, end_s):
    events = [e for e in read_events(rig.stay) if start_s - 2 <= e["t"] < end_s + REST_S - 2]
    technical = [e for e in events if e["kind"] == "technical"]
    assert {e["condition"] for e in technical if e["t"] <= start_s + 5} & CONDITIONS[fault], fault
    assert [e for e in events if e["kind"] in PHYSIOLOGICAL | {"mattress"}] == [], fault
    # On a busy machine the loop is late as well, which has nothing to do with the fault.
    states = [e["state"] for e in technical if e["condition"] != "late_loop"]
    assert states.count("start") == states.count("end"), fault
    for marks in ("beats", "breaths"):
        times_s = read_times_s(rig.stay, marks)
        assert times_s[times_s > end_s][0] < end_s + 10, fault


def test_every_fault_is_technical_and_passes(tmp_path):
    folders = [tmp_path / f"lane{lane}" for lane in range(LANES)]
    with ThreadPoolExecutor(LANES) as pool:
        lanes = pool.map(run_lane, folders, [FAULTS[lane::LANES] for lane in range(LANES)])
        trials = {fault: trial for lane in lanes for fault, trial in lane.items()}
    for fault in FAULTS:
        check_trial(fault, *trials[fault])


def test_alarms_go_on_from_numerics_while_another_client_holds_the_waves(tmp_path):
    event = Episode(30, "central", 40, nadir_bpm=70, nadir_spo2=70)
    with Rig(tmp_path) as rig:
        monitor = rig.serve(VirtualInfant(4, 600, script=[event]).blocks(60_000), SPEED)
        monitor.inject(Fault.WAVES_TAKEN, duration_s=500, at_signal_s=25)
        rig.start()
        wanted = {"link_no_waves", "desaturation_severe"}
        status = rig.wait_for(lambda status: wanted <= {a["condition"] for a in status["alarms"]})
        assert not status["counts"]["pause"]


def test_status_shows_what_the_monitor_refused_and_no_identifier_is_kept(tmp_path, capsys):
    setup = Setup(noise_share=2e-3)
    with Rig(tmp_path, tables="[recording]\nenabled = true\n") as rig:
        monitor = rig.serve(well_infant().blocks(60_000), SPEED, setup)
        monitor.inject(Fault.FEW_LABELS)
        monitor.inject(Fault.NOISE, duration_s=1, at_signal_s=20)  # damaged frames tempt a dump
        rig.start()
        rig.reach(10)
        assert main(["status", "--config", str(rig.config)]) == 0
        written = json.dumps(rig.reach(60)).encode()
        rig.stop()
    said = capsys.readouterr().out
    assert "Waves accepted: II, resp, pleth" in said
    assert "(set failed) to the wave list request" in said
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert {"log.txt", "events.jsonl", "summary.json"} <= {file.name for file in files}
    assert any(file.parent.name == "waves" for file in files)
    written += b"".join(file.read_bytes() for file in files)
    for words in (setup.bed_label, setup.family_name, setup.record_number):
        for form in (words.encode(), words.encode("utf-16-be")):
            assert form not in written
            assert form.hex().encode() not in written


def test_a_service_that_was_killed_takes_over_its_own_stream(tmp_path):
    with Rig(tmp_path) as rig:
        monitor = rig.serve(well_infant().blocks(60_000), SPEED)
        rig.start()
        rest(rig, monitor)
        rig.process.kill()
        rig.process.wait()
        monitor.inject(Fault.OLD_STREAM)  # which outlasts however long the restart takes
        rig.start("--duration", 5)
        rig.finish()
    events = read_events(rig.stay)
    restart_s = [e["t"] for e in events if e.get("change") == "loaded"][1]
    assert sum(read_times_s(rig.stay, "beats") > restart_s) > 5
    assert [e for e in events if e["kind"] in PHYSIOLOGICAL] == []
