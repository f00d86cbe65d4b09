"""Secret keys in minisign's format, with or without a password, and signing with them."""

import hashlib
import secrets
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from edge.errors import UsageError
from edge.updates import minisign
from edge.updates.minisign import LEGACY, PREHASHED, PublicKey, Signature

# Algorithm, key derivation, checksum algorithm, salt, its two limits, and the secret part.
_LAYOUT = struct.Struct("<2s2s2s32sQQ104s")
SCRYPT, PLAIN, BLAKE2 = b"Sc", b"\0\0", b"B2"
# minisign's own limits. They cost a few seconds and 1 GB for each guess at the password.
OPERATIONS, MEMORY_BYTES = 2**25, 2**30


@dataclass(frozen=True)
class SecretKey:
    key_id: bytes
    seed: bytes = field(repr=False)

    @staticmethod
    def generate() -> "SecretKey":
        return SecretKey(secrets.token_bytes(8), secrets.token_bytes(32))

    @property
    def public(self) -> PublicKey:
        key = Ed25519PrivateKey.from_private_bytes(self.seed).public_key()
        return PublicKey(self.key_id, key.public_bytes_raw())

    def sign(self, data: bytes, comment: str) -> Signature:
        """`comment` is one line, which the signature covers too."""
        key = Ed25519PrivateKey.from_private_bytes(self.seed)
        of_file, text = key.sign(minisign.digest(data)), comment.encode()
        return Signature(PREHASHED, self.key_id, of_file, text, key.sign(of_file + text))

    def to_bytes(self, password: str = "") -> bytes:
        secret = self.key_id + self.seed + self.public.key
        secret += hashlib.blake2b(LEGACY + secret, digest_size=32).digest()
        if not password:
            content = _LAYOUT.pack(LEGACY, PLAIN, BLAKE2, b"", 0, 0, secret)
            return minisign.key_file("minisign secret key, with no password", content)
        cost = secrets.token_bytes(32), OPERATIONS, MEMORY_BYTES
        content = _LAYOUT.pack(LEGACY, SCRYPT, BLAKE2, *cost, _masked(secret, password, *cost))
        return minisign.key_file("minisign encrypted secret key", content)

    @staticmethod
    def load(path: Path, ask_password: Callable[[], str]) -> "SecretKey":
        lines = minisign.read_lines(path)
        content = minisign.decoded(lines[0]) if len(lines) == 1 else b""
        not_a_key = UsageError(
            f"{path} is not a minisign secret key; use the .key file as keygen wrote it"
        )
        if len(content) != _LAYOUT.size:
            raise not_a_key
        algorithm, derivation, _, salt, operations, memory_bytes, secret = _LAYOUT.unpack(content)
        if algorithm != LEGACY or derivation not in (SCRYPT, PLAIN):
            raise not_a_key
        if derivation == SCRYPT:
            if operations > OPERATIONS or memory_bytes > MEMORY_BYTES:
                raise not_a_key
            secret = _masked(secret, ask_password(), salt, operations, memory_bytes)
        key = SecretKey(secret[:8], secret[8:40])
        # minisign leaves the checksum of a key with no password at zero.
        checksums = {hashlib.blake2b(LEGACY + secret[:72], digest_size=32).digest(), bytes(32)}
        if key.public.key == secret[40:72] and secret[72:] in checksums:
            return key
        if derivation == SCRYPT:
            raise UsageError(f"that is not the password of {path}; try again")
        raise UsageError(f"{path} is damaged; restore it from your backup")


def _masked(secret: bytes, password: str, salt: bytes, operations: int, memory_bytes: int) -> bytes:
    """Masking twice unmasks. libsodium turns the two limits into scrypt's n and p like this."""
    operations, r = max(operations, 32768), 8
    by_operations = operations < memory_bytes // 32
    most = operations // (4 * r) if by_operations else memory_bytes // (128 * r)
    n = 2 ** max((most // 2).bit_length(), 1)
    p = 1 if by_operations else operations // (4 * r * n)
    try:
        mask = Scrypt(salt, len(secret), n, r, p).derive(password.encode(errors="surrogateescape"))
    except MemoryError:
        raise UsageError("a key's password takes 1 GB of memory; use a larger computer") from None
    return bytes(a ^ b for a, b in zip(secret, mask, strict=True))
