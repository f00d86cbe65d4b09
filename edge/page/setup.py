"""What the page's process is told when it starts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Setup(NamedTuple):
    state_dir: str
    names: Sequence[str]
    controls: bool
    screen_user: str | None
    shifts: Sequence[str]
    limits: Mapping[str, float]  # the configuration's [events]
