"""Training and evaluation of the fused warning."""

from calibration.fusion.contest import fit_fusion
from calibration.fusion.report import evaluate_fusion

__all__ = ["evaluate_fusion", "fit_fusion"]
