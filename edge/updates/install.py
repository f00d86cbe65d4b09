"""Installing a bundle: verify, parse, test, store, switch."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from edge.errors import UsageError
from edge.updates.ledger import Ledger
from edge.updates.minisign import PublicKey, Signature, key_name, signature_path
from edge.updates.store import BundleStore
from edge.updates.trial import try_in_child
from hal.disk import replace_file
from models.bundle import Bundle
from models.bundle.archive import read_file
from models.errors import ModelError

log = logging.getLogger(__name__)


def install(store: BundleStore, path: Path, key_paths: Sequence[Path]) -> str:
    """Returns what was done, and the bundle's verdict. A refusal is noted, and is a UsageError."""
    try:
        data, key = read_verified(path, key_paths)
        bundle = Bundle.from_bytes(data)
        store.read().check_serial(bundle)
        try_in_child(data)
        with store.change() as ledger:
            _switch(store, ledger, bundle, data, file=shown(path), key=key)
        return f"{ledger.notes[-1]['text']}\n{bundle.verdict()}"
    except (ModelError, UsageError) as error:
        raise refuse(store, path, str(error)) from None
    except OSError as error:
        # The ledger's rename may have gone through, so this cannot say that nothing changed.
        text = (
            f"installing {shown(path)} failed: {error.strerror}; check the free space and your "
            f"permission to write in {store.folder}, then see `cotside update list`"
        )
        raise _noted(store, "failed", path, text) from None


def read_verified(path: Path, key_paths: Sequence[Path]) -> tuple[bytes, str]:
    """The file's bytes, which are read once and not parsed, and the key that signed them."""
    keys = _trusted_keys(key_paths)
    data = read_file(path)
    if not signature_path(path).exists():
        raise UsageError(
            f"it is unsigned; sign it with `cotside-lab sign BUNDLE --key NAME.key` and put "
            f"{shown(signature_path(path))} beside it"
        )
    signature = Signature.load(signature_path(path))
    signature.verify(data, keys)
    return data, key_name(signature.key_id)


def refuse(store: BundleStore, path: Path, reason: str) -> UsageError:
    return _noted(store, "refused", path, f"refused {shown(path)}: {reason}")


def shown(path: Path) -> str:
    """A file's name as one harmless line."""
    return printable(path.name or str(path))


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _noted(store: BundleStore, change: str, path: Path, text: str) -> UsageError:
    text = printable(text)
    try:
        with store.change() as ledger:
            ledger.note(change, text, file=shown(path))
    except (OSError, UsageError) as error:
        log.debug("the attempt could not be noted: %s", error)
    return UsageError(text)


def _trusted_keys(paths: Sequence[Path]) -> list[PublicKey]:
    """One unreadable key does not keep the others from being used."""
    keys, problems = [], []
    for path in paths:
        try:
            keys.append(PublicKey.load(path))
        except UsageError as error:
            problems.append(str(error))
    if not keys:
        remedy = "list a .pub file in trusted_keys under [updates] in the configuration"
        raise UsageError(problems[0] if problems else f"this box trusts no key; {remedy}")
    for problem in problems:
        log.warning("%s", problem)
    return keys


def _switch(
    store: BundleStore, ledger: Ledger, bundle: Bundle, data: bytes, **details: str
) -> None:
    path = store.path(bundle.sha256)
    if ledger.active and ledger.active.sha256 == bundle.sha256:
        with suppress(ModelError):
            if read_file(path) == data:
                text = f"bundle {bundle.manifest.serial} is already active"
                ledger.note("unchanged", text, **bundle.describe(), **details)
                return
    ledger.install(bundle, **details)
    replace_file(path, data)
