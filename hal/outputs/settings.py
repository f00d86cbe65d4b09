"""The [outputs] table."""

from dataclasses import asdict, dataclass, field
from typing import Literal

# GPIO 0 and 1 belong to a HAT's identity memory.
_BCM = {"range": (2, 27)}
# These are pulled up from power-on until the service starts, which would run the mattress.
PULLED_UP_AT_BOOT = range(9)
OUTPUT_PINS = (
    "mattress_enable",
    "heartbeat",
    "red_light",
    "yellow_light",
    "cyan_light",
    "care_light",
    "paused_light",
    "mattress_light",
    "buzzer",
)
# A box can do without these, so one that is left at its default gives way to any other use of it.
_OPTIONAL_PINS = ("paused_light", "mattress_light", "confirm_button")


@dataclass(frozen=True)
class Pins:
    """BCM numbers. Outputs are active high, and a button joins its pin to ground."""

    mattress_enable: int = field(default=17, metadata=_BCM)
    heartbeat: int = field(default=27, metadata=_BCM)
    red_light: int = field(default=22, metadata=_BCM)
    yellow_light: int = field(default=23, metadata=_BCM)
    cyan_light: int = field(default=24, metadata=_BCM)
    care_light: int = field(default=25, metadata=_BCM)
    silence_button: int = field(default=5, metadata=_BCM)
    care_button: int = field(default=6, metadata=_BCM)
    buzzer: int | None = field(default=None, metadata=_BCM)
    paused_light: int | None = field(default=16, metadata=_BCM)
    mattress_light: int | None = field(default=26, metadata=_BCM)
    confirm_button: int | None = field(default=13, metadata=_BCM)

    def __post_init__(self) -> None:
        for name in _OPTIONAL_PINS:
            pin = getattr(self, name)
            if pin == getattr(Pins, name) and list(asdict(self).values()).count(pin) > 1:
                object.__setattr__(self, name, None)
        users: dict[int, str] = {}
        for name, pin in asdict(self).items():
            if pin is not None and users.setdefault(pin, name) != name:
                raise ValueError(f"{users[pin]} and {name} are both pin {pin}; give each its own")
        if self.mattress_enable in PULLED_UP_AT_BOOT:
            raise ValueError(
                f"pin {self.mattress_enable} is pulled high at power-on, which would enable the "
                "mattress; set mattress_enable to a pin from 9 to 27"
            )

    @property
    def outputs(self) -> list[int]:
        """Every pin that is driven, the mattress first."""
        return [pin for name in OUTPUT_PINS if (pin := getattr(self, name)) is not None]


@dataclass(frozen=True)
class OutputSettings:
    driver: Literal["simulated", "gpio"] = "simulated"
    sound: Literal["alsa", "buzzer"] = "alsa"
    tone_device: str = "default"
    volume_percent: float = field(default=70.0, metadata={"range": (10, 100)})
    pins: Pins = field(default_factory=Pins)

    def __post_init__(self) -> None:
        if self.sound == "buzzer" and self.pins.buzzer is None:
            raise ValueError('sound = "buzzer" needs a pin; set buzzer in [outputs.pins]')
