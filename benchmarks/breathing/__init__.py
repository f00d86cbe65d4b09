"""Breaths, pauses and movement, on real records and made events."""
