"""Test vectors: inputs for each part, with the answers that it gave where the bundle was made.

A box that gives other answers has a damaged graph, or code that no longer suits the parameters.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models import artifact
from models.apnea.interpreter import TOLERANCE, reference_vectors
from models.apnea.model import ApneaModel
from models.arrays import Arrays, Floats, take
from models.errors import ModelError
from models.rhythm.bradycardia import BradycardiaModel
from models.rhythm.outlook import OutlookModel

ROWS = 8
# Every index of the outlook, at about its size in a preterm infant.
USUAL_INDICES = np.array([0.4, 1e-4, 0.4, 1e-4, 2.5, 4e-3])


@dataclass(frozen=True)
class Probe:
    inputs: Callable[[Any], NDArray[Any]]
    answers: Callable[[Any, NDArray[Any]], Floats]
    # How the box computes them, where that is not how the workbench does.
    box_answers: Callable[[Any, NDArray[Any]], Floats] | None = None


def _spread(columns: int) -> Floats:
    """ROWS rows of unlike values from -1 to 1."""
    return np.sin(np.arange(ROWS * columns) ** 2).reshape(ROWS, columns).round(3)


def _apnea_inputs(model: ApneaModel) -> NDArray[Any]:
    donor = model.donors[0]
    return reference_vectors(donor.projection, next(iter(donor.classifier.ensembles.values())))[0]


def _apnea_by_numpy(model: ApneaModel, rows: NDArray[Any]) -> Floats:
    margins = [
        ensemble.margins(donor.projection.apply(rows))
        for donor in model.donors
        for _, ensemble in sorted(donor.classifier.ensembles.items())
    ]
    return np.hstack(margins)


def _apnea_by_interpreter(model: ApneaModel, rows: NDArray[Any]) -> Floats:
    margins = [
        np.array([scorer.margins(row) for row in rows.astype(np.float32)])
        for donor in model.donors
        for _, scorer in sorted(donor.classifier.scorers(donor.projection).items())
    ]
    return np.hstack(margins)


def _bradycardia_inputs(model: BradycardiaModel) -> Floats:
    # Never half way, where the votes would turn on rounding.
    share = np.linspace(-0.2, 1.2, ROWS)[:, None]
    return share * model.before + (1 - share) * model.control


def _outlook_answers(model: OutlookModel, rows: Floats) -> Floats:
    return np.array([model.score(rows, horizon_h) for horizon_h in sorted(model.classifiers)])


PROBES = {
    "artifact": Probe(
        lambda _: _spread(len(artifact.FEATURES)), artifact.ArtifactModel.probability
    ),
    "apnea": Probe(_apnea_inputs, _apnea_by_numpy, _apnea_by_interpreter),
    "bradycardia": Probe(_bradycardia_inputs, BradycardiaModel.risk),
    "outlook": Probe(
        lambda _: USUAL_INDICES * (1 + _spread(len(USUAL_INDICES)) / 5), _outlook_answers
    ),
}


def make_vectors(parts: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    vectors = {}
    for name, probe in PROBES.items():
        inputs = vectors[f"{name}/inputs"] = probe.inputs(parts[name])
        vectors[f"{name}/answers"] = probe.answers(parts[name], inputs)
    return vectors


def check_vectors(parts: Mapping[str, Any], vectors: Arrays) -> None:
    for name, probe in PROBES.items():
        inputs = take(vectors, f"{name}/inputs", probe.inputs(parts[name]).shape)
        with np.errstate(all="ignore"):
            found = (probe.box_answers or probe.answers)(parts[name], inputs)
        expected = take(vectors, f"{name}/answers", found.shape)
        if not np.allclose(found, expected, TOLERANCE, TOLERANCE):
            raise ModelError(
                f"the {name} model fails its test vectors; train the bundle again with this version"
            )
