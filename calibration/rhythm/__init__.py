"""Training and evaluation of the bradycardia forecast and the hourly outlook."""

from calibration.rhythm.bradycardia_report import evaluate_bradycardia
from calibration.rhythm.outlook_report import evaluate_outlook, evaluate_outlook_table
from calibration.rhythm.training import fit_bradycardia, fit_outlook

__all__ = [
    "evaluate_bradycardia",
    "evaluate_outlook",
    "evaluate_outlook_table",
    "fit_bradycardia",
    "fit_outlook",
]
