"""Passwords come from the terminal or standard input, never from the command line."""

import getpass
import sys
from contextlib import suppress

from edge.errors import UsageError


def ask_password(prompt: str = "Password: ") -> str:
    with suppress(EOFError):
        if sys.stdin.isatty():
            return getpass.getpass(prompt)
        if line := sys.stdin.readline():
            return line.rstrip("\r\n")
    raise UsageError("a password is needed; type it at a terminal, or pipe it to standard input")
