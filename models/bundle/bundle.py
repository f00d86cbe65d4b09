"""A bundle's parts as models."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from models.apnea.model import ApneaModel
from models.arrays import Arrays, nest, unnest
from models.artifact import ArtifactModel
from models.bundle.archive import pack, read_file, unpack
from models.bundle.manifest import Manifest, Training
from models.bundle.vectors import check_vectors, make_vectors
from models.early.model import EarlyModel
from models.errors import ModelError
from models.hazard.model import HazardModel
from models.rhythm.bradycardia import BradycardiaModel
from models.rhythm.outlook import OutlookModel

FACTORY_PATH = Path(__file__).with_name("factory.bundle")
PARTS: dict[str, Any] = {
    "artifact": ArtifactModel,
    "apnea": ApneaModel,
    "bradycardia": BradycardiaModel,
    "outlook": OutlookModel,
    "early": EarlyModel,
    "hazard": HazardModel,
}
FIRST_PARTS = ("artifact", "apnea", "bradycardia", "outlook", "early")  # those of format 1


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    artifact: ArtifactModel
    apnea: ApneaModel
    bradycardia: BradycardiaModel
    outlook: OutlookModel
    early: EarlyModel
    hazard: HazardModel
    sha256: str = ""  # of the file that it was read from
    vectors: Arrays = field(default_factory=dict, repr=False)  # likewise
    had_fusion: bool = False  # it is of format 1, and its fused warning was in use

    @property
    def parts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PARTS}

    def trained_on(self, part: str) -> Training:
        return self.manifest.trained_on.get(part, "simulated")

    @property
    def starts_trusted(self) -> bool:
        """Whether it carries held-out evidence of useful skill on recorded infants."""
        return self.trained_on("hazard") == "recorded" and not self.hazard.skill.shortfall

    def verdict(self) -> str:
        """One line, for whoever is about to put it at a cot."""
        skill, infants = self.hazard.skill, self.trained_on("hazard")
        found = f"on {skill.infants} held-out {infants} infants, {skill.text()}"
        earning = "It drives no output until it earns trust on each infant."
        if "hazard" not in self.manifest.trained_on:
            return (
                "Verdict: UNTESTED. It has no hazard model of its own, and warns through the "
                f"factory's. {earning}"
            )
        if not skill.events:
            return f"Verdict: UNTESTED on held-out infants. {earning}"
        if skill.shortfall:
            return f"Verdict: NO USEFUL SKILL SHOWN ({skill.shortfall}): {found}. {earning}"
        if not self.starts_trusted:
            return f"Verdict: SKILL IN SIMULATION ONLY: {found}. {earning}"
        return f"Verdict: USEFUL SKILL: {found}. It starts trusted, and the box audits it."

    def describe(self) -> dict[str, Any]:
        """How a stay's files name this bundle."""
        return {
            "version": self.manifest.serial,
            "sha256": self.sha256,
            "provenance": self.manifest.provenance,
        }

    def self_test(self) -> None:
        """Raise ModelError unless this software gives the answers that the bundle's file holds.

        A malformed graph can crash the interpreter, so test a new bundle in a child process.
        """
        self.apnea.check_features()
        own = {name: part for name, part in self.parts.items() if name in self.manifest.trained_on}
        check_vectors(own, self.vectors)

    def to_bytes(self) -> bytes:
        manifest = replace(
            self.manifest,
            trained_on={**self.manifest.trained_on, "hazard": self.trained_on("hazard")},
        )
        self._check_manifest(FIRST_PARTS)
        arrays = nest("vectors", make_vectors(self.parts))
        for name, part in self.parts.items():
            arrays |= nest(name, part.to_arrays())
        return pack(manifest.to_json(), arrays)

    @staticmethod
    def from_bytes(data: bytes) -> "Bundle":
        """Checks every part's shapes and values, but runs no graph.

        Format 1 had no hazard model, so it is given the factory's.
        """
        stored, arrays = unpack(data)
        manifest, first_format = Manifest.from_json(stored), stored["format_version"] == 1
        own = FIRST_PARTS if first_format else tuple(PARTS)
        parts = {name: _read_part(name, unnest(name, arrays)) for name in own}
        if first_format:
            parts["hazard"] = load_factory().hazard
            marks = {name: mark for name, mark in manifest.trained_on.items() if name != "hazard"}
            manifest = replace(manifest, trained_on=marks)
        bundle = Bundle(
            manifest,
            **parts,
            sha256=hashlib.sha256(data).hexdigest(),
            vectors=unnest("vectors", arrays),
            had_fusion=bool(np.any(arrays.get("fusion/won", False))),
        )
        bundle._check_manifest(own)
        return bundle

    @staticmethod
    def load(path: Path) -> "Bundle":
        try:
            return Bundle.from_bytes(read_file(path))
        except ModelError as error:
            raise ModelError(f"cannot use {path}: {error}") from None

    def _check_manifest(self, required: Collection[str]) -> None:
        if unmarked := [name for name in required if name not in self.manifest.trained_on]:
            raise ModelError(
                f"the manifest does not say what the {unmarked[0]} model was trained on; "
                "train the bundle again"
            )
        if self.manifest.feature_definition != self.apnea.feature_definition:
            raise ModelError(
                "the manifest's feature definition is not the apnea model's; train the bundle again"
            )


def _read_part(name: str, arrays: Arrays) -> Any:
    try:
        return PARTS[name].from_arrays(arrays)
    # The others come of arrays that are each well formed but do not fit together.
    except (ModelError, ValueError, TypeError, LookupError, ArithmeticError) as error:
        remedy = "" if ";" in str(error) else "; train the bundle again"
        raise ModelError(f"in the {name} model, {error}{remedy}") from None


@cache
def load_factory() -> Bundle:
    """The bundle inside the package, trained on simulated infants."""
    return Bundle.load(FACTORY_PATH)
