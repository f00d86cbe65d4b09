"""The options of the commands that talk to a broker."""

import argparse
from pathlib import Path

from edge.uplink.broker import Login


def add_broker_options(parser: argparse.ArgumentParser, user: str) -> None:
    add = parser.add_argument
    add("--broker", required=True, metavar="URL", help="mqtts://HOST:PORT, or mqtt:// on a bench")
    add("--ca", type=Path, metavar="FILE", help="the broker's authority (default: the system's)")
    add("--user", default=user, metavar="NAME", help="at the broker (default: %(default)s)")
    add("--password-file", type=Path, metavar="FILE", help="holds that user's password")


def login_of(args: argparse.Namespace) -> Login:
    return Login.load(args.broker, args.user, args.password_file, args.ca)
