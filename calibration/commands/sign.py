"""`cotside-lab sign`: writes BUNDLE.minisig."""

import argparse
import logging
import time
from pathlib import Path

from calibration.commands.password import ask_password
from calibration.signing import SecretKey
from edge.errors import UsageError
from edge.updates.install import shown
from edge.updates.minisign import key_name, signature_path
from hal.disk import replace_file
from models.bundle import Bundle
from models.bundle.archive import read_file
from models.errors import ModelError

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE")
    parser.add_argument(
        "--key", type=Path, required=True, metavar="NAME.key", help="from keygen or from minisign"
    )


def run(args: argparse.Namespace) -> int:
    try:
        data = read_file(args.bundle)
    except ModelError as error:
        raise UsageError(f"cannot read {args.bundle}: {error}") from None
    key = SecretKey.load(args.key, ask_password)
    try:
        print(Bundle.from_bytes(data).verdict())
    except ModelError as error:
        # It may be meant for boxes with another version, so it is signed all the same.
        log.warning("a box with this version will refuse %s: %s", args.bundle, error)
    comment = f"timestamp:{int(time.time())}\tfile:{shown(args.bundle)}\thashed"
    path = signature_path(args.bundle)
    replace_file(path, key.sign(data, comment).to_bytes())
    print(f"Signed with key {key_name(key.key_id)}: {path}")
    return 0
