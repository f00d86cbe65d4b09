"""What the outputs are told, and what they tell back."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Protocol


class Priority(IntEnum):
    LOW = 1
    MEDIUM = 2
    HIGH = 3

    @property
    def label(self) -> str:
        return self.name.lower()


class Button(StrEnum):
    SILENCE = "silence"
    CARE = "care"
    CONFIRM = "confirm"  # the infant in the cot is still the one of this stay


class OutputFault(StrEnum):
    AUDIO = "audio_fault"  # alarm tones cannot be played
    OUTPUT = "output_fault"  # a pin or the mattress's sound card does not answer


@dataclass(frozen=True)
class Commands:
    """What the outputs should be doing now."""

    sound: Priority | None = None
    lights: frozenset[Priority] = frozenset()
    care_light: bool = False
    mattress: bool = False
    paused_light: bool = False  # sound is paused
    mattress_light: bool = False  # apart from `mattress`, which a blinded study must not show


ALL_OFF = Commands()


class Outputs(Protocol):
    def apply(self, commands: Commands) -> None:
        """Toggle the heartbeat and renew the commands, which otherwise expire. Never blocks."""

    def pressed(self) -> list[Button]:
        """The presses since the last call, oldest first."""

    @property
    def faults(self) -> frozenset[str]: ...

    def close(self) -> None:
        """Turn everything off. A second call does nothing."""
