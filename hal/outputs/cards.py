"""Which sound card an ALSA name means, which USB port it is in, and how its mixer is set."""

import logging
import re
import subprocess
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hal.errors import DeviceError

SOUND_CLASS = Path("/sys/class/sound")
ALSA_CONFIG = Path("/etc/asound.conf")
AMIXER_WAIT_S = 3.0
RECHECK_S = 2.0

_DIRECT = re.compile(r"(?:plug)?hw:(?:CARD=)?(\w[\w-]*)(?:,(?:DEV=)?\d+)?")
# A number, the name that most cheap cards share, or the suffix that the second of two is given.
_BY_DETECTION_ORDER = re.compile(r"\d+|Device|.*_[0-9A-F]{1,2}")
_USB_PORT = re.compile(r"\d+-\d+(?:\.\d+)*")
_CONTROL = re.compile(
    r"^numid=\d+,(iface=MIXER,.*)\n  ; type=\w+,access=rw.*\n(?:  ;.*\n)*  : values=(.*)$", re.M
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CardState:
    """All that the box can know of what lies between its samples and the amplifier."""

    port: str | None  # such as 1-1.3; None for a card that is not on USB
    mixer: Mapping[str, str]  # by control, as amixer gives and takes them

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "CardState":
        return cls(stored["port"], {name: str(values) for name, values in stored["mixer"].items()})


def card_name(device: str) -> str | None:
    """The one card that this ALSA name means at every boot, or None if it may mean another."""
    direct = _DIRECT.fullmatch(device)
    return None if not direct or _BY_DETECTION_ORDER.fullmatch(direct[1]) else direct[1]


def usb_port(device: str) -> str | None:
    for card in SOUND_CLASS.glob("card*"):
        if _name_of(card) == card_name(device):
            return next(filter(_USB_PORT.fullmatch, reversed(card.resolve().parts)), None)
    return None


def check_speaker(device: str, mattress_port: str | None) -> None:
    """Raises DeviceError if tones would play somewhere else without any error."""
    if mattress_port and usb_port(device) == mattress_port:
        raise DeviceError(f"it is in USB port {mattress_port}, the mattress's; check the udev rule")
    is_first_card = device in ("default", "sysdefault") and not ALSA_CONFIG.exists()
    if is_first_card and "hdmi" in _name_of(SOUND_CLASS / "card0").lower():
        raise DeviceError("it is the HDMI output; name the speaker's card in tone_device")


def read_state(device: str) -> CardState:
    controls = _CONTROL.findall(_amixer(device, "contents"))
    mixer = {control: values for control, values in controls if "Capture" not in control}
    return CardState(usb_port(device), mixer)


def restore_state(device: str, calibrated: CardState) -> None:
    """Set the mixer as it was for the calibration, and raise unless the card then matches it."""
    found = read_state(device)
    if found.port != calibrated.port:
        raise DeviceError(
            f"the mattress's card {device!r} is in USB port {found.port}, and was calibrated in "
            f"{calibrated.port}; put it back, or calibrate again"
        )
    if found.mixer == calibrated.mixer:
        return
    log.warning("the mixer of %r had been changed; setting it as it was calibrated", device)
    for control, values in calibrated.mixer.items():
        if found.mixer.get(control, values) != values:
            _amixer(device, "cset", "--", control, values)
    if read_state(device) != calibrated:
        raise DeviceError(
            f"the mixer of {device!r} cannot be set as it was calibrated; stop whatever else sets "
            "it or, if the card is another one, calibrate again"
        )


class MixerKeeper:
    """Restores the calibrated state before each run and throughout it, in a thread of its own."""

    def __init__(self, device: str, calibrated: CardState) -> None:
        self.failure: str | None = None
        self._device, self._calibrated = device, calibrated
        # Each run is a new object, so that no check counts for a run that began after it.
        self._run: object = None
        self._checked_run: object = None
        self._closing = False
        self._wake = threading.Event()
        threading.Thread(target=self._keep, name="mixer", daemon=True).start()

    def permits(self, wanted: bool) -> bool:
        """Whether a run that is wanted now has had its check."""
        if not wanted:
            self._run = None
        elif self._run is None:
            self._run = object()
            self._wake.set()
        return wanted and self._checked_run is self._run and self.failure is None

    def close(self) -> None:
        self._closing = True
        self._wake.set()

    def _keep(self) -> None:
        while not self._closing:
            self._wake.clear()
            run = self._run
            try:
                restore_state(self._device, self._calibrated)
            except Exception as error:  # were the thread to die, a run would go on unchecked
                if self.failure is None:
                    log.error("%s", error)
                self.failure = str(error) or type(error).__name__
            else:
                self.failure, self._checked_run = None, run
            self._wake.wait(RECHECK_S if run or self.failure else None)


def _name_of(card: Path) -> str:
    try:
        return (card / "id").read_text().strip()
    except OSError:
        return ""


def _amixer(device: str, *arguments: str) -> str:
    command = ["amixer", f"--device=hw:{card_name(device)}", *arguments]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=AMIXER_WAIT_S)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise DeviceError(f"cannot run amixer, of the alsa-utils package: {error}") from None
    if done.returncode:
        raise DeviceError(
            f"cannot use the mixer of sound device {device!r} ({' '.join(done.stderr.split())}); "
            "check its cable, and its name against `aplay -L`"
        )
    return done.stdout
