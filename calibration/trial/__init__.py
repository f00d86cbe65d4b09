"""A trial of the mattress: its result from the stays, and its rehearsal on virtual infants."""
