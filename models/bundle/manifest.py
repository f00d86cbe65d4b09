"""What a bundle says of itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from models.errors import ModelError

Training = Literal["simulated", "recorded"]
MAX_SERIAL = 2**53 - 1  # the largest whole number that every JSON reader keeps exactly
MAX_DEPTH = 16

_WORDS = {int: "a whole number", str: "text", list: "a list", dict: "a table"}


@dataclass(frozen=True)
class Manifest:
    serial: int  # a box takes no bundle with a lower one than it has had
    feature_definition: str
    # For each part. A part that was kept from another bundle keeps that bundle's mark.
    trained_on: Mapping[str, Training]
    infants: tuple[str, ...] = ()
    command: str = ""
    seed: int = 0
    evaluation: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 1 <= self.serial <= MAX_SERIAL:
            raise _wrong("serial", f"from 1 to {MAX_SERIAL}")
        if not all(mark in get_args(Training) for mark in self.trained_on.values()):
            raise _wrong("trained_on", "simulated or recorded for each part")
        if not all(isinstance(infant, str) for infant in self.infants):
            raise _wrong("infants", "a list of names")

    @property
    def provenance(self) -> Training:
        """Of the bundle as a whole, which is that of its apnea forecast."""
        return self.trained_on.get("apnea", "simulated")

    def to_json(self) -> dict[str, Any]:
        provenance = {
            "trained_on": self.trained_on,
            "infants": self.infants,
            "command": self.command,
            "seed": self.seed,
        }
        return {
            "serial": _plain(self.serial),
            "feature_definition": self.feature_definition,
            "provenance": _plain(provenance),
            "evaluation": _plain(self.evaluation),
        }

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Manifest":
        """Further keys are ignored: one that a reader must heed needs a new format version."""
        provenance = _take(stored, "provenance", dict)
        return Manifest(
            _take(stored, "serial", int),
            _take(stored, "feature_definition", str),
            _take(provenance, "trained_on", dict),
            tuple(_take(provenance, "infants", list)),
            _take(provenance, "command", str),
            _take(provenance, "seed", int),
            _plain(_take(stored, "evaluation", dict)),
        )


def _take(table: Mapping[str, Any], key: str, kind: type) -> Any:
    if type(table.get(key)) is not kind:
        raise _wrong(key, _WORDS[kind])
    return table[key]


def _wrong(key: str, wanted: str) -> ModelError:
    return ModelError(f"the manifest's {key} must be {wanted}; train the bundle again")


def _plain(value: Any, depth: int = 0) -> Any:
    """As JSON holds it. A figure that could not be computed becomes null."""
    if depth > MAX_DEPTH:
        raise _wrong("evaluation", f"at most {MAX_DEPTH} tables deep")
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
