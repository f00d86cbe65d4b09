"""Training and evaluation of the early detector."""

from calibration.early.evaluation import evaluate
from calibration.early.training import fit

__all__ = ["evaluate", "fit"]
