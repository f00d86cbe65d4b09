"""The configuration file."""

from edge.config.reading import load_config
from edge.config.schema import Config

__all__ = ["Config", "load_config"]
