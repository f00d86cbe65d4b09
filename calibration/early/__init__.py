"""Training and evaluation of the early detector."""

from calibration.early.training import fit

__all__ = ["fit"]
