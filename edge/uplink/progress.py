"""How far the uplink has got, kept on disk so that an outage or a restart loses nothing."""

import json
import logging
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from edge.stay.files import LATEST_S
from hal.disk import make_folder, replace_file

VERSION = 1
PATH = Path("uplink/progress.json")

log = logging.getLogger(__name__)


@dataclass
class Progress:
    stay: str = ""  # the stay whose events are being sent
    byte: int = 0  # how much of its events.jsonl is done
    sent: int = 0  # how many of its events the broker has
    days_s: float = 0.0  # the days that end before this time in it are done
    offer: str = ""  # the last offer that was put in the inbox

    def begin(self, stay: str) -> None:
        self.stay, self.byte, self.sent, self.days_s = stay, 0, 0, 0.0


class ProgressFile:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / PATH
        self.progress = _read(self._path)
        self._saved = asdict(self.progress)
        self._failing = False

    def save(self) -> None:
        """A full disk is no reason to stop sending: it is just what the ward should hear of."""
        if (now := asdict(self.progress)) == self._saved:
            return
        try:
            make_folder(self._path.parent)
            replace_file(self._path, json.dumps({"version": VERSION, **now}).encode())
            self._saved, self._failing = now, False
        except OSError as error:
            if not self._failing:
                log.warning("cannot write %s: %s", self._path, error.strerror)
            self._failing = True


def _read(path: Path) -> Progress:
    try:
        stored = json.loads(path.read_bytes())
        if stored.pop("version") == VERSION:
            progress = Progress(**stored)
            typed = (type(getattr(progress, f.name)) is f.type for f in fields(progress))
            if all(typed) and progress.byte >= 0 and 0 <= progress.days_s < LATEST_S:
                return progress
    except FileNotFoundError:
        return Progress()
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    log.warning("%s is damaged; this stay's events are sent again, under the same ids", path)
    return Progress()
