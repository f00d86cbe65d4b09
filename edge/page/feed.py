"""The page's process's copy of what the service has sent, and what one poll is told of it."""

from collections import deque
from collections.abc import Mapping
from typing import Any

FEED_VERSION = 2  # static/page.js loads itself again when this is not its own
WAVES_MS = 32_000
MOST_PIECES = 160  # blocks come at most four a second
MOST_POINTS = 360  # an hour


class Feed:
    def __init__(self) -> None:
        self._latest: Mapping[str, Any] = {"run": None}
        self._pieces: deque[Mapping[str, Any]] = deque(maxlen=MOST_PIECES)
        self._points: deque[Mapping[str, Any]] = deque(maxlen=MOST_POINTS)

    @property
    def status(self) -> Mapping[str, Any]:
        return self._latest["status"]

    @property
    def vitals(self) -> Mapping[str, Any] | None:
        return self._latest["vitals"]

    def take_update(self, update: Mapping[str, Any]) -> None:
        if update["run"] != self._latest["run"]:
            self._pieces.clear()
            self._points.clear()
        self._latest = update
        self._pieces += update["pieces"]
        self._points += update["points"]
        while self._pieces and self._pieces[0]["end_ms"] <= update["end_ms"] - WAVES_MS:
            self._pieces.popleft()

    def ages(self, now_s: float) -> dict[str, float | None]:
        """How long ago the loop last turned and the monitor last sent waves. None if never."""
        times_s = {
            "loop_age_s": self.status.get("updated_monotonic_s"),
            "waves_age_s": self._latest["waves_monotonic_s"],
        }
        return {
            name: None if then_s is None else round(max(now_s - then_s, 0.0), 2)
            for name, then_s in times_s.items()
        }

    def answer(self, now_s: float, run: str, after_ms: int) -> dict[str, Any]:
        """`run` and `after_ms` are the `run` and `end_ms` of the browser's last answer."""
        if run != self._latest["run"]:
            after_ms = 0
        return {
            "version": FEED_VERSION,
            **self._latest,
            **self.ages(now_s),
            "pieces": [piece for piece in self._pieces if piece["end_ms"] > after_ms],
            "points": [point for point in self._points if point["t_s"] * 1000 > after_ms],
        }
