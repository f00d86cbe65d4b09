import signal
import time

import numpy as np
import pytest

from edge.cli import INTERRUPTED, main
from edge.commands import selftest
from edge.stay.lock import hold_state_dir
from hal.blocks import Block, Channel, LinkFault, Wave
from hal.intellivue import advice
from hal.outputs import alsa
from hal.outputs.calibration import Calibration, Point
from hal.outputs.cards import CardState
from hal.outputs.simulated import read_changes
from hal.virtual.infant import VirtualInfant
from hal.virtual.monitor import VirtualMonitor
from tests.hal.outputs import fakes

REAL = """mode = "treat"
outputs = {{driver = "gpio", tone_device = "plughw:CARD=speaker", pins = {{buzzer = 12}}}}
mattress = {{device = "plughw:CARD=shaker", calibration = "mattress.json"}}
"""


class Bench:
    """A box whose every part works until a test breaks one."""

    def __init__(self, folder, mocker, capsys):
        self.folder, self._capsys = folder, capsys
        self.gpio = fakes.install(mocker)
        self.monitor = mocker.patch.object(selftest, "MonitorSource").return_value
        self.monitor.advice = advice
        self.send(ecg=1, resp=1)
        (folder / "speaker").touch()
        (folder / "shaker").touch()
        points = Point(0.2, 8, 28, 0.95), Point(0.4, 16, 56, 0.95)
        card = CardState(None, fakes.MIXER)
        Calibration("plughw:CARD=shaker", points, card).save(folder / "mattress.json")

    def send(self, fault=None, **values):
        waves = {Channel(name): Wave(1, np.full(4, value)) for name, value in values.items()}
        self.monitor.fault, self.monitor.read.return_value = fault, [Block(0, 4000, waves)]

    def run(self, text=""):
        """The exit status, the failed checks and all that was printed."""
        config = self.folder / "cotside.toml"
        config.write_text('state_dir = "."\n' + text.format(self.folder))
        status = main(["selftest", "--config", str(config)])
        out, err = self._capsys.readouterr()
        return status, [row.split()[0] for row in out.splitlines() if "FAILED" in row], out + err


@pytest.fixture
def bench(tmp_path, mocker, monkeypatch, capsys):
    fakes.install_alsa(tmp_path, monkeypatch)
    monkeypatch.setattr(alsa, "PROOF_S", 0.3)
    for name in ("BURST_S", "LINE_S", "LINK_WAIT_S"):
        monkeypatch.setattr(selftest, name, 0.01)
    return Bench(tmp_path, mocker, capsys)


def test_a_sound_box_passes_and_its_mattress_is_fed_silence(bench, monkeypatch):
    monkeypatch.setattr(selftest, "BURST_S", 0.3)
    monkeypatch.setattr(selftest, "LINE_S", 0.5)
    assert bench.run(REAL)[:2] == (0, [])
    assert {pin for pin, level in bench.gpio.writes if level} == {17, 27, 22, 23, 24, 25, 16, 26}
    assert not bench.gpio.high()
    assert any(bench.gpio.pwms[12].duties)
    assert np.fromfile(bench.folder / "speaker", "u1").any()
    assert set((bench.folder / "shaker").read_bytes()) == {0}


def test_a_signal_never_leaves_the_mattress_line_high(bench, mocker, monkeypatch, ending_signal):
    def sleep(length_s):
        time.sleep(length_s)
        if 17 in bench.gpio.high():
            signal.raise_signal(ending_signal)

    monkeypatch.setattr(selftest, "LINE_S", 120)  # the signal ends the wait
    mocker.patch.object(selftest, "time", wraps=time).sleep.side_effect = sleep
    assert bench.run(REAL)[0] == INTERRUPTED
    assert not bench.gpio.high()


def test_only_treat_mode_raises_the_mattress_line(bench):
    assert bench.run(REAL.replace("treat", "advise"))[:2] == (0, [])
    assert (17, 1) not in bench.gpio.writes


@pytest.mark.parametrize(
    ("missing", "check", "remedy"),
    [
        ("speaker", "tones", "aplay -L"),
        ("shaker", "mattress", "aplay -L"),
        ("mattress.json", "mattress", "cotside-lab mattress"),
    ],
)
def test_a_missing_part_fails_its_check_alone(bench, missing, check, remedy):
    (bench.folder / missing).unlink()
    status, failed, said = bench.run(REAL)
    assert (status, failed) == (1, [check])
    assert remedy in said


def test_a_mixer_that_cannot_be_set_as_calibrated_fails(bench):
    (bench.folder / "shaker.volume").write_text("37,37")
    (bench.folder / "shaker.stuck").touch()
    _, failed, said = bench.run(REAL)
    assert failed == ["mattress"]
    assert "cannot be set as it was calibrated" in said


def test_a_mattress_line_that_cannot_rise_is_found(bench, monkeypatch):
    monkeypatch.setattr(selftest, "LINE_S", 20)  # the fault ends the wait
    bench.gpio.forced[17] = 0
    _, failed, said = bench.run(REAL)
    assert failed == ["mattress"]
    assert "pin 17, reads low" in said


@pytest.mark.parametrize(
    ("sent", "remedy"),
    [
        ({"fault": LinkFault.NO_DEVICE}, "Plug it in"),
        ({"fault": LinkFault.UNSTABLE, "ecg": 1, "resp": 1}, "replace the cable"),
        ({"ecg": 1, "resp": np.nan}, "sends no resp"),
        ({}, "sends no waves"),
    ],
)
def test_a_link_without_usable_waves_fails(bench, sent, remedy):
    bench.send(**sent)
    _, failed, said = bench.run()
    assert failed == ["link"]
    assert remedy in said


@pytest.mark.parametrize("port", ["missing", "cotside.toml"])
def test_a_port_that_is_missing_or_is_no_serial_port_is_named(tmp_path, capsys, port):
    config = tmp_path / "cotside.toml"
    config.write_text(f'state_dir = "."\nmonitor.serial = "{port}"')
    assert main(["selftest", "--config", str(config)]) == 1
    assert f"The port is {tmp_path / port}." in capsys.readouterr().out


def test_a_damaged_model_store_fails(bench):
    (bench.folder / "models").mkdir()
    (bench.folder / "models/ledger.json").write_text("{")
    assert bench.run()[:2] == (1, ["model"])


def test_simulated_outputs_are_not_passed_off_as_real(bench):
    status, _, said = bench.run('mode = "treat"')
    assert status == 0
    assert "nothing will sound" in said
    assert not bench.gpio.writes
    assert read_changes(bench.folder)[-1]["cause"] == "closed"


def test_a_running_service_keeps_its_link_and_outputs(bench):
    with hold_state_dir(bench.folder):
        status, _, said = bench.run(REAL)
    assert status == 1
    assert "were not checked" in said
    assert not bench.gpio.writes
    selftest.MonitorSource.assert_not_called()


def test_the_link_is_checked_over_a_serial_line(tmp_path, capsys):
    config = tmp_path / "cotside.toml"
    config.write_text('state_dir = "."\nmonitor.serial = "port"')
    with VirtualMonitor(VirtualInfant(1, 120).blocks(10_000), tmp_path / "port", speed=10):
        assert main(["selftest", "--config", str(config)]) == 0
    assert "the monitor sends ecg" in capsys.readouterr().out
