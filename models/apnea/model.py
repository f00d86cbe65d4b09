"""The apnea model that a bundle carries: donor infants, of whom the box picks one to start from."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.apnea.ensemble import Ensemble, EnsembleSettings, Frames, fit_forms
from models.apnea.export import export
from models.apnea.interpreter import Scorer, checked_scorer
from models.apnea.projection import (
    FEATURE_DEFINITION,
    Correlations,
    Form,
    Projection,
    Trends,
    fit_projection,
)
from models.arrays import Arrays, nest, take, take_bytes, take_text, text_array, unnest
from models.errors import ModelError


@dataclass(frozen=True)
class Classifier:
    """An ensemble for each form, as parameters and as the .tflite graph that the box runs."""

    ensembles: Mapping[Form, Ensemble]
    graphs: Mapping[Form, bytes]

    @classmethod
    def exported(cls, projection: Projection, ensembles: Mapping[Form, Ensemble]) -> "Classifier":
        return cls(ensembles, {form: export(projection, one) for form, one in ensembles.items()})

    def scorers(self, projection: Projection) -> dict[Form, Scorer]:
        """Raises ModelError unless each graph passes its test vectors."""
        return {
            form: checked_scorer(self.graphs[form], projection, ensemble)
            for form, ensemble in self.ensembles.items()
        }

    def parameters(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {}
        for form, ensemble in self.ensembles.items():
            arrays |= nest(f"form{form:d}", ensemble.to_arrays())
        return arrays

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return self.parameters() | {
            f"form{form:d}.tflite": np.frombuffer(graph, np.uint8)
            for form, graph in self.graphs.items()
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, projection: Projection) -> "Classifier":
        ensembles = read_ensembles(arrays, projection)
        return cls(ensembles, {f: take_bytes(arrays, f"form{f:d}.tflite") for f in ensembles})


def read_ensembles(arrays: Arrays, projection: Projection) -> dict[Form, Ensemble]:
    """The ensembles that `Classifier.parameters` wrote. Only the 31-feature one may be absent."""
    ensembles = {}
    for form in projection.forms:
        stored = unnest(f"form{form:d}", arrays)
        if stored or form == Form.CARDIORESPIRATORY:
            ensembles[form] = Ensemble.from_arrays(stored)
            if ensembles[form].form != form:
                raise ModelError(f"the {form:d}-feature apnea ensemble is of the other form")
    return ensembles


@dataclass(frozen=True)
class Donor:
    """One training infant, or several of like heart rate. Refits start from its frames."""

    heart_rate_bpm: float
    projection: Projection
    frames: Frames
    classifier: Classifier

    @property
    def identity(self) -> str:
        """Tells whether ensembles that were refitted from some donor belong with this one."""
        digest = hashlib.sha256(self.projection.weights.tobytes())
        digest.update(self.projection.offsets.tobytes())
        return digest.hexdigest()

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            "heart_rate_bpm": np.array(self.heart_rate_bpm),
            **nest("projection", self.projection.to_arrays()),
            **nest("frames", self.frames.to_arrays()),
            **self.classifier.to_arrays(),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Donor":
        projection = Projection.from_arrays(unnest("projection", arrays))
        return cls(
            float(take(arrays, "heart_rate_bpm", ())),
            projection,
            Frames.from_arrays(unnest("frames", arrays)),
            Classifier.from_arrays(arrays, projection),
        )


def fit_donor(
    correlations: Correlations,
    trends: Trends,
    pre: NDArray[np.bool_],
    heart_rate_bpm: float,
    settings: EnsembleSettings,
    rng: np.random.Generator,
) -> Donor:
    projection = fit_projection(correlations)
    # Rounded as a bundle stores them, so that a model learns alike before and after saving.
    frames = Frames.from_arrays(Frames(projection.apply(correlations), trends, pre).to_arrays())
    classifier = Classifier.exported(projection, fit_forms(frames, settings, rng))
    return Donor(heart_rate_bpm, projection, frames, classifier)


@dataclass(frozen=True)
class ApneaModel:
    donors: tuple[Donor, ...]
    feature_definition: str = FEATURE_DEFINITION

    def nearest(self, heart_rate_bpm: float) -> int:
        return int(np.argmin([abs(donor.heart_rate_bpm - heart_rate_bpm) for donor in self.donors]))

    def check_features(self) -> None:
        if self.feature_definition != FEATURE_DEFINITION:
            raise ModelError(
                f"the apnea model takes the features {self.feature_definition!r}, but this version "
                f"computes {FEATURE_DEFINITION!r}; train the bundle again with this version"
            )

    def self_test(self) -> None:
        """Run test vectors through every graph, and raise ModelError unless numpy agrees.

        A malformed graph can crash the interpreter, so test a new bundle in a child process.
        """
        self.check_features()
        for donor in self.donors:
            donor.classifier.scorers(donor.projection)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {
            "feature_definition": text_array(self.feature_definition),
            "donors": np.array(len(self.donors)),
        }
        for index, donor in enumerate(self.donors):
            arrays |= nest(f"donor{index}", donor.to_arrays())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ApneaModel":
        count = int(take(arrays, "donors", ()))
        if count < 1:
            raise ModelError("the apnea model has no donor infant")
        donors = tuple(Donor.from_arrays(unnest(f"donor{i}", arrays)) for i in range(count))
        return cls(donors, take_text(arrays, "feature_definition"))
