"""Ed25519 public keys and signatures in minisign's format (jedisct1.github.io/minisign).

This is all that the box needs. Secret keys belong to the workbench.
"""

import base64
import binascii
import codecs
import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from edge.errors import UsageError

SIGNATURE_SUFFIX = ".minisig"
LEGACY = b"Ed"  # signs the file itself; it also marks every key
PREHASHED = b"ED"  # signs the file's BLAKE2b digest
UNTRUSTED = b"untrusted comment:"
TRUSTED = b"trusted comment: "
SECRET_KEY_BYTES = 158
MAX_FILE_BYTES = 65536


def signature_path(path: Path) -> Path:
    return Path(f"{path}{SIGNATURE_SUFFIX}")


def key_name(key_id: bytes) -> str:
    """As minisign prints it."""
    return key_id[::-1].hex().upper()


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data).digest()


def read_lines(path: Path) -> list[bytes]:
    """A key's or signature's lines, however a mail program or an editor has saved them."""
    try:
        if path.exists() and not path.is_file():
            raise UsageError(f"{path} is not a file; check the path")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES)
    except OSError as error:
        raise UsageError(
            f"cannot read {path}: {error.strerror}; check the path and its permissions"
        ) from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    lines = (line.lstrip() for line in data.removeprefix(codecs.BOM_UTF8).splitlines())
    # A web page may have turned the space in the comment's label into one that does not break.
    return [line for line in lines if line and not line.startswith(UNTRUSTED.split()[0])]


def decoded(line: bytes) -> bytes:
    """Empty unless the line is base64."""
    try:
        return base64.b64decode(line.strip(), validate=True)
    except binascii.Error:
        return b""


def key_file(comment: str, content: bytes) -> bytes:
    return b"%s %s\n%s\n" % (UNTRUSTED, comment.encode(), base64.b64encode(content))


@dataclass(frozen=True)
class PublicKey:
    key_id: bytes
    key: bytes

    @staticmethod
    def load(path: Path) -> "PublicKey":
        lines = read_lines(path)
        if len(lines) > 1 and all(len(decoded(line)) == 42 for line in lines):
            raise UsageError(f"{path} holds several keys; give each a file of its own")
        content = decoded(lines[0]) if len(lines) == 1 else b""
        if len(content) == SECRET_KEY_BYTES:
            raise UsageError(f"{path} is a secret key; keep it off the box, and use the .pub file")
        if len(content) != 42 or not content.startswith(LEGACY):
            raise UsageError(
                f"{path} is not a minisign public key; use the .pub file as keygen wrote it"
            )
        return PublicKey(content[2:10], content[10:])

    def to_bytes(self) -> bytes:
        comment = f"minisign public key {key_name(self.key_id)}"
        return key_file(comment, LEGACY + self.key_id + self.key)

    def signed(self, message: bytes, signature: bytes) -> bool:
        try:
            Ed25519PublicKey.from_public_bytes(self.key).verify(signature, message)
        except InvalidSignature:
            return False
        return True


@dataclass(frozen=True)
class Signature:
    algorithm: bytes
    key_id: bytes
    of_file: bytes
    comment: bytes
    of_comment: bytes  # covers `of_file` as well

    @staticmethod
    def load(path: Path) -> "Signature":
        lines = read_lines(path)
        if len(lines) == 3 and lines[1].startswith(TRUSTED):
            content, of_comment = decoded(lines[0]), decoded(lines[2])
            if (len(content), len(of_comment)) == (74, 64) and content[:2] in (LEGACY, PREHASHED):
                comment = lines[1].removeprefix(TRUSTED)
                return Signature(content[:2], content[2:10], content[10:], comment, of_comment)
        raise UsageError(f"{path} is not a whole minisign signature; copy it again, unedited")

    def to_bytes(self) -> bytes:
        head = key_file("signature from cotside-lab", self.algorithm + self.key_id + self.of_file)
        return head + b"%s%s\n%s\n" % (TRUSTED, self.comment, base64.b64encode(self.of_comment))

    def verify(self, data: bytes, keys: Collection[PublicKey]) -> None:
        """Raise UsageError unless one of `keys` signed `data` and the comment."""
        keys = [key for key in keys if key.key_id == self.key_id]
        if not keys:
            raise UsageError(
                f"it is signed by key {key_name(self.key_id)}, which is not trusted; sign it with "
                "a trusted key, or add that one to trusted_keys under [updates]"
            )
        message = digest(data) if self.algorithm == PREHASHED else data
        keys = [key for key in keys if key.signed(message, self.of_file)]
        if not keys:
            raise UsageError(
                "it does not match its signature, so it is cut short, damaged or changed since "
                "signing; copy both files again"
            )
        if not keys[0].signed(self.of_file + self.comment, self.of_comment):
            raise UsageError("its signature's comment has been changed; copy it again, unedited")
