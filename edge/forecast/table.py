"""Everything that looks ahead, a row each. To add one, write its file and give it a row here.

Each is made from, and later adopts, a part of the bundle: None if there is no such part.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from edge.forecast.apnea.forecaster import ApneaForecaster
from edge.forecast.apnea.refitters import Refitter
from edge.forecast.apnea.settings import LearningSettings
from edge.forecast.early import EarlyDetector
from edge.forecast.hazard.forecaster import HazardForecaster
from edge.forecast.hazard.inputs import TARGETS
from edge.forecast.hazard.measures import Measure
from edge.forecast.hazard.warning import WarningSettings
from edge.forecast.rhythm.bradycardia import BradycardiaForecaster, BradycardiaSettings
from edge.forecast.rhythm.outlook import OutlookReporter
from edge.forecast.types import Forecaster, Reporter
from edge.forecast.variability import VariabilityReporter
from edge.records import Kind
from edge.signals.breathing import BreathSettings
from models.hazard.model import HORIZON_S


class Settings(Protocol):
    """The parts of the configuration that the forecasts read."""

    @property
    def allow_unproven_model(self) -> bool: ...
    @property
    def warning(self) -> WarningSettings: ...
    @property
    def learning(self) -> LearningSettings: ...
    @property
    def bradycardia(self) -> BradycardiaSettings: ...
    @property
    def breathing(self) -> BreathSettings: ...


class Setup(NamedTuple):
    settings: Settings
    refitter: Refitter
    risk: Callable[[str], float]  # of another forecast, as of this step


class Forecast(NamedTuple):
    name: str
    part: str  # of the bundle
    make: Callable[[Any, Setup], Forecaster]
    targets: tuple[Kind, ...]
    horizon_s: int
    # For a risk that the hazard model takes: the reason that a high one gives, and a low one.
    reasons: tuple[str, str] = ("", "")


# These are logged, audited and given to the hazard model. They drive no output.
PAPERS = (
    Forecast(
        "apnea",
        "apnea",
        lambda model, setup: ApneaForecaster(model, setup.settings.learning, setup.refitter),
        (Kind.ABH,),
        330,
        ("heart and breathing as before an apnea", "heart and breathing pattern has changed"),
    ),
    Forecast(
        "bradycardia",
        "bradycardia",
        lambda model, setup: BradycardiaForecaster(model, setup.settings.bradycardia),
        (Kind.BRADYCARDIA,),
        180,
        ("heart rhythm as before a bradycardia", "heart rhythm has changed"),
    ),
)
LEAST_RISK_SPREAD = 0.05
SCORES = tuple(Measure(f"{row.name}_risk", LEAST_RISK_SPREAD, *row.reasons) for row in PAPERS)

# The one warning, which alone may sound a tone or start the mattress.
WARNING = Forecast(
    "event",
    "hazard",
    lambda model, setup: HazardForecaster(
        model, setup.settings.warning, SCORES, lambda: [setup.risk(row.name) for row in PAPERS]
    ),
    TARGETS,
    HORIZON_S,
)
FORECASTS = (*PAPERS, WARNING)

REPORTERS: dict[str, Callable[[Any, Settings], Reporter]] = {
    "early": lambda model, _: EarlyDetector(model),
    "outlook": lambda model, _: OutlookReporter(model),
    "variability": lambda _, settings: VariabilityReporter(settings.breathing.trend_apnea_s),
}
