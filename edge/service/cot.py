"""Who is in the cot: the stay that is open, if one is, and the change from it to the next."""

from pathlib import Path
from typing import Any

from edge.config import Config
from edge.service.stay import LiveStay
from edge.service.writer import StayWriter
from edge.stay import state, stays
from edge.stay.admission import read_admission
from hal.clock import SystemClock
from models.bundle import Bundle


class Cot:
    """Only the loop changes it."""

    def __init__(self, config: Config, clock: SystemClock) -> None:
        self.folder = stays.current_stay(config.state_dir) or stays.next_stay(config.state_dir)
        self.empty = read_admission(self.folder).discharged
        self.changing = False  # the loop has yet to follow `folder` and `empty`
        self.stay: LiveStay | None = None
        self.last_writer: StayWriter | None = None  # it goes on trying if the disk has failed
        self._config, self._clock = config, clock
        # Handed on in memory, since a disk that has failed must not reset the mattress's limits.
        self._remembered: dict[str, Any] | None = state.load_policy(config.state_dir)

    def open_stay(self, bundle: Bundle) -> LiveStay:
        self.stay = LiveStay(self._config, self.folder, bundle, self._clock, self._remembered)
        return self.stay

    def close_stay(self) -> None:
        stay, self.stay = self.stay, None
        if stay:
            stay.close(for_good=self.changing)
            self.last_writer, self._remembered = stay.writer, stay.remembered()

    def admit(self, folder: Path) -> None:
        self.folder, self.empty, self.changing = folder, False, True

    def discharge(self) -> None:
        self.empty = self.changing = True
