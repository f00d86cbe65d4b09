"""`cotside run`: the service."""

import argparse
import logging

from edge.commands.options import add_config_option, positive_number
from edge.config import load_config
from edge.service import Service, serve
from edge.stay.words import summary_lines

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument(
        "--duration", type=positive_number, metavar="S", help="stop after S seconds of signal"
    )


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    if config.mode != "shadow" and config.outputs.driver == "simulated":
        log.warning("the outputs are simulated: no tone will sound and no mattress will move")
    service = Service(config, args.duration)
    serve(service)
    if service.status.get("stay"):
        print("\n".join(summary_lines(service.status)))
        print(f"Files: {service.folder}")
    return 0
