"""Devices, and the stand-ins that take their place away from the cot."""
