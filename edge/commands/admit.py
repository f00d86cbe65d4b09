"""`cotside admit`: a new stay for a new infant. The earlier stay's files are kept."""

import argparse
import time
from pathlib import Path

from edge.commands.options import add_config_option
from edge.config import load_config
from edge.errors import UsageError
from edge.service.status import ask
from edge.stay.admission import Admission, checked_code, make_stay
from edge.stay.state import LEARNED
from edge.stay.stays import next_stay

TAKE_UP_WAIT_S = 20.0
ASK_EVERY_S = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--infant", metavar="CODE", help="a study code, never a name")


def run(args: argparse.Namespace) -> int:
    state_dir = load_config(args.config).state_dir
    folder = next_stay(state_dir)
    make_stay(folder, Admission(None if args.infant is None else checked_code(args.infant)))
    running = _taken_up(state_dir, folder.name)
    # It names the old stay and would be ignored, but nothing of that infant need linger.
    (state_dir / LEARNED).unlink(missing_ok=True)
    then = "The service has switched to it." if running else "The service will start in it."
    print(f"New stay {folder.name}, with nothing learned. {then}")
    return 0


def _taken_up(state_dir: Path, stay_id: str) -> bool:
    deadline_s = time.monotonic() + TAKE_UP_WAIT_S
    try:
        while (status := ask(state_dir)) and status.get("stay", "") < stay_id:
            if time.monotonic() > deadline_s:
                raise TimeoutError
            time.sleep(ASK_EVERY_S)
    except TimeoutError:
        raise UsageError(
            f"the stay {stay_id} was made, but the service has not taken it up; restart the service"
        ) from None
    return status is not None
