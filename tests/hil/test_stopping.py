"""How the running service's outputs stop: by a signal, a frozen loop or a button.

Mocked pins and a file for a sound card show what the service lets go of. They cannot show that
the surface is still: that takes the outside cut-off, and docs/bench-checklist.md.
"""

import signal
import subprocess
import time

import numpy as np
import pytest

from hal.outputs import Button, Pins
from hal.outputs.calibration import Calibration, Point
from hal.outputs.cards import CardState
from hal.outputs.simulated import press, read_changes
from hal.virtual.infant import Episode, VirtualInfant
from tests.hal.outputs.fakes import MIXER, install_alsa, pin_writes
from tests.hil import rig as rigs
from tests.hil.wired import FREEZE_THE_LOOP, WiredRig
from tests.waiting import eventually

LIMIT_S = 3.0
ENABLE, HEARTBEAT = Pins().mattress_enable, Pins().heartbeat


@pytest.fixture
def rig(tmp_path):
    with WiredRig(tmp_path, tables="[mattress]\nrest_s = 10\n") as rig:
        yield rig


@pytest.fixture
def card(rig, tmp_path, monkeypatch):
    """Puts the rig on the real driver, with an amplifier on this file."""
    install_alsa(tmp_path, monkeypatch)
    card = tmp_path / "Mattress"
    card.touch()
    points = Point(0.2, 8, 28, 0.95), Point(0.4, 16, 56, 0.95)
    calibration = Calibration("plughw:CARD=Mattress", points, CardState(None, MIXER))
    calibration.save(tmp_path / "mattress.json")
    rig.use_pins('calibration = "mattress.json"')
    return card


def is_driven(card):
    return np.frombuffer(card.read_bytes()[-2000:], "u1").any()


@pytest.mark.parametrize(
    "ending", [signal.SIGTERM, FREEZE_THE_LOOP, signal.SIGKILL, signal.SIGSTOP]
)
def test_the_heartbeat_and_the_drive_stop_within_three_seconds(rig, card, ending):
    rig.serve(VirtualInfant(4, 600, script=[]).blocks(10_000), speed=4)
    rig.start()
    rig.wait_for(lambda status: status["mattress"]["on"] and is_driven(card))
    assert pin_writes(ENABLE)[-1][1] == 1

    rig.process.send_signal(ending)
    limit_s = time.time() + LIMIT_S
    time.sleep(LIMIT_S + 0.6)  # long enough for two more toggles, if the loop went on

    assert pin_writes(HEARTBEAT)[-1][0] < limit_s
    assert card.stat().st_mtime < limit_s or not is_driven(card)
    at_s, level = pin_writes(ENABLE)[-1]
    assert level == 0
    assert at_s < limit_s


def test_a_run_has_the_calibrated_mixer_and_outputs_off_does_not_deny_it(rig, card):
    volume = card.with_suffix(".volume")
    volume.write_text("37,37")
    rig.serve(VirtualInfant(4, 3600, script=[]).blocks(10_000), speed=2)
    rig.start()
    eventually(lambda: is_driven(card))
    assert volume.read_text().strip() == "20,20"

    command = [rig.program, "outputs-off", "--config", rig.config]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "NOT off" in done.stderr
    # The service finds its line lowered from outside, and ends the run with an alarm.
    status = rig.wait_for(lambda status: not status["mattress"]["on"])
    assert "output_fault" in [alarm["condition"] for alarm in status["alarms"]]


def test_the_care_and_silence_buttons_from_press_to_outputs_and_records(rig):
    def shows(**wanted):
        eventually(lambda: wanted.items() <= read_changes(rig.state_dir)[-1].items())

    severe = Episode(90, "central", 40, nadir_bpm=50, nadir_spo2=70)
    monitor = rig.serve(VirtualInfant(4, 900, script=[severe]).blocks(10_000), speed=4)
    rig.start()
    rig.wait_for(lambda status: status["mattress"]["on"])
    shows(sound="low", lights=["low"], mattress=True)

    press(rig.state_dir, Button.SILENCE)
    shows(sound=None, lights=["low"], mattress=True)
    press(rig.state_dir, Button.CARE)
    shows(sound=None, lights=[], care_light=True, mattress=False)

    # Neither button hides a measured event, and a severe one waits to be seen, through a crash.
    monitor.speed = 30
    rig.reach(240)
    monitor.speed = 4
    assert any(change["sound"] == "high" for change in read_changes(rig.state_dir))
    rig.process.kill()
    rig.process.wait()
    rig.start()
    rig.wait_for(lambda status: status["care_left_s"])
    shows(sound=None, lights=["high"], care_light=True, mattress=False)
    press(rig.state_dir, Button.SILENCE)
    shows(lights=[])

    press(rig.state_dir, Button.CARE)
    shows(care_light=False, mattress=True)
    rig.stop()
    events = rigs.read_events(rig.stay)
    reasons = [e["reason"] for e in events if (e["kind"], e["state"]) == ("mattress", "end")]
    assert (reasons[0], reasons[-1]) == ("care", "stopped")
    silences = [e for e in events if (e["kind"], e["state"]) == ("silence", "start")]
    assert silences[0]["silenced"] == ["forecast"]
    assert "apnea_severe" in silences[1]["acknowledged"]
