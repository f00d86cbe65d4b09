"""Signed, atomic updates of the model bundle, with probation and rollback."""
