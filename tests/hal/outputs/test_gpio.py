import time
from contextlib import closing

import numpy as np
import pytest

from hal.errors import DeviceError
from hal.outputs import ALL_OFF, Button, Commands, OutputSettings, Pins, Priority, alsa, paced
from hal.outputs.gpio import Amplifier, GpioPanel
from hal.outputs.paced import PacedOutputs
from tests.hal.outputs import fakes
from tests.waiting import eventually

PINS = Pins(mattress_enable=16, buzzer=12)
BUZZER = OutputSettings("gpio", "buzzer", pins=PINS)
RUN = Commands(mattress=True)


@pytest.fixture
def gpio(mocker):
    return fakes.install(mocker)


@pytest.fixture
def card(tmp_path, monkeypatch):
    fakes.install_alsa(tmp_path, monkeypatch)
    monkeypatch.setattr(alsa, "RETRY_S", 0.05)
    monkeypatch.setattr(alsa, "PROOF_S", 0.3)
    return tmp_path / "card"


def loudest(card):
    return np.abs(np.fromfile(card, "<i2").astype(int)).max(initial=0) / 32767


@pytest.mark.parametrize("error", [ImportError(), RuntimeError("can only be run on a Raspberry")])
def test_off_a_pi_is_a_clear_error(mocker, error):
    mocker.patch("hal.outputs.pins.importlib").import_module.side_effect = error
    with pytest.raises(DeviceError, match=r'needs a Raspberry Pi.*driver = "simulated"'):
        GpioPanel(BUZZER)


def test_pins_that_cannot_be_claimed_are_a_clear_error(gpio, mocker):
    mocker.patch.object(gpio, "setup", side_effect=RuntimeError("No access to /dev/mem"))
    with pytest.raises(DeviceError, match=r"No access.*gpio group"):
        GpioPanel(BUZZER)


def test_lines_start_low_and_end_low(gpio):
    with closing(GpioPanel(BUZZER)) as panel:
        assert gpio.mode == gpio.BCM
        assert gpio.writes == [(pin, 0) for pin in (16, 27, 22, 23, 24, 25, 26, 12)]
        panel.beat()
        panel.show(Commands(None, frozenset(Priority), True, True), 0)
        assert gpio.high() == {16, 27, 22, 23, 24, 25}
    assert not gpio.high()
    assert not gpio.pwms[12].running


def test_each_sign_has_a_light_of_its_own_and_the_mattress_alone_lights_none(gpio):
    signs = {16: Commands(paused_light=True), 26: Commands(mattress_light=True), 17: RUN}
    with closing(GpioPanel(OutputSettings("gpio"), mute=True)) as panel:
        for pin, commands in signs.items():
            panel.show(commands, 0)
            assert gpio.high() == {pin}


def test_a_released_configuration_keeps_the_pins_that_later_parts_default_to():
    pins = Pins(red_light=16, care_button=26, buzzer=13)
    assert (pins.paused_light, pins.mattress_light, pins.confirm_button) == (None, None, None)


def test_only_the_loop_toggles_the_heartbeat(gpio):
    with closing(GpioPanel(BUZZER)) as panel:
        gpio.writes.clear()
        for tick in range(3):
            panel.show(ALL_OFF, tick)
            panel.beat()
        assert gpio.writes == [(27, 1), (27, 0), (27, 1)]


@pytest.mark.parametrize(
    ("priority", "pin", "flashes", "share"),
    [
        (Priority.HIGH, 22, (14, 28), (0.2, 0.6)),
        (Priority.MEDIUM, 23, (4, 8), (0.2, 0.6)),
        (Priority.LOW, 24, (1, 1), (1, 1)),
    ],
)
def test_lights_flash_within_the_standards_ranges(gpio, priority, pin, flashes, share):
    lit = []
    with closing(GpioPanel(BUZZER)) as panel:
        for tick in range(500):
            panel.show(Commands(lights=frozenset({priority})), 77.3 + tick * panel.tick_s)
            lit.append(gpio.high() == {pin})
    assert lit[0]
    assert flashes[0] <= gpio.writes.count((pin, 1)) <= flashes[1]
    assert share[0] <= np.mean(lit) <= share[1]


@pytest.mark.parametrize(
    ("contact", "presses"),
    [
        ("....x.x.xxxxxx.x.x......", 1),
        ("....x....xx....", 0),
        ("....xxxxx.....xxxxx", 2),
        ("...." + "x" * 500, 1),
        ("x" * 500, 0),
    ],
)
def test_buttons_are_debounced(gpio, contact, presses):
    found = []
    with closing(GpioPanel(BUZZER)) as panel:
        for tick, mark in enumerate(contact):
            gpio.forced[PINS.care_button] = int(mark == ".")
            found += panel.presses(100 + tick * panel.tick_s)
    assert found == [Button.CARE] * presses


def test_the_amplifier_is_enabled_through_the_ramp_but_cut_at_expiry(gpio, card):
    card.touch()
    with closing(GpioPanel(BUZZER, Amplifier(str(card), 0.25))) as panel:
        enabled = []
        for now_s, commands in [(0, RUN), (0.8, ALL_OFF), (1.1, ALL_OFF), (2, RUN), (2.1, None)]:
            panel.show(commands, now_s)
            enabled.append(16 in gpio.high())
        assert enabled == [True, True, False, True, False]
        panel.show(RUN, 3)
        eventually(lambda: loudest(card) > 0.02)
    assert loudest(card) <= 0.2501


def test_a_dead_mattress_card_is_a_fault_and_disables_the_amplifier(gpio, card):
    with closing(GpioPanel(BUZZER, Amplifier(str(card), 0.25))) as panel:
        with pytest.raises(DeviceError, match="No such device"):
            panel.check_sound_cards()
        panel.show(RUN, 0)
        assert (panel.faults, gpio.high()) == ({"output_fault"}, set())


def test_the_buzzer_covers_for_a_dead_speaker_until_it_returns(gpio, card):
    with closing(GpioPanel(OutputSettings("gpio", "alsa", str(card), pins=PINS))) as panel:
        eventually(lambda: panel.faults == {"audio_fault"})
        panel.show(Commands(Priority.MEDIUM), 0)
        eventually(lambda: len(gpio.pwms[12].duties) == 7)
        assert (gpio.pwms[12].frequency_hz, gpio.pwms[12].duties) == (520, [0, *[15, 0] * 3])
        card.touch()
        eventually(lambda: not panel.faults)
        panel.show(Commands(Priority.HIGH), 1)
        eventually(lambda: loudest(card) > 0.6)
        assert gpio.pwms[12].frequency_hz == 520


@pytest.mark.parametrize("error", [ValueError, MemoryError, OSError])
def test_any_error_in_making_sound_is_a_fault_until_it_passes(gpio, card, mocker, error):
    card.touch()
    broken = mocker.patch.object(alsa, "to_pcm", side_effect=error)
    with closing(GpioPanel(OutputSettings("gpio", "alsa", str(card)))) as panel:
        eventually(lambda: panel.faults == {"audio_fault"})
        mocker.stop(broken)
        eventually(lambda: not panel.faults)


def test_a_card_that_stops_taking_samples_is_a_fault(gpio, card, monkeypatch):
    card.with_name("aplay").write_text("#!/bin/sh\nexec sleep 30\n")
    monkeypatch.setattr(alsa, "STALL_S", 0.1)
    with closing(GpioPanel(OutputSettings("gpio"))) as panel:
        eventually(lambda: panel.faults == {"audio_fault"})


def test_a_shorted_mattress_line_is_a_fault_and_stops_the_heartbeat(gpio, monkeypatch):
    monkeypatch.setattr(paced, "EXPIRY_S", 0.1)
    with closing(PacedOutputs(GpioPanel(BUZZER))) as outputs:
        gpio.forced[16] = 1

        def beat_is_withheld():
            before = len(gpio.writes)
            outputs.apply(ALL_OFF)
            return len(gpio.writes) == before

        eventually(lambda: beat_is_withheld() and outputs.faults == {"output_fault"})


def test_pins_that_cannot_be_written_do_not_silence_the_alarm(gpio, mocker):
    with closing(GpioPanel(BUZZER)) as panel:
        mocker.patch.object(gpio, "output", side_effect=RuntimeError("GPIO busy"))
        with pytest.raises(DeviceError):
            panel.show(Commands(Priority.HIGH, mattress=True), 0)
        eventually(lambda: any(gpio.pwms[12].duties))
        mocker.stop(gpio.output)


def test_a_shorted_mattress_line_leaves_the_buttons_working(gpio):
    with closing(PacedOutputs(GpioPanel(BUZZER))) as outputs:
        gpio.forced[16] = 1
        eventually(lambda: outputs.faults)

        def press_is_heard():
            gpio.forced[PINS.silence_button] = int(time.monotonic() * 4) % 2
            return Button.SILENCE in outputs.pressed()

        eventually(press_is_heard)


@pytest.mark.parametrize(
    ("pins", "message"), [({"heartbeat": 17}, "both pin 17"), ({"mattress_enable": 4}, "power-on")]
)
def test_dangerous_pins_are_refused(pins, message):
    with pytest.raises(ValueError, match=message):
        Pins(**pins)
