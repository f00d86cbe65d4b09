"""The `settings` event: what the box was set to, and which software it ran, at each start."""

import re
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from edge.config import Config
from edge.records import Event, Kind

_URL_LOGIN = re.compile(r"(?<=://)[^/]*@")


def settings_event(config: Config) -> Event:
    details = {"mode": config.mode, "software": software_version(), "settings": _plain(config)}
    return Event(0.0, Kind.SETTINGS, "start", 0.0, details)


@cache
def software_version() -> str:
    return version("cotside")


def _plain(value: Any) -> Any:
    """Stays get shared, so a URL's login is left out."""
    if is_dataclass(value):
        return {
            # A renamed setting keeps the name that earlier stays have.
            field.metadata.get("formerly", field.name): _plain(getattr(value, field.name))
            for field in fields(value)
        }
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return _URL_LOGIN.sub("", str(value)) if isinstance(value, str | Path) else value
