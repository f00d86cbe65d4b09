"""`cotside discharge`: the stay ends, and the cot is quiet until the next admission."""

import argparse

from edge.commands.asking import ask_or_act
from edge.commands.options import add_config_option
from edge.config import load_config
from edge.stay import stopped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)


def run(args: argparse.Namespace) -> int:
    state_dir = load_config(args.config).state_dir
    print(ask_or_act(state_dir, {"action": "discharge"}, lambda: stopped.discharge(state_dir)))
    return 0
