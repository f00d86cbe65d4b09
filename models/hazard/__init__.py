"""The hazard model: the probability of an event in the next minutes, and how it is fitted."""
