"""What a bundle says of itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Training = Literal["simulated", "recorded"]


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

    @property
    def provenance(self) -> Training:
        """Of the bundle as a whole, which is that of its apnea forecast."""
        return self.trained_on.get("apnea", "simulated")

    def to_json(self) -> dict[str, Any]:
        return {
            "serial": self.serial,
            "feature_definition": self.feature_definition,
            "provenance": {
                "trained_on": dict(self.trained_on),
                "infants": list(self.infants),
                "command": self.command,
                "seed": self.seed,
            },
            "evaluation": dict(self.evaluation),
        }

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Manifest":
        provenance = stored["provenance"]
        return Manifest(
            stored["serial"],
            stored["feature_definition"],
            provenance["trained_on"],
            tuple(provenance["infants"]),
            provenance["command"],
            provenance["seed"],
            stored["evaluation"],
        )
