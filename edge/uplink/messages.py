"""The topics, and the form of what is sent on them. docs/ward.md lists the fields."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from edge.errors import UsageError

VERSION = 1
COTS = "cotside/cots"
BUNDLES = "cotside/bundles"
LONGEST_MESSAGE_BYTES = 1 << 20  # of JSON; a bundle may be longer
STATUS_EVERY_S = 5.0
OFFER_ID = "[0-9a-f]{12}"

Message = dict[str, Any]


class Subject(StrEnum):
    ONLINE = "online"
    STATUS = "status"
    DAYS = "days"
    EVENTS = "events"
    OFFER = "offer"  # the only one that goes to the box


def topic(cot: str, subject: Subject) -> str:
    return f"{COTS}/{cot}/{subject}"


def bundle_topic(sha256: str) -> str:
    return f"{BUNDLES}/{sha256}"


def checked_cot(name: str) -> str:
    """The name is part of a topic, and is the box's user name at the broker."""
    if not name.strip() or not name.isprintable() or set(name) & set("/+#:"):
        raise UsageError(f"{name!r} cannot name a cot on a broker; use none of / + # and :")
    return name


def encode(message: Mapping[str, Any]) -> bytes:
    return json.dumps({"version": VERSION, **message}, separators=(",", ":")).encode()


def decode(payload: bytes) -> Message | None:
    """None for anything but a message of this version."""
    message = decode_record(payload)
    return message if message and message.get("version") == VERSION else None


def decode_record(data: bytes) -> Message | None:
    """None for anything but a JSON object. A number that is not finite becomes None."""
    if len(data) > LONGEST_MESSAGE_BYTES:
        return None
    try:
        record = json.loads(data, parse_float=_finite, parse_constant=_finite)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _finite(text: str) -> float | None:
    return number if math.isfinite(number := float(text)) else None


@dataclass(frozen=True)
class Offer:
    """A bundle for one cot. The bundle itself has a topic of its own, which all cots share."""

    id: str  # new at each `publish`, so that a box takes an offer once
    name: str
    sha256: str
    signature: str

    @staticmethod
    def parse(payload: bytes) -> "Offer | None":
        message = decode(payload) or {}
        forms = {
            "id": OFFER_ID,
            "name": ".{1,255}",
            "sha256": "[0-9a-f]{64}",
            "signature": "[^\ud800-\udfff]{1,20000}",
        }
        texts = {key: str(message.get(key, "")) for key in forms}
        whole = all(re.fullmatch(forms[key], text) for key, text in texts.items())
        return Offer(**texts) if whole else None
