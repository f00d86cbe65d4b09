"""Training and evaluation of the one warning."""
