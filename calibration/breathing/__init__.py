"""The workbench's side of breathing: the artifact classifier, and variability trends."""

from calibration.breathing.comparison import compare_variability
from calibration.breathing.evaluation import evaluate_artifact
from calibration.breathing.training import fit_excerpts

__all__ = ["compare_variability", "evaluate_artifact", "fit_excerpts"]
