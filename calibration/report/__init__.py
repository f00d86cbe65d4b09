"""The report of one stay, replay or demo, as one HTML file."""

from calibration.report.page import Report, build_report

__all__ = ["Report", "build_report"]
