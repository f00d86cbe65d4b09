"""A bundle's parts as models."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from models.apnea.model import ApneaModel
from models.arrays import Arrays, nest, unnest
from models.artifact import ArtifactModel
from models.bundle.archive import pack, read_file, unpack
from models.bundle.manifest import Manifest
from models.bundle.vectors import check_vectors, make_vectors
from models.early.model import EarlyModel
from models.errors import ModelError
from models.fusion import FusionModel
from models.rhythm.bradycardia import BradycardiaModel
from models.rhythm.outlook import OutlookModel

FACTORY_PATH = Path(__file__).with_name("factory.bundle")
PARTS: dict[str, Any] = {
    "artifact": ArtifactModel,
    "apnea": ApneaModel,
    "bradycardia": BradycardiaModel,
    "outlook": OutlookModel,
    "fusion": FusionModel,
    "early": EarlyModel,
}


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    artifact: ArtifactModel
    apnea: ApneaModel
    bradycardia: BradycardiaModel
    outlook: OutlookModel
    fusion: FusionModel
    early: EarlyModel
    sha256: str = ""  # of the file that it was read from
    vectors: Arrays = field(default_factory=dict, repr=False)  # likewise

    @property
    def parts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PARTS}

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
        check_vectors(self.parts, self.vectors)

    def to_bytes(self) -> bytes:
        self._check_manifest()
        arrays = nest("vectors", make_vectors(self.parts))
        for name, part in self.parts.items():
            arrays |= nest(name, part.to_arrays())
        return pack(self.manifest.to_json(), arrays)

    @staticmethod
    def from_bytes(data: bytes) -> "Bundle":
        """Checks every part's shapes and values, but runs no graph."""
        manifest, arrays = unpack(data)
        bundle = Bundle(
            Manifest.from_json(manifest),
            **{name: _read_part(name, unnest(name, arrays)) for name in PARTS},
            sha256=hashlib.sha256(data).hexdigest(),
            vectors=unnest("vectors", arrays),
        )
        bundle._check_manifest()
        return bundle

    @staticmethod
    def load(path: Path) -> "Bundle":
        try:
            return Bundle.from_bytes(read_file(path))
        except ModelError as error:
            raise ModelError(f"cannot use {path}: {error}") from None

    def _check_manifest(self) -> None:
        if unmarked := [name for name in PARTS if name not in self.manifest.trained_on]:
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
