"""The workbench's side of breathing: the artifact classifier, and variability trends."""

from calibration.breathing.training import fit

__all__ = ["fit"]
