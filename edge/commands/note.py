"""`cotside note`: a line for the ward round, such as "caffeine stopped"."""

import argparse

from edge.commands.asking import ask_or_act
from edge.commands.options import add_config_option
from edge.config import load_config
from edge.stay import stopped
from edge.stay.admission import checked_note


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("text", nargs="+", metavar="TEXT", help="with no names in it")


def run(args: argparse.Namespace) -> int:
    state_dir, text = load_config(args.config).state_dir, checked_note(" ".join(args.text))
    fields = {"action": "note", "text": text}
    print(ask_or_act(state_dir, fields, lambda: stopped.note(state_dir, text)))
    return 0
