"""Whether a trial's interval can be believed. All of it is simulated."""
