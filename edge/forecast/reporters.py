"""Runs the table's reporters behind one guard: a fault in one stops that one alone."""

import logging

from edge.forecast.table import REPORTERS, Settings
from edge.records import Event
from edge.signals.types import Signals
from models.bundle import Bundle

log = logging.getLogger(__name__)


class Reporters:
    def __init__(self, settings: Settings, bundle: Bundle) -> None:
        self._settings = settings
        self._running = {
            name: make(bundle.parts.get(name), settings) for name, make in REPORTERS.items()
        }

    @property
    def failed(self) -> frozenset[str]:
        return frozenset(REPORTERS.keys() - self._running.keys())

    def report(self, signals: Signals) -> list[Event]:
        events = []
        for name, reporter in list(self._running.items()):
            try:
                events += reporter.report(signals)
            except Exception:
                log.exception("the %s forecast failed and is off; measured alarms go on", name)
                del self._running[name]
        return events

    def adopt(self, bundle: Bundle) -> None:
        """One that had failed begins again."""
        for name, make in REPORTERS.items():
            if name in self._running:
                self._running[name].adopt(bundle.parts.get(name))
            else:
                self._running[name] = make(bundle.parts.get(name), self._settings)
