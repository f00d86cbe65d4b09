"""One refit: this infant's frames take the place of the donor's, one for one in each class.

Run as a module, it is the child process, which reads a job on stdin and answers on stdout.
"""

import hashlib
import io
import json
import sys
from dataclasses import asdict, dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.children import end_with_parent
from edge.forecast.apnea.features import correlations
from edge.signals.types import Table
from models.apnea.ensemble import EnsembleSettings, Frames, fit_forms
from models.apnea.model import Classifier
from models.apnea.projection import TRENDS_KEY, Features, Projection
from models.arrays import Arrays, nest, take_text, text_array, unnest
from models.errors import ModelError


class FrameFeatures:
    """Spares a refit the correlations of the frames that the last one had."""

    def __init__(self) -> None:
        self._projection: Projection | None = None
        self._by_series: dict[bytes, Features] = {}

    def of(self, frames: Table, projection: Projection) -> list[Features]:
        earlier = self._by_series if projection is self._projection else {}
        keys = [hashlib.blake2s(series.tobytes()).digest() for series in frames["series"]]
        found = [
            earlier[key] if key in earlier else projection.apply(correlations(series))
            for key, series in zip(keys, frames["series"], strict=True)
        ]
        self._projection, self._by_series = projection, dict(zip(keys, found, strict=True))
        return found


@dataclass(frozen=True)
class Job:
    projection: Projection
    donor_frames: Frames
    inter: Table  # this infant's, each a FRAME
    pre: Table
    settings: EnsembleSettings
    seed: int

    def frames(self, known: FrameFeatures | None = None) -> Frames:
        features, trends, labels = [], [], []
        both = np.concatenate([self.inter, self.pre])
        projected = iter((known or FrameFeatures()).of(both, self.projection))
        for pre, own in ((False, self.inter), (True, self.pre)):
            kept = self.donor_frames[np.flatnonzero(self.donor_frames.pre == pre)[len(own) :]]
            features += [*kept.features, *islice(projected, len(own))]
            trends += [*kept.trends, *own[TRENDS_KEY]]
            labels += [pre] * (len(kept.pre) + len(own))
        return Frames(np.array(features), np.array(trends), np.array(labels))

    def run(self, known: FrameFeatures | None = None) -> Classifier:
        ensembles = fit_forms(self.frames(known), self.settings, np.random.default_rng(self.seed))
        return Classifier.exported(self.projection, ensembles)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            **nest("projection", self.projection.to_arrays()),
            **nest("donor", self.donor_frames.to_arrays()),
            "inter": self.inter,
            "pre": self.pre,
            "settings": text_array(json.dumps(asdict(self.settings))),
            "seed": np.array(self.seed),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Job":
        return cls(
            Projection.from_arrays(unnest("projection", arrays)),
            Frames.from_arrays(unnest("donor", arrays)),
            arrays["inter"],
            arrays["pre"],
            EnsembleSettings(**json.loads(take_text(arrays, "settings"))),
            int(arrays["seed"]),
        )


def pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def unpack(data: bytes) -> Arrays:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)


def main(parent_pid: int) -> None:
    end_with_parent(parent_pid)
    try:
        classifier = Job.from_arrays(unpack(sys.stdin.buffer.read())).run()
    except ModelError as error:
        sys.exit(str(error))
    sys.stdout.buffer.write(pack(classifier.to_arrays()))


if __name__ == "__main__":
    main(int(sys.argv[1]))
