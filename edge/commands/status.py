"""`cotside status`: what the service is doing or, if it is not running, where its stay stands."""

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path

from edge.commands.options import add_config_option
from edge.config import load_config
from edge.errors import UsageError
from edge.service.status import STATUS_VERSION, Status, ask
from edge.stay.files import read_summary
from edge.stay.stays import current_stay
from edge.stay.words import clock_text, summary_lines

FROZEN_S = 5.0
STATES = {
    "starting": "starting",
    "waiting": "running, and waiting for the monitor's first sample",
    "streaming": "running",
    "stopped": "not running",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def run(args: argparse.Namespace) -> int:
    status = _status(load_config(args.config).state_dir)
    print(json.dumps(status, indent=1) if args.json else "\n".join(_lines(status)))
    return 0


def _status(state_dir: Path) -> Status:
    frozen = UsageError("the service is running but frozen; restart it")
    try:
        status = ask(state_dir)
    except TimeoutError:
        raise frozen from None
    if status is None:
        folder = current_stay(state_dir)
        stay = {**(read_summary(folder) or {}), "stay": folder.name} if folder else {}
        return {"version": STATUS_VERSION, "state": "stopped", **stay, "running": False}
    if time.monotonic() - status.get("updated_monotonic_s", time.monotonic()) > FROZEN_S:
        raise frozen
    return status


def _lines(status: Status) -> Iterator[str]:
    yield f"Service: {STATES[status['state']]}"
    yield f"Stay: {status.get('stay', 'none yet')}"
    if "link" in status:
        yield from _live_lines(status)
    try:
        yield from summary_lines(status)
    except (KeyError, TypeError, AttributeError, ValueError):
        yield "Signal: none summarised yet"


def _live_lines(status: Status) -> Iterator[str]:
    link, mattress = status["link"], status["mattress"]
    good = "good" if status["state"] == "streaming" else "connecting"
    yield f"Link: {link['advice'] or good} ({link['frames']} frames, {link['bad_frames']} damaged)"
    alarms = [f"{alarm['text']} ({alarm['priority']})" for alarm in status["alarms"]]
    yield f"Alarms: {'; '.join(alarms) or 'none'}"
    left = clock_text(mattress["left_s"])
    yield f"Mattress: on, {left} left" if mattress["on"] else "Mattress: off"
    for name, key in (("Silenced", "silence_left_s"), ("Care", "care_left_s")):
        if status[key]:
            yield f"{name}: {clock_text(status[key])} left"
    risks = (
        f"{name} {'unknown' if risk is None else risk}" for name, risk in status["risk"].items()
    )
    yield f"Risk: {', '.join(risks)}"
    yield f"Page: {status['page'] or 'none (it is off, or the log says why)'}"
