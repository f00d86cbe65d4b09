"""Test vectors: inputs for each part, with the answers that it gave where the bundle was made.

A box that gives other answers has a damaged graph, or code that no longer suits the parameters.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models import artifact
from models.apnea.interpreter import TOLERANCE, reference_vectors
from models.apnea.model import ApneaModel, Donor
from models.apnea.projection import SET_SIZE, TRENDS
from models.arrays import Arrays, Floats, take
from models.early import model as early
from models.early.model import EarlyModel
from models.errors import ModelError
from models.hazard.model import HazardModel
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
    """By donor and row, the correlations followed by the trends."""
    inputs = []
    for donor in model.donors:
        ensembles = donor.classifier.ensembles
        correlations, trends = reference_vectors(donor.projection, ensembles[max(ensembles)])
        inputs.append(np.hstack([correlations.reshape(len(trends), -1), trends]))
    return np.array(inputs)


def _apnea_cases(model: ApneaModel, inputs: NDArray[Any]) -> Iterator[tuple[Donor, Any, Any]]:
    for donor, rows in zip(model.donors, inputs.astype(np.float32), strict=True):
        yield donor, rows[:, :-TRENDS].reshape(len(rows), -1, SET_SIZE), rows[:, -TRENDS:]


def _apnea_by_numpy(model: ApneaModel, inputs: NDArray[Any]) -> Floats:
    margins = [
        ensemble.margins(donor.projection.apply(correlations), trends)
        for donor, correlations, trends in _apnea_cases(model, inputs)
        for _, ensemble in sorted(donor.classifier.ensembles.items())
    ]
    return np.hstack(margins)


def _apnea_by_interpreter(model: ApneaModel, inputs: NDArray[Any]) -> Floats:
    margins = [
        np.array(list(map(scorer.margins, correlations, trends)))
        for donor, correlations, trends in _apnea_cases(model, inputs)
        for _, scorer in sorted(donor.classifier.scorers(donor.projection).items())
    ]
    return np.hstack(margins)


def _early_inputs(model: EarlyModel) -> Floats:
    """Windows that stray from the usual samples as far as the onset's states lie from them."""
    channels = len(early.CHANNELS)
    usual, onset = (
        each.means.mean(axis=1).reshape(channels) for each in (model.other, model.onset)
    )
    spread = _spread(early.WINDOW_S * early.SAMPLE_HZ * channels).reshape(ROWS, -1, channels)
    return usual + (onset - usual) * (np.linspace(0, 1, ROWS)[:, None, None] + spread / 2)


def _hazard_inputs(model: HazardModel) -> Floats:
    """By row, the inputs and an adjustment. They are small, so that no answer is 0 or 1."""
    return _spread(2 * len(model.inputs)).reshape(ROWS, 2, -1) / 3


def _hazard_by_numpy(model: HazardModel, cases: Floats) -> Floats:
    return np.array([model.probability(*case) for case in cases])


def _hazard_by_interpreter(model: HazardModel, cases: Floats) -> Floats:
    interpreter = model.interpreter()
    return np.hstack([interpreter.run(*case[:, None]) for case in cases.astype(np.float32)])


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
    "early": Probe(_early_inputs, EarlyModel.score),
    "hazard": Probe(_hazard_inputs, _hazard_by_numpy, _hazard_by_interpreter),
}


def make_vectors(parts: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    vectors = {}
    for name, part in parts.items():
        probe = PROBES[name]
        inputs = vectors[f"{name}/inputs"] = probe.inputs(part)
        vectors[f"{name}/answers"] = probe.answers(part, inputs)
    return vectors


def check_vectors(parts: Mapping[str, Any], vectors: Arrays) -> None:
    for name, part in parts.items():
        probe = PROBES[name]
        inputs = take(vectors, f"{name}/inputs", probe.inputs(part).shape)
        with np.errstate(all="ignore"):
            found = (probe.box_answers or probe.answers)(part, inputs)
        expected = take(vectors, f"{name}/answers", found.shape)
        if not np.allclose(found, expected, TOLERANCE, TOLERANCE):
            raise ModelError(
                f"the {name} model fails its test vectors; train the bundle again with this version"
            )
