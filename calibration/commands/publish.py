"""`cotside-lab publish`: offers a signed bundle to the named cots."""

import argparse
import hashlib
import logging
import secrets
import shlex
from dataclasses import asdict
from pathlib import Path

from calibration.ward.options import add_broker_options, login_of
from edge.errors import UsageError
from edge.updates.install import shown
from edge.updates.minisign import Signature, signature_path
from edge.uplink.broker import Connection
from edge.uplink.messages import Offer, Subject, bundle_topic, checked_cot, encode, topic
from models.bundle import Bundle
from models.bundle.archive import read_file
from models.errors import ModelError

QUIET_S = 1.0  # after this long with no message, the broker has sent all that it keeps

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE", help="with BUNDLE.minisig beside it")
    add_broker_options(parser, user="publisher")
    parser.add_argument("--to", nargs="+", action="extend", required=True, metavar="COT")


def run(args: argparse.Namespace) -> int:
    cots = list(dict.fromkeys(map(checked_cot, args.to)))
    data, offer = _read_offer(args.bundle)
    with Connection(login_of(args)) as connection:
        earlier = _stored(connection, Subject.OFFER)
        known = _stored(connection, Subject.ONLINE)
        connection.publish(bundle_topic(offer.sha256), data, retain=True)
        for cot in cots:
            name = topic(cot, Subject.OFFER)
            connection.publish(name, encode(asdict(offer)), retain=True)
            new = "" if topic(cot, Subject.ONLINE) in known else ", which has never connected"
            print(f"Offered {offer.name} to {cot}{new}.")
        replaced = [earlier.pop(topic(cot, Subject.OFFER), b"") for cot in cots]
        for sha256 in _bundles(replaced) - _bundles(list(earlier.values())) - {offer.sha256}:
            connection.publish(bundle_topic(sha256), b"", retain=True)
    print("Each box checks it for itself. `cotside-lab ward --broker URL` shows the outcome.")
    return 0


def _read_offer(path: Path) -> tuple[bytes, Offer]:
    try:
        data = read_file(path)
    except ModelError as error:
        raise UsageError(f"cannot read {path}: {error}") from None
    if not signature_path(path).exists():
        raise UsageError(
            f"{path} has no signature beside it; run: "
            f"cotside-lab sign {shlex.quote(str(path))} --key NAME.key"
        )
    Signature.load(signature_path(path))
    try:
        Bundle.from_bytes(data)
    except ModelError as error:
        log.warning("a box with this version will refuse %s: %s", path, error)
    signature = signature_path(path).read_bytes().decode("utf-8", "surrogateescape")
    offer = Offer(secrets.token_hex(6), shown(path), hashlib.sha256(data).hexdigest(), signature)
    if not data or Offer.parse(encode(asdict(offer))) is None:
        raise UsageError(f"{path} is empty, or its signature is not plain text; sign it again")
    return data, offer


def _stored(connection: Connection, subject: Subject) -> dict[str, bytes]:
    """What the broker keeps on this subject, by topic."""
    connection.subscribe(topic("+", subject))
    found: dict[str, bytes] = {}
    while kept := {m.topic: m.payload for m in connection.receive(QUIET_S) if m.retained}:
        found |= kept
    connection.unsubscribe(topic("+", subject))
    return found


def _bundles(offers: list[bytes]) -> set[str]:
    return {offer.sha256 for offer in map(Offer.parse, offers) if offer}
