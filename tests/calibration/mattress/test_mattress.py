import argparse
import signal
import time

import numpy as np
import pytest

from calibration.commands import mattress
from calibration.mattress import drive
from calibration.mattress.accelerometer import Acceleration, read_acceleration
from calibration.mattress.analysis import measure
from edge.errors import UsageError
from hal.errors import DeviceError, RecordingError
from hal.outputs.calibration import Calibration, Point
from tests.calibration.mattress import rig
from tests.hal.outputs import fakes

BOX = 'state_dir = "."\noutputs = {driver = "gpio", tone_device = "plughw:CARD=Tones"}\n'


@pytest.fixture(scope="module")
def surface_um():
    return rig.shake()


@pytest.fixture(scope="module")
def axes(surface_um):
    return rig.sense(surface_um)


def command(*words):
    parser = argparse.ArgumentParser()
    mattress.add_arguments(parser)
    return mattress.run(parser.parse_args(map(str, words)))


@pytest.mark.parametrize("rate_hz", [200, 400, 1600])
def test_displacement_matches_the_truth(surface_um, rate_hz):
    points = measure(Acceleration(rate_hz, rig.sense(surface_um, rate_hz)), drive.LEVELS)
    truth = [rig.true_rms_um(surface_um, burst) for burst in range(4)]
    assert [point.rms_um for point in points] == pytest.approx(truth, rel=0.03)
    assert points[-1].peak_um == pytest.approx(np.abs(surface_um).max(), rel=0.08)
    assert points[-1].in_band > 0.98


def test_the_calibrated_level_gives_the_displacement_asked_for(tmp_path, axes):
    out = tmp_path / "mattress.json"
    assert command("calibrate", rig.write_log(tmp_path / "log.csv", axes), "--out", out) == 0
    level = Calibration.load(out).level_for(12)
    assert rig.true_rms_um(rig.shake([level]), 0) == pytest.approx(12, rel=0.01)


def test_a_rattling_mattress_gets_no_calibration(tmp_path):
    log = rig.write_log(tmp_path / "log.csv", rig.sense(rig.shake(rattle=4), 1600), rate_hz=1600)
    with pytest.raises(DeviceError, match="of the power is from 30 to 60"):
        command("calibrate", log, "--out", tmp_path / "mattress.json")
    assert not (tmp_path / "mattress.json").exists()


@pytest.mark.parametrize(
    ("spoil", "rate_hz", "message"),
    [
        (lambda axes: axes[:, :20_000], 400, "holds 2 whole bursts"),
        (lambda axes: axes[:, :1000], 400, "holds 0 whole bursts"),
        (lambda axes: axes[:, :28_800], 400, "holds 3 whole bursts"),
        (np.zeros_like, 400, "holds 0 whole bursts"),
        (lambda axes: axes.clip(max=9.0), 400, "end of its range"),
        (lambda axes: axes, 420, "not the sensor's true rate"),
    ],
)
def test_a_recording_that_would_mislead_is_refused(axes, spoil, rate_hz, message):
    with pytest.raises(RecordingError, match=message):
        measure(Acceleration(rate_hz, spoil(axes)), drive.LEVELS)


@pytest.mark.parametrize(
    ("header", "scale", "options"),
    [
        ("Time (s),Acceleration x (m/s^2),Acceleration y (m/s^2),Acceleration z (m/s^2)", 1, {}),
        ("t,X [m/s²],Y [m/s²],Z [m/s²]", 1, {}),
        ("timestamp,accel_x_mg,accel_y_mg,accel_z_mg", 1000 / 9.80665, {}),
        ("time,x,y,z\ns,g,g,g", 1 / 9.80665, {}),
        ("ax,ay,az", 1, {"unit": "m/s2", "rate_hz": 400}),
        ("time,ch0,ch1,ch2", 1, {"unit": "m/s2", "columns": ["ch0", "ch1", "ch2"]}),
    ],
)
def test_loggers_layouts_read_alike(tmp_path, axes, header, scale, options):
    path = rig.write_log(tmp_path / "log.csv", axes[:, :500], header, scale=scale)
    recording = read_acceleration(path, **options)
    assert recording.rate_hz == pytest.approx(400)
    assert recording.axes_ms2 == pytest.approx(axes[:, :500], abs=1e-3)


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"header": "time,x,y,z"}, "looks like gravity in g"),
        ({"scale": 1}, "does not fit gravity"),
        ({"header": "x (g),y (g),z (g)"}, "--rate"),
        ({"header": "time,left,right,up"}, "--column"),
        ({"rate_hz": 100}, "100 samples a second"),
    ],
)
def test_an_ambiguous_log_is_refused(tmp_path, axes, layout, message):
    with pytest.raises(RecordingError, match=message):
        read_acceleration(rig.write_log(tmp_path / "log.csv", axes[:, :500], **layout))


@pytest.mark.parametrize("kept", ["xy", "z"])
def test_a_log_that_misses_part_of_the_upward_motion_is_refused(tmp_path, axes, kept):
    path = rig.write_log(tmp_path / "log.csv", axes[:, :500])
    with pytest.raises(RecordingError, match="Record all three axes"):
        read_acceleration(path, list(kept))


def test_lost_samples_are_refused(tmp_path, axes):
    path = rig.write_log(tmp_path / "log.csv", axes[:, :4000])
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:1000] + lines[1200:]))
    with pytest.raises(RecordingError, match=r"line 1001.*samples were lost"):
        read_acceleration(path)


def test_play_needs_an_empty_cot_and_leaves_the_amplifier_off(tmp_path, mocker, monkeypatch):
    gpio, card, config = fakes.install(mocker), tmp_path / "Mattress", tmp_path / "cotside.toml"
    fakes.install_alsa(tmp_path, monkeypatch)
    card.touch()
    config.write_text(BOX)
    with pytest.raises(UsageError, match="--cot-is-empty"):
        command("play", "--config", config)
    assert not gpio.writes
    mocker.patch.object(drive, "render", return_value=np.full(2 * drive.RATE_HZ, 0.5))
    assert command("play", "--config", config, "--cot-is-empty") == 0
    assert np.count_nonzero(np.fromfile(card, "<i2")) > drive.RATE_HZ
    assert [level for pin, level in gpio.writes if pin == 17] == [0, 1, 0]

    # The calibration holds the mixer as it was for the drive, not as it is afterwards.
    card.with_suffix(".volume").write_text("37,37")
    points = Point(0.2, 8, 28, 0.95), Point(0.4, 16, 56, 0.95)
    mocker.patch.object(mattress, "read_acceleration")
    mocker.patch.object(mattress, "measure", return_value=points)
    assert command("calibrate", "log.csv", "--config", config, "--out", tmp_path / "out") == 0
    assert Calibration.load(tmp_path / "out").card.mixer == fakes.MIXER


def test_a_signal_ends_play_with_the_amplifier_off(tmp_path, mocker, ending_signal):
    def sleep(length_s):
        time.sleep(length_s)
        if 17 in gpio.high():
            signal.raise_signal(ending_signal)

    gpio, config = fakes.install(mocker), tmp_path / "cotside.toml"
    config.write_text(BOX)
    mocker.patch.object(mattress, "read_state")
    mocker.patch.object(drive, "render", return_value=np.ones(drive.RATE_HZ))
    mocker.patch("calibration.commands.mattress.Stream").return_value.failure = None
    mocker.patch("calibration.commands.mattress.time").sleep.side_effect = sleep
    with pytest.raises(KeyboardInterrupt):
        command("play", "--config", config, "--cot-is-empty")
    assert not gpio.high()
