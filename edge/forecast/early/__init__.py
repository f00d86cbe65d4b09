"""Notices a bradycardia in its first seconds, before any threshold of heart rate is crossed."""

from edge.forecast.early.detector import EarlyDetector

__all__ = ["EarlyDetector"]
