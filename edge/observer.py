"""The pipeline's first half: all that follows from the blocks alone, whatever the outputs did."""

from dataclasses import replace
from typing import NamedTuple

from edge.conditions import Condition
from edge.config import Config
from edge.forecast.reporters import Reporters
from edge.records import Event
from edge.signals.frontend import FrontEnd
from edge.signals.types import Signals
from hal.blocks import Block
from models.bundle import Bundle


class Observed(NamedTuple):
    signals: Signals
    # The same, with what may be another infant marked as care: neither learned from nor scored.
    for_forecasts: Signals
    reported: list[Event]
    failed_reporters: frozenset[str]


class Observer:
    def __init__(self, config: Config, bundle: Bundle) -> None:
        self._front_end = FrontEnd(bundle.artifact, config.breathing)
        self._reporters = Reporters(config, bundle)

    def observe(self, block: Block) -> Observed | None:
        """None if the block completes no tick."""
        signals = self._front_end.signals(block)
        if signals is None:
            return None
        in_doubt = Condition.INFANT_UNCONFIRMED in block.faults
        for_forecasts = replace(signals, care=signals.care | True) if in_doubt else signals
        reported = self._reporters.report(for_forecasts)
        return Observed(signals, for_forecasts, reported, self._reporters.failed)

    def adopt(self, bundle: Bundle) -> None:
        self._front_end.adopt(bundle.artifact)
        self._reporters.adopt(bundle)
