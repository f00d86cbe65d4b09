"""Options that several commands share."""

import argparse
import math
from pathlib import Path

INSTALLED_CONFIG = Path("/etc/cotside/cotside.toml")


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        default=INSTALLED_CONFIG,
        metavar="FILE",
        help="the service's configuration (default: %(default)s)",
    )


def positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return number
