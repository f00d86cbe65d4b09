"""What staff made of an event on its strip. A review is only ever appended.

A review names a stretch of the stay, not a line of events.jsonl, so it still finds its event when
the recording is run again through other detectors. The latest review of a stretch is the one
that counts.
"""

import fcntl
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from edge.errors import UsageError
from edge.stay import files

REVIEWS_VERSION = 1


class Verdict(StrEnum):
    REAL = "real"
    ARTIFACT = "artifact"
    UNSURE = "unsure"


@dataclass(frozen=True)
class Review:
    onset_s: float
    offset_s: float
    verdict: Verdict
    unix_s: float  # when it was given

    def __post_init__(self) -> None:
        # An event that was under way at the first sample is dated a little before it.
        if not -1000 < self.onset_s <= self.offset_s < files.LATEST_S:
            raise ValueError("a review needs an event's onset and its later offset, in seconds")


class Reviews:
    """In the order in which they were given."""

    def __init__(self, given: Iterable[Review] = ()) -> None:
        self.given = list(given)
        self._onsets_s = np.array([review.onset_s for review in self.given])
        self._offsets_s = np.array([review.offset_s for review in self.given])

    def verdict(self, onset_s: float, offset_s: float) -> Verdict | None:
        """Of the latest review that overlaps this event, if any does."""
        if not self.given:
            return None
        over = np.flatnonzero((self._onsets_s <= offset_s) & (self._offsets_s >= onset_s))
        return self.given[over[-1]].verdict if len(over) else None

    def artifact_periods_s(self) -> list[tuple[float, float]]:
        """What was called artifact, unless a later review took that back."""
        periods_s = {(r.onset_s, r.offset_s) for r in self.given if r.verdict is Verdict.ARTIFACT}
        return sorted(each for each in periods_s if self.verdict(*each) is Verdict.ARTIFACT)


def add_review(folder: Path, onset_s: float, offset_s: float, verdict: str) -> Review:
    """Safe from any process. Raises ValueError for a bad review, and OSError if it is not kept."""
    if verdict not in list(Verdict):
        raise ValueError(f"a review is one of: {', '.join(Verdict)}")
    review = Review(round(onset_s, 3), round(offset_s, 3), Verdict(verdict), round(time.time(), 1))
    line = {
        "version": REVIEWS_VERSION,
        "onset": review.onset_s,
        "offset": review.offset_s,
        "verdict": review.verdict,
        "unix_s": review.unix_s,
    }
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        files.append(folder, files.REVIEWS, json.dumps(line).encode() + b"\n", sync=True)
    finally:
        os.close(descriptor)
    return review


def read_reviews(folder: Path) -> Reviews:
    """A torn or damaged line is passed over. Anything but a stay has no reviews."""
    given = []
    with suppress(FileNotFoundError, NotADirectoryError):
        for text in (folder / files.REVIEWS).read_bytes().split(b"\n")[:-1]:
            with suppress(ValueError, KeyError, TypeError, OverflowError):
                line = json.loads(text.lstrip(b"\0"))
                if line["version"] > REVIEWS_VERSION:
                    raise UsageError(f"the reviews in {folder} need a later version of Cotside")
                times_s = float(line["onset"]), float(line["offset"])
                given.append(Review(*times_s, Verdict(line["verdict"]), float(line["unix_s"])))
    return Reviews(given)
