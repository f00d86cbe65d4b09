"""`cotside update`: install, list and roll back model bundles, with the service running or not."""

import argparse
import sys
from pathlib import Path

from edge.commands.options import add_config_option
from edge.config import Config, load_config
from edge.errors import UsageError
from edge.updates.inbox import Inbox
from edge.updates.install import install
from edge.updates.ledger import Entry, Ledger
from edge.updates.store import BundleStore
from models.bundle import load_factory
from models.errors import ModelError

ACTIONS = {
    "install": "verify, test and switch to a signed bundle",
    "rollback": "go back to the bundle that was installed before the active one",
    "list": "show the installed bundles",
    "history": "show the latest attempts and changes",
    "inbox": "install what lies in the inbox folder, as systemd does",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    add_config_option(parser)
    about = "the service's configuration"
    for name, summary in ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary)
        if name == "install":
            action.add_argument(
                "bundle", type=Path, metavar="BUNDLE", help="with BUNDLE.minisig beside it"
            )
        action.add_argument(
            "--config", type=Path, metavar="FILE", default=argparse.SUPPRESS, help=about
        )


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    store = BundleStore(config.state_dir)
    match args.action:
        case "install":
            print(install(store, args.bundle, config.updates.trusted_keys))
            print("confirm with `cotside update list`: it is good once it has scored signals")
        case "rollback":
            with store.change() as ledger:
                ledger.roll_back()
            print(ledger.notes[-1]["text"])
        case "list":
            _list(store)
        case "history":
            lines = [f"{note['at']}  {note['text']}" for note in store.read().notes]
            print("\n".join(lines) or "no update has been tried on this box")
        case "inbox":
            return _empty_inbox(config)
    return 0


def _list(store: BundleStore) -> None:
    ledger = store.read()
    faults = {entry.number: _fault(store, entry) for entry in ledger.entries}
    active = next((entry for entry in ledger.candidates if not faults[entry.number]), None)
    rows = [
        (entry is active, entry.describe(), faults[entry.number] or _standing(ledger, entry))
        for entry in ledger.entries
    ]
    rows.append((active is None, load_factory().describe(), "factory"))
    print(f"{'':8}{'serial':<12}{'sha256':<14}{'trained on':<12}state")
    for is_active, about, state in rows:
        mark = "active" if is_active else ""
        print(
            f"{mark:8}{about['version']:<11} {about['sha256']:.12}  {about['provenance']:12}{state}"
        )
    if ledger.floor:
        print(f"a new bundle needs a serial above {ledger.floor}")


def _standing(ledger: Ledger, entry: Entry) -> str:
    if entry.good:
        return "good"
    return "on probation" if entry is ledger.active else "not confirmed"


def _fault(store: BundleStore, entry: Entry) -> str:
    try:
        store.open(entry)
    except ModelError as error:
        return f"cannot run: {error}"
    return ""


def _empty_inbox(config: Config) -> int:
    refused = False
    for outcome in Inbox(config.state_dir, config.updates.trusted_keys).empty():
        if isinstance(outcome, UsageError):
            refused = True
            print(f"cotside: {outcome}", file=sys.stderr, flush=True)
        else:
            print(outcome, flush=True)
    return int(refused)
