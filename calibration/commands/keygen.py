"""`cotside-lab keygen`: a key pair for signing bundles."""

import argparse
import os
import sys
from pathlib import Path

from calibration.commands.password import ask_password
from calibration.signing import SecretKey
from edge.errors import UsageError
from edge.updates.minisign import key_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="NAME", help="write NAME.key and NAME.pub")
    add("--password", action="store_true", help="ask for a password that protects NAME.key")


def run(args: argparse.Namespace) -> int:
    if args.out.name in ("", ".."):
        raise UsageError("--out names no file; give it a name, such as release")
    secret_path, public_path = Path(f"{args.out}.key"), Path(f"{args.out}.pub")
    for path in (secret_path, public_path):
        if os.path.lexists(path):
            raise UsageError(f"{path} exists, and a key is never overwritten; choose another --out")
    key = SecretKey.generate()
    secret = key.to_bytes(_new_password() if args.password else "")
    secret_path.parent.mkdir(parents=True, exist_ok=True)
    _create(secret_path, secret, 0o600)
    try:
        _create(public_path, key.public.to_bytes(), 0o644)
    except OSError:
        secret_path.unlink()
        raise
    print(f"Key {key_name(key.key_id)}")
    print(f"Secret: {secret_path} (back it up, and keep it off the box)")
    print(f"Public: {public_path} (list it in trusted_keys under [updates] on the box)")
    return 0


def _new_password() -> str:
    password = ask_password()
    if not password:
        raise UsageError("the password is empty; give one, or leave out --password")
    if sys.stdin.isatty() and ask_password("Once more: ") != password:
        raise UsageError("the two passwords differ; try again")
    return password


def _create(path: Path, data: bytes, mode: int) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
    except OSError:
        path.unlink()
        raise
