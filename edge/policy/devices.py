"""Opens the outputs that a mode needs, and refuses a mattress whose strength is unknown."""

import re
from pathlib import Path

from edge.errors import UsageError
from edge.policy.settings import MattressSettings, Mode
from hal.outputs import Outputs, OutputSettings
from hal.outputs.calibration import Calibration
from hal.outputs.gpio import Amplifier, GpioPanel
from hal.outputs.paced import PacedOutputs
from hal.outputs.simulated import SimulatedPanel


def open_outputs(
    settings: OutputSettings, mattress: MattressSettings, mode: Mode, state_dir: Path
) -> Outputs:
    """A sound card that fails is a fault and no error, so that lights and records go on."""
    if settings.driver == "simulated":
        return PacedOutputs(SimulatedPanel(state_dir))
    amplifier = calibrated_amplifier(settings, mattress, mode)
    return PacedOutputs(GpioPanel(settings, amplifier, mute=mode == "shadow"))


def calibrated_amplifier(
    settings: OutputSettings, mattress: MattressSettings, mode: Mode
) -> Amplifier | None:
    """The real amplifier that this configuration drives, if it drives one."""
    if settings.driver != "gpio" or mode != "treat" or mattress.drive != "amplifier":
        return None
    if mattress.calibration is None:
        raise UsageError(
            'mode = "treat" cannot drive an amplifier that has not been calibrated; run '
            "`cotside-lab mattress` and set calibration in [mattress] to the file it writes"
        )
    cards = {_card(settings.tone_device), _card(mattress.device)}
    # Which card is the default can change from one boot to the next.
    if settings.sound == "alsa" and (len(cards) == 1 or cards & {"default", "sysdefault"}):
        raise UsageError(
            f"tones on {settings.tone_device!r} could reach the mattress on {mattress.device!r}; "
            "name a card of its own for each, in tone_device and device, from `aplay -L`"
        )
    calibration = Calibration.load(mattress.calibration)
    if calibration.device != mattress.device:
        raise UsageError(
            f"{mattress.calibration} was measured on sound device {calibration.device!r}, not "
            f"{mattress.device!r}; calibrate again with `cotside-lab mattress`"
        )
    return Amplifier(mattress.device, calibration.level_for(mattress.displacement_um))


def _card(device: str) -> str:
    """The card in an ALSA name: `hw:CARD=Tones,DEV=0` and `plughw:Tones` are the same one."""
    named = re.search(r":(?:CARD=)?([^,]+)", device)
    return named[1] if named else device
