"""The link to a Philips IntelliVue monitor, over its serial or UDP data export interface."""

from hal.intellivue.settings import MonitorSettings
from hal.intellivue.source import MonitorSource
from hal.intellivue.status import LinkStatistics, advice, link_lines
from hal.intellivue.stream.alerts import INOPS, CodedAlert, coded_alerts

__all__ = [
    "INOPS",
    "CodedAlert",
    "LinkStatistics",
    "MonitorSettings",
    "MonitorSource",
    "advice",
    "coded_alerts",
    "link_lines",
]
