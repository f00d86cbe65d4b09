"""Opens the outputs that a mode needs, and refuses a mattress whose strength is unknown."""

import logging
from pathlib import Path

from edge.errors import UsageError
from edge.policy.settings import MattressSettings, Mode
from hal.outputs import Outputs, OutputSettings
from hal.outputs.calibration import Calibration
from hal.outputs.cards import card_name
from hal.outputs.gpio import Amplifier, GpioPanel
from hal.outputs.last_run import note_pins
from hal.outputs.paced import PacedOutputs
from hal.outputs.simulated import SimulatedPanel

log = logging.getLogger(__name__)


def open_outputs(
    settings: OutputSettings, mattress: MattressSettings, mode: Mode, state_dir: Path
) -> Outputs:
    """A sound card that fails is a fault and no error, so that lights and records go on."""
    if settings.driver == "simulated":
        note_pins(state_dir, [])
        return PacedOutputs(SimulatedPanel(state_dir))
    amplifier = calibrated_amplifier(settings, mattress, mode)
    note_pins(state_dir, settings.pins.outputs)
    return PacedOutputs(GpioPanel(settings, amplifier, mode == "shadow", guarded=mode == "treat"))


def calibrated_amplifier(
    settings: OutputSettings, mattress: MattressSettings, mode: Mode
) -> Amplifier | None:
    """The real amplifier that this configuration drives, if it drives one."""
    if settings.driver != "gpio" or mode != "treat" or mattress.drive != "amplifier":
        return None
    if mattress.calibration is None:
        raise UsageError(
            'mode = "treat" cannot drive an amplifier that has not been calibrated; follow '
            "`cotside-lab mattress --help`, and set calibration in [mattress] to the file it writes"
        )
    check_cards(settings, mattress)
    calibration = Calibration.load(mattress.calibration)
    if calibration.device != mattress.device:
        raise UsageError(
            f"{mattress.calibration} was measured on sound device {calibration.device!r}, not "
            f"{mattress.device!r}; to calibrate again, see `cotside-lab mattress --help`"
        )
    level = calibration.level_for(mattress.displacement_um)
    if calibration.card is None:
        log.warning(
            "%s holds no mixer levels or USB port, so a change of either would go unnoticed; "
            "to calibrate again, see `cotside-lab mattress --help`",
            mattress.calibration,
        )
    return Amplifier(mattress.device, level, calibration.card)


def check_cards(settings: OutputSettings, mattress: MattressSettings) -> None:
    """Refuses names that could mean the other card after a reboot."""
    devices = [mattress.device, *([settings.tone_device] if settings.sound == "alsa" else [])]
    names = set(map(card_name, devices))
    if None in names or len(names) < len(devices):
        raise UsageError(
            "the mattress and the speaker must each have a card of its own that no reboot can "
            f"swap, and {' with '.join(map(repr, devices))} does not ensure that; name each card "
            'by its USB port in /etc/udev/rules.d/70-cotside.rules, then set device = "plughw:CARD='
            'Mattress" and tone_device = "plughw:CARD=Tones"'
        )
