"""The bundle: one file that carries every model's parameters to the box."""

from models.bundle.bundle import FACTORY_PATH, Bundle, load_factory
from models.bundle.manifest import Manifest, Training

__all__ = ["FACTORY_PATH", "Bundle", "Manifest", "Training", "load_factory"]
