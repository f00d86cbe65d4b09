"""Calibration of the mattress: a test drive, and the accelerometer recording of it."""
