"""The error whose message is meant for the user: it names the cause and the remedy."""


class UsageError(Exception):
    """A command cannot do what was asked with the configuration, files or state it was given."""
