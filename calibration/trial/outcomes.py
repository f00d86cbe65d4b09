"""What a trial can count, and the signals that must be usable for a second to count."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from edge.records import Kind
from edge.round import Episode
from edge.study.settings import Outcome

HEART, SPO2, BREATHING = 1, 2, 3  # columns of vitals.csv


@dataclass(frozen=True)
class Definition:
    words: str
    holds: Callable[[Episode], object]
    signals: tuple[int, ...]  # any one will do


OUTCOMES: Mapping[Outcome, Definition] = {
    "abh_or_bradycardia": Definition(
        "ABH events and bradycardias", lambda e: e.abh or e.of(Kind.BRADYCARDIA), (HEART, BREATHING)
    ),
    "abh": Definition("ABH events", lambda e: e.abh, (HEART, BREATHING)),
    "pause": Definition("Pauses", lambda e: e.of(Kind.PAUSE), (BREATHING,)),
    "bradycardia": Definition("Bradycardias", lambda e: e.of(Kind.BRADYCARDIA), (HEART,)),
    "desaturation": Definition("Desaturations", lambda e: e.of(Kind.DESATURATION), (SPO2,)),
}
