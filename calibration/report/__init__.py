"""The report of one stay, replay or demo, as one HTML file."""

from calibration.report.page import Report, build_report
from calibration.report.period import Period, read_period

__all__ = ["Period", "Report", "build_report", "read_period"]
