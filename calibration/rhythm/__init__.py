"""Training and evaluation of the bradycardia forecast and the hourly outlook."""
