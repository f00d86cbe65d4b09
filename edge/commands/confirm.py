"""`cotside confirm`: it is the same infant, so treatment and learning may go on."""

import argparse

from edge.commands.options import add_config_option
from edge.config import load_config
from edge.control import request


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)


def run(args: argparse.Namespace) -> int:
    print(request(load_config(args.config).state_dir, {"action": "confirm", "by": "command"}))
    return 0
