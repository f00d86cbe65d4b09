"""The warning, trust in it, and the models of the papers."""
