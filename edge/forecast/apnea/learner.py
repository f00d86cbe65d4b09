"""Keeps the model that the forecast scores with, and makes it this infant's own.

Zuzarte et al. (2021), sections 2.10 and 4.4. The paper matches a donor on the whole record's mean
heart rate. The box has only the mean so far, so it looks again each half hour until it refits.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.forecast.apnea.frames import FRAME, Frame
from edge.forecast.apnea.refit import Job
from edge.forecast.apnea.refitters import Outcome, Refitted, Refitter
from edge.forecast.apnea.settings import LearningSettings
from edge.forecast.onsets import Onsets
from edge.forecast.types import STEP_S, Review
from edge.ring import Ring
from edge.signals.types import TICK_HZ, Table
from models.apnea.model import ApneaModel, Classifier, Donor, read_ensembles
from models.apnea.projection import FEATURE_DEFINITION, TRENDS_KEY
from models.arrays import Arrays, Floats, nest, take, take_text, text_array, unnest
from models.errors import ModelError

SNAPSHOT_VERSION = 1
MATCH_EVERY_TICKS = 1800 * TICK_HZ
RETRY_S = 1800
STALE_FAILURES = 3
# Saving for every inter-apnea frame would wear an SD card; a restart loses an hour of them at most.
SAVE_EVERY_FRAMES = 8
REASONS = (None, "missed_event", "schedule", "new_bundle", "retry", "review")

Note = dict[str, Any]  # the details of a model event


def _frame_arrays(frames: Table) -> Arrays:
    return {name: frames[name] for name in FRAME.names or ()}


def _read_frames(arrays: Arrays) -> Table:
    series = take(arrays, "series", (None, *FRAME["series"].shape))
    frames = np.empty(len(series), FRAME)
    frames["series"] = series
    frames[TRENDS_KEY] = take(arrays, TRENDS_KEY, frames[TRENDS_KEY].shape)
    return frames


class Learner:
    """Frames are kept as series, not features, so they serve any donor of any bundle."""

    def __init__(self, model: ApneaModel, settings: LearningSettings, refitter: Refitter) -> None:
        self._settings, self._refitter = settings, refitter
        self._inter = Ring(settings.max_inter_frames if settings.enabled else 1, FRAME)
        self._pre = Ring(settings.max_pre_frames if settings.enabled else 1, FRAME)
        self._onsets = Onsets(self._pre)
        self._rate_sum_bpm, self._rate_ticks = 0.0, 0
        self._notes: list[Note] = []
        self._due: str | None = None  # why a refit is wanted
        self._running: str | None = None
        self._since_refit_s = 0
        self._new_frames = 0
        self._failures = 0
        self.refits = 0
        self.revision = 0
        self.paused = False
        self.adopt(model)

    @property
    def stale(self) -> bool:
        return self._failures >= STALE_FAILURES

    def status(self) -> dict[str, Any]:
        return {
            "donor": self._donor_index + 1 if self._rate_ticks else None,
            "refits": self.refits,
            "refitting": self._running is not None,
            "failed_refits_in_a_row": self._failures,
            "pre_frames": len(self._pre),
            "inter_frames": len(self._inter),
        }

    def adopt(self, model: ApneaModel) -> None:
        model.check_features()
        self._start_from(model, model.nearest(self._mean_rate_bpm()))
        self._failures = 0
        if len(self._inter) or len(self._pre):
            self._due = "new_bundle"

    def see_heart(self, rates_bpm: Floats) -> None:
        """Take the ticks since the last call into the mean heart rate."""
        before = self._rate_ticks
        self._rate_sum_bpm += float(rates_bpm.sum())
        self._rate_ticks += len(rates_bpm)
        first = before == 0 < self._rate_ticks
        again = before // MATCH_EVERY_TICKS != self._rate_ticks // MATCH_EVERY_TICKS
        if first or (again and self._own is None and not self._running):
            nearest = self._model.nearest(self._mean_rate_bpm())
            if first or nearest != self._donor_index:
                self._start_from(self._model, nearest)

    def learn(self, frame: Frame, warned: bool, onset_s: float | None) -> None:
        if self._settings.enabled and (self._settings.frames == "all" or not warned):
            (self._pre if frame.pre else self._inter).append(frame.content)
            if frame.pre and onset_s is not None:
                self._onsets.append(onset_s)
            self._new_frames += 1
            if frame.pre or self._inter.total % SAVE_EVERY_FRAMES == 0:
                self.revision += 1

    def missed(self) -> None:
        if self._new_frames:
            self._due = "missed_event"

    def review(self, review: Review) -> None:
        if self._onsets.withdraw(review):
            self._due = "review"
            self.revision += 1

    def step(self) -> list[Note]:
        self._since_refit_s += STEP_S
        if self._running and (outcome := self._refitter.poll()) is not None:
            self._finish(outcome)
        if self._failures and self._since_refit_s >= RETRY_S:
            self._due = self._due or "retry"
        elif self._new_frames and self._since_refit_s >= 3600 * self._settings.refit_every_h:
            self._due = self._due or "schedule"
        if self.paused:
            self._cancel()
        elif self._due and not self._running and self._settings.enabled:
            self._begin()
        notes, self._notes = self._notes, []
        return notes

    @property
    def _donor(self) -> Donor:
        return self._model.donors[self._donor_index]

    def _mean_rate_bpm(self) -> float:
        return self._rate_sum_bpm / max(self._rate_ticks, 1)

    def _start_from(self, model: ApneaModel, index: int) -> None:
        donor = model.donors[index]
        self.scorers = dict(donor.classifier.scorers(donor.projection))
        self._cancel()
        self._model, self._donor_index = model, index
        self._own: Classifier | None = None
        if self._rate_ticks:
            self.revision += 1
            self._note(
                "donor_chosen",
                donor=index + 1,
                donor_heart_rate_bpm=round(donor.heart_rate_bpm, 1),
                heart_rate_bpm=round(self._mean_rate_bpm(), 1),
            )

    def _begin(self) -> None:
        settings, donor = self._settings, self._donor
        inter, pre = self._inter.latest(), self._pre.latest()
        seed = settings.seed + self.refits + self._failures
        job = Job(donor.projection, donor.frames, inter, pre, settings.ensemble, seed)
        self._refitter.start(job, settings.timeout_s)
        self._running, self._due = self._due, None
        self._since_refit_s = self._new_frames = 0
        self._note(
            "refit_started", reason=self._running, pre_frames=len(pre), inter_frames=len(inter)
        )

    def _finish(self, outcome: Outcome) -> None:
        reason, self._running = self._running, None
        if isinstance(outcome, Refitted):
            self._own = outcome.classifier
            self.scorers = dict(outcome.scorers)
            self._failures = 0
            self.refits += 1
            self.revision += 1
            self._note("refitted", reason=reason, refits=self.refits)
        else:
            self._failures += 1
            self._note("refit_failed", reason=reason, error=str(outcome))

    def _cancel(self) -> None:
        if self._running:
            self._refitter.cancel()
            self._note("refit_cancelled", reason=self._running)
            self._due, self._running = self._due or self._running, None

    def _note(self, change: str, **details: Any) -> None:
        self._notes.append({"model": "apnea", "change": change, **details})

    def snapshot(self, now_s: int) -> dict[str, NDArray[Any]]:
        due = REASONS.index(self._due or self._running or ("retry" if self._failures else None))
        counts = [self._rate_ticks, self._since_refit_s, self._new_frames, self.refits, due]
        return {
            "version": np.array(SNAPSHOT_VERSION),
            "feature_definition": text_array(FEATURE_DEFINITION),
            "donor": text_array(self._donor.identity),
            "rate_sum_bpm": np.array(self._rate_sum_bpm),
            "counts": np.array(counts),
            **nest("inter", _frame_arrays(self._inter.latest())),
            **nest("pre", _frame_arrays(self._pre.latest())),
            **self._onsets.to_arrays(now_s),
            **nest("own", self._own.parameters() if self._own else {}),
        }

    def restore(self, arrays: Arrays, now_s: int) -> None:
        """Everything is checked before anything is changed."""
        if take(arrays, "version", ()) != SNAPSHOT_VERSION or (
            take_text(arrays, "feature_definition") != FEATURE_DEFINITION
        ):
            raise ModelError("the saved apnea learning is from another version of Cotside")
        inter, pre = (_read_frames(unnest(name, arrays)) for name in ("inter", "pre"))
        counts = take(arrays, "counts", (5,)).astype(int).tolist()
        rate_sum_bpm = float(take(arrays, "rate_sum_bpm", ()))
        if min(counts) < 0 or counts[-1] >= len(REASONS):
            raise ModelError("the saved apnea learning is damaged")
        own, onsets_s = self._read_own(arrays), Onsets.read(arrays, len(pre))

        self._onsets.restore(now_s + onsets_s)
        self._cancel()
        self._rate_sum_bpm = rate_sum_bpm
        self._rate_ticks, self._since_refit_s, self._new_frames, self.refits, due = counts
        for ring, frames in ((self._inter, inter), (self._pre, pre)):
            ring.clear()
            ring.extend(frames)
        self._due = REASONS[due]
        if own:
            self._donor_index, refitted = own
            self._own, self.scorers = refitted.classifier, dict(refitted.scorers)
        elif self.refits:  # from another bundle
            self.adopt(self._model)
        else:
            self._start_from(self._model, self._model.nearest(self._mean_rate_bpm()))
        self._note("restored", refits=self.refits, pre_frames=len(pre), inter_frames=len(inter))

    def _read_own(self, arrays: Arrays) -> tuple[int, Refitted] | None:
        """The saved ensembles, if this bundle has their donor. Graphs are made anew, never read."""
        identity, stored = take_text(arrays, "donor"), unnest("own", arrays)
        for index, donor in enumerate(self._model.donors):
            if stored and donor.identity == identity:
                projection = donor.projection
                classifier = Classifier.exported(projection, read_ensembles(stored, projection))
                return index, Refitted(classifier, classifier.scorers(projection))
        return None
