"""Early detection of a bradycardia by coupled hidden semi-Markov models (Montazeri 2021)."""
