"""The error whose message is meant for the user: it names the cause and the remedy."""


class ModelError(Exception):
    """Parameters are unusable, or the data cannot support a fit."""
