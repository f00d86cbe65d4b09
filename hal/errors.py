"""Errors whose message is meant for the user: it names the cause and the remedy."""


class HalError(Exception):
    """Base of the errors that a command prints instead of a traceback."""


class RecordingError(HalError):
    """A recording is missing, damaged or ambiguous."""


class DeviceError(HalError):
    """A port, pin or sound card cannot be used."""
