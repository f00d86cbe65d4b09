"""How the running service's outputs stop: by a signal, a frozen loop or a button.

Mocked pins and a file for a sound card show what the service lets go of. They cannot show that
the surface is still: that takes the outside cut-off, and docs/bench-checklist.md.
"""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from hal.outputs import Button, Pins
from hal.outputs.calibration import Calibration, Point
from hal.outputs.simulated import press, read_changes
from hal.virtual.infant import Episode, VirtualInfant
from tests.hal.outputs.fakes import install_aplay
from tests.hil import rig as rigs
from tests.waiting import eventually

LIMIT_S = 3.0
ENABLE, HEARTBEAT = Pins().mattress_enable, Pins().heartbeat
FREEZE_THE_LOOP = signal.SIGUSR1


@pytest.fixture
def rig(tmp_path, monkeypatch):
    program = tmp_path / "cotside"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m tests.hil.wired "$@"\n')
    program.chmod(0o755)
    monkeypatch.setattr(rigs, "COTSIDE", program)
    monkeypatch.setenv("PIN_LOG", str(tmp_path / "pins"))
    monkeypatch.chdir(Path(__file__).parents[2])
    with rigs.Rig(tmp_path, tables="[mattress]\nrest_s = 10\n") as rig:
        yield rig


@pytest.fixture
def card(rig, tmp_path, monkeypatch):
    """Puts the rig on the real driver, with an amplifier on this file."""
    install_aplay(tmp_path, monkeypatch)
    card = tmp_path / "card"
    card.touch()
    points = Point(0.2, 8, 28, 0.95), Point(0.4, 16, 56, 0.95)
    Calibration(str(card), points).save(tmp_path / "mattress.json")
    real = '"gpio"\nsound = "buzzer"\npins.buzzer = 12'
    text = rig.config.read_text().replace('"simulated"', real)
    rig.config.write_text(f'{text}device = "{card}"\ncalibration = "mattress.json"\n')
    return card


def last_write(folder, pin):
    """Its time and its level."""
    rows = [line.split() for line in (folder / "pins").read_text().splitlines()]
    return next((float(at_s), int(level)) for at_s, p, level in reversed(rows) if int(p) == pin)


def is_driven(card):
    return np.frombuffer(card.read_bytes()[-2000:], "u1").any()


@pytest.mark.parametrize(
    "ending", [signal.SIGTERM, FREEZE_THE_LOOP, signal.SIGKILL, signal.SIGSTOP]
)
def test_the_heartbeat_and_the_drive_stop_within_three_seconds(rig, card, tmp_path, ending):
    rig.serve(VirtualInfant(4, 600, script=[]).blocks(10_000), speed=4)
    rig.start()
    rig.wait_for(lambda status: status["mattress"]["on"] and is_driven(card))
    assert last_write(tmp_path, ENABLE)[1] == 1

    rig.process.send_signal(ending)
    limit_s = time.time() + LIMIT_S
    time.sleep(LIMIT_S + 0.6)  # long enough for two more toggles, if the loop went on

    assert last_write(tmp_path, HEARTBEAT)[0] < limit_s
    assert card.stat().st_mtime < limit_s or not is_driven(card)
    if ending in (signal.SIGTERM, FREEZE_THE_LOOP):
        at_s, level = last_write(tmp_path, ENABLE)
        assert level == 0
        assert at_s < limit_s
    else:
        # Nothing in the process can lower the line now. The cut-off opens, and then comes the hook.
        assert last_write(tmp_path, ENABLE)[1] == 1
        subprocess.run([rigs.COTSIDE, "outputs-off", "--config", rig.config], check=True)
        assert last_write(tmp_path, ENABLE)[1] == 0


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
