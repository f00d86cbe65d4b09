"""Forecasts, and the audit that decides whether they may drive outputs."""
