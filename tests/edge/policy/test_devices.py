import json
from dataclasses import replace

import pytest

from edge.errors import UsageError
from edge.policy import MattressSettings, open_outputs
from edge.policy.devices import calibrated_amplifier
from hal.errors import DeviceError
from hal.outputs import OutputSettings, Pins
from hal.outputs.calibration import Calibration, Point
from tests.hal.outputs import fakes

REAL = OutputSettings("gpio", "buzzer", pins=Pins(buzzer=12))
LOW, HIGH = Point(0.2, 8, 28, 0.95), Point(0.4, 16, 56, 0.95)


def calibrated(folder, *points, **settings):
    mattress = MattressSettings(calibration=folder / "mattress.json", **settings)
    Calibration(MattressSettings().device, points).save(mattress.calibration)
    return mattress


def test_treat_refuses_an_uncalibrated_amplifier_before_touching_a_pin(tmp_path, mocker):
    gpio = fakes.install(mocker)
    with pytest.raises(UsageError, match="cotside-lab mattress"):
        open_outputs(REAL, MattressSettings(), "treat", tmp_path)
    assert not gpio.writes
    open_outputs(REAL, MattressSettings(), "advise", tmp_path).close()
    open_outputs(REAL, MattressSettings(drive="line"), "treat", tmp_path).close()


@pytest.mark.parametrize(("um", "level"), [(12, 0.3), (2, 0.05), (16, 0.4)])
def test_the_level_is_interpolated(tmp_path, um, level):
    mattress = calibrated(tmp_path, LOW, HIGH, displacement_um=um)
    assert calibrated_amplifier(REAL, mattress, "treat").level == pytest.approx(level)


@pytest.mark.parametrize(
    ("high", "settings", "message"),
    [
        (HIGH, {"displacement_um": 17}, "reaches only 16.0"),
        (replace(HIGH, in_band=0.6), {}, "only 60%"),
        (replace(HIGH, peak_um=170), {}, "peaks at 99"),
        (HIGH, {"device": "plughw:Other"}, "was measured on"),
    ],
)
def test_a_calibration_that_does_not_cover_the_drive_is_refused(tmp_path, high, settings, message):
    with pytest.raises((DeviceError, UsageError), match=message):
        calibrated_amplifier(REAL, calibrated(tmp_path, LOW, high, **settings), "treat")


@pytest.mark.parametrize(
    "device", ["plughw:CARD=Mattress", "hw:CARD=Mattress,DEV=0", "dmix:Mattress", "default"]
)
def test_tones_may_not_share_the_mattress_card(tmp_path, device):
    mattress = calibrated(tmp_path, LOW, HIGH)
    assert calibrated_amplifier(OutputSettings("gpio", tone_device="hw:Tones"), mattress, "treat")
    with pytest.raises(UsageError, match="card of its own"):
        calibrated_amplifier(OutputSettings("gpio", tone_device=device), mattress, "treat")


@pytest.mark.parametrize(
    ("tones", "mattress"),
    [
        ("plughw:1,0", "plughw:2,0"),
        ("plughw:CARD=Device", "plughw:CARD=Device_1"),
        ("plughw:CARD=Audio", "plughw:CARD=Audio_1"),
        ("pipewire", "plughw:CARD=Mattress"),
        ("dmix", "plughw:CARD=Mattress"),
        ("plughw:CARD=Tones", "pulse"),
        ("plughw:CARD=Tones", "hw:1"),
    ],
)
def test_names_that_a_reboot_could_swap_are_refused(tmp_path, tones, mattress):
    settings = calibrated(tmp_path, LOW, HIGH, device=mattress)
    with pytest.raises(UsageError, match="by its USB port"):
        calibrated_amplifier(OutputSettings("gpio", tone_device=tones), settings, "treat")


def test_a_calibration_of_the_release_still_drives_and_says_what_it_lacks(tmp_path, caplog):
    points = [vars(LOW), vars(HIGH)]
    stored = {"version": 1, "device": "plughw:CARD=Mattress", "points": points}
    (tmp_path / "old.json").write_text(json.dumps(stored))
    mattress = MattressSettings(calibration=tmp_path / "old.json")
    assert calibrated_amplifier(REAL, mattress, "treat").level == pytest.approx(0.3)
    assert "holds no mixer levels" in caplog.text


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:80],
        lambda text: json.dumps([1]),
        lambda text: text.replace('"version": 2', '"version": 3'),
        lambda text: text.replace('"card": null', '"card": {"mixer": 1}'),
        lambda text: text.replace("0.4", "4"),
        lambda text: text.replace("16", "NaN"),
        lambda text: text.replace("16", "7"),
        lambda text: text.replace("16", '"16"'),
    ],
)
def test_a_damaged_calibration_is_refused(tmp_path, damage):
    path = calibrated(tmp_path, LOW, HIGH).calibration
    path.write_text(damage(path.read_text()))
    with pytest.raises(DeviceError, match="cannot use the mattress calibration"):
        Calibration.load(path)
