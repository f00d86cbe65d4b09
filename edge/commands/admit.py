"""`cotside admit`: a new stay for a new infant. The earlier stay's files are kept."""

import argparse

from edge.commands.asking import ask_or_act
from edge.commands.options import add_config_option
from edge.config import load_config
from edge.stay import stopped
from edge.stay.admission import Admission, checked_code


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--infant", metavar="CODE", help="a study code, never a name")
    parser.add_argument(
        "--no-oximeter",
        action="store_true",
        help="this infant has none, so do not alarm for the one that the box has seen",
    )


def run(args: argparse.Namespace) -> int:
    state_dir = load_config(args.config).state_dir
    code = None if args.infant is None else checked_code(args.infant)
    new = Admission(code, oximeter=not args.no_oximeter)
    fields = {"action": "admit", "infant": code, "oximeter": new.oximeter}
    print(ask_or_act(state_dir, fields, lambda: stopped.admit(state_dir, new)))
    return 0
