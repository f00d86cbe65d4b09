"""Training and evaluation of the early detector."""
