"""`cotside-lab inspect`: a bundle's manifest, and who signed it. It runs none of its graphs."""

import argparse
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from edge.errors import UsageError
from edge.updates.install import printable
from edge.updates.minisign import PublicKey, Signature, key_name, signature_path
from models.bundle import Bundle
from models.bundle.archive import read_file, unpack
from models.errors import ModelError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bundle", type=Path, metavar="BUNDLE")
    add("--key", type=Path, metavar="NAME.pub", help="fail unless this key signed it")
    add("--json", action="store_true", help="print the manifest as it is stored")


def run(args: argparse.Namespace) -> int:
    try:
        data = read_file(args.bundle)
        signed = _signature(args.bundle, data, args.key)
        bundle = Bundle.from_bytes(data)
    except (ModelError, UsageError) as error:
        raise UsageError(printable(f"cannot use {args.bundle}: {error}")) from None
    stored, _ = unpack(data)
    if args.json:
        print(json.dumps(stored, indent=1))
        return 0
    manifest = bundle.manifest
    tested = sorted({name.partition("/")[0] for name in bundle.vectors})
    rows = [
        ("Serial", manifest.serial),
        ("Format version", stored["format_version"]),
        ("SHA-256", bundle.sha256),
        ("Signature", signed),
        ("Feature definition", manifest.feature_definition),
        ("Provenance", f"{manifest.provenance} infants"),
        *((f"  {part}", mark) for part, mark in manifest.trained_on.items()),
        ("Infants", ", ".join(manifest.infants) or "not named"),
        ("Command", manifest.command),
        ("Seed", manifest.seed),
        ("Checksums", f"all {len(stored['checksums'])} match"),
        ("Test vectors", ", ".join(tested) or "none"),
        ("Evaluation", "" if manifest.evaluation else "none; see --metrics of `train`"),
        *_figures(manifest.evaluation, "  "),
    ]
    for label, value in rows:
        print(printable(f"{label + ':':19} {value}").rstrip())
    print(bundle.verdict())
    return 0


def _signature(path: Path, data: bytes, key_path: Path | None) -> str:
    if key_path:
        key = PublicKey.load(key_path)
        signature = Signature.load(signature_path(path))
        if signature.key_id != key.key_id:
            raise UsageError(f"key {key_name(signature.key_id)} signed it, not {key_path}")
        signature.verify(data, [key])
        return f"verified with key {key_name(key.key_id)}"
    if not signature_path(path).exists():
        return "none"
    try:
        key_id = Signature.load(signature_path(path)).key_id
    except UsageError as error:
        return str(error)
    return f"names key {key_name(key_id)}; not verified without --key"


def _figures(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _figures(value, f"{prefix}{key}.")
        else:
            yield prefix + key, f"{value:.4g}" if isinstance(value, float) else json.dumps(value)
