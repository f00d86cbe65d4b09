"""The link to a Philips IntelliVue monitor, over its serial or UDP data export interface."""

from hal.intellivue.settings import MonitorSettings
from hal.intellivue.source import MonitorSource
from hal.intellivue.status import LinkStatistics, advice
from hal.intellivue.stream.alerts import INOPS

__all__ = ["INOPS", "LinkStatistics", "MonitorSettings", "MonitorSource", "advice"]
