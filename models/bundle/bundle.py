"""A bundle's parts as models."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from models.apnea.model import ApneaModel
from models.arrays import nest, unnest
from models.artifact import ArtifactModel
from models.bundle.archive import pack, unpack
from models.bundle.manifest import Manifest
from models.errors import ModelError
from models.rhythm.bradycardia import BradycardiaModel
from models.rhythm.outlook import OutlookModel

FACTORY_PATH = Path(__file__).with_name("factory.bundle")
PARTS: dict[str, Any] = {
    "artifact": ArtifactModel,
    "apnea": ApneaModel,
    "bradycardia": BradycardiaModel,
    "outlook": OutlookModel,
}


@dataclass(frozen=True)
class Bundle:
    manifest: Manifest
    artifact: ArtifactModel
    apnea: ApneaModel
    bradycardia: BradycardiaModel
    outlook: OutlookModel
    sha256: str = ""  # of the file that it was read from

    def describe(self) -> dict[str, Any]:
        """How a stay's files name this bundle."""
        return {
            "version": self.manifest.serial,
            "sha256": self.sha256,
            "provenance": self.manifest.provenance,
        }

    def to_bytes(self) -> bytes:
        arrays = {}
        for name in PARTS:
            arrays |= nest(name, getattr(self, name).to_arrays())
        return pack(self.manifest.to_json(), arrays)

    @staticmethod
    def from_bytes(data: bytes) -> "Bundle":
        manifest, arrays = unpack(data)
        parts = {name: kind.from_arrays(unnest(name, arrays)) for name, kind in PARTS.items()}
        return Bundle(
            Manifest.from_json(manifest), **parts, sha256=hashlib.sha256(data).hexdigest()
        )

    @staticmethod
    def load(path: Path) -> "Bundle":
        try:
            return Bundle.from_bytes(path.read_bytes())
        except OSError as error:
            raise ModelError(f"cannot read {path}: {error.strerror}; check the path") from None
        except ModelError as error:
            raise ModelError(f"cannot use {path}: {error}") from None


@cache
def load_factory() -> Bundle:
    """The bundle inside the package, trained on simulated infants."""
    return Bundle.load(FACTORY_PATH)
