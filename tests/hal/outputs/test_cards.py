from contextlib import closing
from functools import partial

import pytest

from hal.outputs import ALL_OFF, Commands, OutputSettings, alsa, cards
from hal.outputs.cards import CardState, read_state
from hal.outputs.gpio import Amplifier, GpioPanel
from tests.hal.outputs import fakes
from tests.waiting import eventually

MATTRESS, TONES = "plughw:CARD=Mattress", "plughw:CARD=Tones"
AMPLIFIER = Amplifier(MATTRESS, 0.25, CardState("1-1.3", fakes.MIXER))
RUN = Commands(mattress=True)


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Makes cards as sysfs has them, in the order of detection."""
    fakes.install_alsa(tmp_path, monkeypatch)
    monkeypatch.setattr(cards, "SOUND_CLASS", tmp_path / "class")
    monkeypatch.setattr(cards, "ALSA_CONFIG", tmp_path / "asound.conf")
    monkeypatch.setattr(cards, "RECHECK_S", 0.05)
    monkeypatch.setattr(alsa, "RETRY_S", 0.05)

    def plug_in(**ports):
        cards.SOUND_CLASS.mkdir()
        for number, (name, port) in enumerate(ports.items()):
            bus = f"usb1/1-1/{port}/{port}:1.0" if port else "soc"
            card = tmp_path / f"devices/{bus}/sound/card{number}"
            card.mkdir(parents=True)
            (card / "id").write_text(f"{name}\n")
            (cards.SOUND_CLASS / card.name).symlink_to(card)
            (tmp_path / name).touch()

    return plug_in


@pytest.fixture
def gpio(mocker):
    return fakes.install(mocker)


def is_enabled(panel, gpio, commands=RUN, now_s=0):
    panel.show(commands, now_s)
    return 17 in gpio.high()


def test_a_cards_port_and_mixer_are_read_whatever_its_number(plug_in):
    plug_in(vc4hdmi0=None, Tones="1-1.4", Mattress="1-1.3")
    assert read_state(MATTRESS) == AMPLIFIER.card


def test_the_mixer_is_set_before_each_run_and_kept_through_it(plug_in, gpio, tmp_path):
    plug_in(Mattress="1-1.3")
    volume = tmp_path / "Mattress.volume"
    with closing(GpioPanel(OutputSettings("gpio"), AMPLIFIER, mute=True)) as panel:
        for now_s in (0, 100):
            assert not is_enabled(panel, gpio, ALL_OFF, now_s)
            volume.write_text("37,37")
            eventually(partial(is_enabled, panel, gpio, RUN, now_s))
            assert volume.read_text() == "20,20\n"
        volume.write_text("0,0")
        eventually(lambda: volume.read_text() == "20,20\n")
        (tmp_path / "Mattress.stuck").touch()
        volume.write_text("37,37")
        eventually(lambda: panel.faults == {"output_fault"})
        assert not is_enabled(panel, gpio)


def test_swapped_cards_get_neither_tones_nor_a_run(plug_in, gpio, tmp_path):
    plug_in(Tones="1-1.3", Mattress="1-1.4")
    with closing(GpioPanel(OutputSettings("gpio", tone_device=TONES), AMPLIFIER)) as panel:
        eventually(lambda: panel.faults == {"audio_fault", "output_fault"})
        assert not is_enabled(panel, gpio)
    assert (tmp_path / "Tones").read_bytes() == b""


def test_tones_on_a_default_that_is_hdmi_are_a_fault(plug_in, gpio, caplog):
    plug_in(vc4hdmi0=None, Tones="1-1.4")
    with closing(GpioPanel(OutputSettings("gpio"))) as panel:
        eventually(lambda: panel.faults == {"audio_fault"})
    assert "it is the HDMI output" in caplog.text
