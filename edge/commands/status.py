"""`cotside status`: what the service is doing or, if it is not running, where its stay stands."""

import argparse
import json
from collections.abc import Iterator

from edge.commands.options import add_config_option
from edge.config import Config, load_config
from edge.errors import UsageError
from edge.service.describe import shown_at_the_cot
from edge.service.status import STATUS_VERSION, Status, ask, is_frozen
from edge.stay.admission import read_admission
from edge.stay.files import read_summary
from edge.stay.quota import usage_lines
from edge.stay.stays import current_stay
from edge.stay.words import clock_text, summary_lines
from hal.intellivue import link_lines

STATES = {
    "starting": "starting",
    "waiting": "running, and waiting for the monitor's first sample",
    "streaming": "running",
    "empty": "running; the cot is empty, so nothing is monitored and nothing will sound",
    "stopped": "not running",
}
DOUBTS = {
    "no_signal": "there was no signal for a long time",
    "restart": "the box was off for a long or an unknown time",
    "monitor": "the monitor has discharged or changed its patient",
    "admission_failed": "an admission failed",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def run(args: argparse.Namespace) -> int:
    status = _status(load_config(args.config))
    print(json.dumps(status, indent=1) if args.json else "\n".join(_lines(status)))
    return 0


def _status(config: Config) -> Status:
    frozen = UsageError("the service is running but frozen; restart it")
    try:
        status = ask(config.state_dir)
    except TimeoutError:
        raise frozen from None
    if status is None:
        stay = {}
        if folder := current_stay(config.state_dir):
            admission = read_admission(folder)
            stay = {**(read_summary(folder) or {}), "stay": folder.name}
            stay |= {"infant": admission.infant, "discharged": admission.discharged}
        stopped = {"version": STATUS_VERSION, "state": "stopped", **stay, "running": False}
        return shown_at_the_cot(stopped, config)
    if is_frozen(status):
        raise frozen
    return status


def _lines(status: Status) -> Iterator[str]:
    yield f"Service: {STATES[status['state']]}"
    if status.get("cot"):
        yield f"Cot: {status['cot']}"
    if status["state"] == "empty":
        if status["monitor_in_use"]:
            yield "The monitor shows a patient. For alarms, run `cotside admit`."
    else:
        yield from _stay_lines(status)
    if (left_s := status.get("probation_left_s")) is not None:
        yield f"Update: on probation, for at most {clock_text(left_s)} more of scored signal"
    yield from usage_lines(status.get("records"))
    if "link" in status:
        yield f"Page: {status['page'] or 'none (it is off, or the log says why)'}"


def _stay_lines(status: Status) -> Iterator[str]:
    infant = f", infant {status['infant']}" if status.get("infant") else ""
    over = ", discharged; the cot is empty" if status.get("discharged") else ""
    yield f"Stay: {status.get('stay', 'none yet')}{infant}{over}"
    if "link" in status:
        yield from _live_lines(status)
    try:
        yield from summary_lines(status)
    except (KeyError, TypeError, AttributeError, ValueError):
        yield "Signal: none summarised yet"


def _live_lines(status: Status) -> Iterator[str]:
    link, mattress = status["link"], status["mattress"]
    if doubt := status.get("infant_in_doubt"):
        yield (
            f"Infant: in doubt, because {DOUBTS[doubt]}. Treatment and learning wait for "
            "`cotside confirm` or `cotside admit`"
        )
    good = "good" if status["state"] == "streaming" else "connecting"
    yield f"Link: {link['advice'] or good} ({link['frames']} frames, {link['bad_frames']} damaged)"
    yield from link_lines(link)
    live, ended = (
        "; ".join(
            f"{a['text']} ({a['priority']})" for a in status["alarms"] if a["latched"] == over
        )
        for over in (False, True)
    )
    yield f"Alarms: {live or 'none'}"
    if ended:
        yield f"Ended, not yet seen: {ended}"
    if mattress["on"] is None:
        yield "Study running: mattress not shown"
    else:
        state = f"on, {clock_text(mattress['left_s'])} left" if mattress["on"] else "off"
        yield f"Mattress: {state}"
    for name, key in (("Silenced", "silence_left_s"), ("Care", "care_left_s")):
        if status[key]:
            yield f"{name}: {clock_text(status[key])} left"
    risks = (
        f"{name} {'unknown' if risk is None else risk}" for name, risk in status["risk"].items()
    )
    yield f"Risk: {', '.join(risks)}"
