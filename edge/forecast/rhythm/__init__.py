"""Forecasts from the heart's rhythm alone: bradycardia in minutes, and the outlook in hours."""
