"""How each paper's part of a bundle is fitted. A forecast that needs training has a row here."""

from collections.abc import Callable, Sequence
from typing import Any

from calibration.apnea import training as apnea
from calibration.cohort import Infant
from calibration.early import training as early
from calibration.rhythm import training as rhythm

# Each raises ModelError, with the reason, if the infants cannot support it.
FITTERS: dict[str, Callable[[Sequence[Infant], apnea.TrainingOptions], Any]] = {
    "apnea": apnea.fit,
    "bradycardia": lambda infants, _: rhythm.fit_bradycardia(infants),
    "early": lambda infants, _: early.fit(infants),
    "outlook": lambda infants, _: rhythm.fit_outlook(infants),
}
