"""The one warning: a hazard model over the papers' scores and named measures of the signals."""
