"""What a monitor reports, decoded by allow-list.

Only numbers leave this module. Text (bed label, alarm wording) is skipped by its length. A
patient's identifiers leave it only as digests, under a key that ends with the process.
"""

import hashlib
import math
import secrets
from dataclasses import dataclass, field
from typing import NamedTuple

from hal.intellivue.wire import ids
from hal.intellivue.wire.codec import SLOT_TICKS, Reader, decode_float
from hal.intellivue.wire.ids import Attribute, Command, ObjectClass, Operation
from hal.intellivue.wire.messages import Envelope

Address = tuple[int, int]  # context and handle: a handle alone is not unique

_DIGEST_KEY = secrets.token_bytes(32)
_IDENTIFIER_TEXTS = (Attribute.RECORD_NUMBER, Attribute.ENCOUNTER_ID, Attribute.FAMILY_NAME)


class Numeric(NamedTuple):
    address: Address
    physio: int
    state: int
    unit: int
    value: float


class Trace(NamedTuple):
    """One slot of one wave, as big-endian 16-bit counts."""

    address: Address
    physio: int
    state: int
    counts: bytes
    compound: bool


class Scale(NamedTuple):
    """How to read a wave's counts. `limits` is None where it has no physical unit."""

    period_ticks: int
    significant_bits: int
    limits: tuple[float, float] | None
    low_count: int
    high_count: int
    markers: tuple[tuple[int, int], ...]  # kind and bit pattern


class Context(NamedTuple):
    address: Address
    label: int
    primary: bool
    scale: Scale | None


class Alarm(NamedTuple):
    source: int
    code: int
    technical: bool


class Patient(NamedTuple):
    admission_state: int
    digests: dict[int, bytes]  # by attribute, of each identifier that is not blank


@dataclass(frozen=True)
class Creation:
    """The event with which a monitor introduces itself. It must be confirmed."""

    invoke_id: int
    system_object: bytes
    stamp: int
    mode: int
    simulated: bool


@dataclass(frozen=True)
class WaveListSet:
    """The answer to a Set. It echoes waves that are not being measured, so it proves no wave."""

    physio_ids: tuple[int, ...] | None  # None if the answer does not list them


@dataclass(frozen=True)
class ErrorReply:
    invoke_id: int
    error: int


@dataclass
class PollResult:
    object_class: int
    group: int
    stamp: int
    periodic: bool
    part_number: int  # from 1 in a linked result, and 0 in the message that closes any result
    traces: list[Trace] = field(default_factory=list)
    contexts: list[Context] = field(default_factory=list)
    numerics: list[Numeric] = field(default_factory=list)
    alarms: list[Alarm] | None = None
    mode: int | None = None
    patient: Patient | None = None


Report = Creation | WaveListSet | ErrorReply | PollResult


def decode(message: bytes) -> Report | None:
    """A data message from the monitor, or None if it is sound but of no use to us."""
    envelope = Envelope.unpack(message)
    if (envelope.operation, envelope.command) == (Operation.INVOKE, Command.CONFIRMED_EVENT):
        return _creation(envelope)
    if envelope.operation == Operation.ERROR:
        return ErrorReply(envelope.invoke_id, envelope.command)
    if envelope.operation not in (Operation.RESULT, Operation.LINKED_RESULT):
        return None
    if envelope.command == Command.CONFIRMED_SET:
        return _wave_list(envelope)
    return _poll_result(envelope) if envelope.command == Command.ACTION else None


def _creation(envelope: Envelope) -> Creation | None:
    reader = Reader(envelope.body)
    system_object = reader.take(6)
    stamp, event = reader.fields(">IH")
    if event != ids.SYSTEM_CREATED:
        return None
    data = Reader(reader.sized())
    data.take(6)
    attributes = data.attributes()
    mode = Reader(attributes.get(Attribute.OPERATING_MODE, bytes(2))).u16()
    simulated = attributes.get(Attribute.SYSTEM_ID, b"")[2:] == ids.SIMULATED_SYSTEM_ID
    return Creation(envelope.invoke_id, system_object, stamp, mode, simulated)


def _wave_list(envelope: Envelope) -> WaveListSet:
    reader = Reader(envelope.body)
    reader.take(6)
    listed = reader.attributes().get(Attribute.WAVE_LIST)
    if listed is None:
        return WaveListSet(None)
    count, labels = Reader(listed).items()
    return WaveListSet(tuple(labels.u32() - ids.WAVE_LABEL_BASE for _ in count))


def _poll_result(envelope: Envelope) -> PollResult | None:
    reader = Reader(envelope.body)
    action, _ = reader.fields(">6xHH")
    if action not in (ids.SINGLE_POLL, ids.EXTENDED_POLL):
        return None
    periodic = action == ids.EXTENDED_POLL
    stamp, object_class, group = reader.fields(">4xI10xHH" if periodic else ">2xI10xHH")
    read_object = _OBJECT_READERS.get(object_class)
    if read_object is None:
        return None
    result = PollResult(object_class, group, stamp, periodic, envelope.part_number)
    context_count, contexts = reader.items()
    for _ in context_count:
        context = contexts.u16()
        object_count, objects = contexts.items()
        for _ in object_count:
            read_object(result, (context, objects.u16()), objects.attributes())
    return result


def _observations(
    attributes: dict[int, bytes], single: Attribute, compound: Attribute
) -> list[tuple[Reader, bool]]:
    """A reader for each observation in turn, and whether it is part of a compound."""
    found = [(Reader(attributes[single]), False)] if single in attributes else []
    if compound in attributes:
        count, items = Reader(attributes[compound]).items()
        found += [(items, True)] * len(count)
    return found


def _read_wave(result: PollResult, address: Address, attributes: dict[int, bytes]) -> None:
    for item, compound in _observations(attributes, Attribute.SAMPLES, Attribute.COMPOUND_SAMPLES):
        physio, state, length = item.fields(">3H")
        result.traces.append(Trace(address, physio, state, item.take(length), compound))
    if Attribute.LABEL in attributes:
        label = Reader(attributes[Attribute.LABEL]).u32()
        mode = Reader(attributes.get(Attribute.ECG_MODE, bytes(2))).u16()
        primary = bool(mode & ids.ECG_MODE_PRIMARY)
        result.contexts.append(Context(address, label, primary, _scale(attributes)))


def _scale(attributes: dict[int, bytes]) -> Scale | None:
    needed = {Attribute.SAMPLE_PERIOD, Attribute.SAMPLE_SPECIFICATION, Attribute.SCALE}
    if not needed <= attributes.keys():
        return None
    period_ticks = Reader(attributes[Attribute.SAMPLE_PERIOD]).u32()
    (bits,) = Reader(attributes[Attribute.SAMPLE_SPECIFICATION]).fields(">3xB")
    low, high, low_count, high_count = Reader(attributes[Attribute.SCALE]).fields(">IIHH")
    count, items = Reader(attributes.get(Attribute.MARKERS, bytes(4))).items()
    markers = tuple((items.u16(), items.u16()) for _ in count)
    divides_slot = math.gcd(period_ticks, SLOT_TICKS) == period_ticks
    if not (divides_slot and 1 <= bits <= 16 and low_count < high_count):
        return None
    limits = decode_float(low), decode_float(high)
    physical = None if math.isnan(sum(limits)) else limits
    return Scale(period_ticks, bits, physical, low_count, high_count, markers)


def _read_numeric(result: PollResult, address: Address, attributes: dict[int, bytes]) -> None:
    for item, _ in _observations(attributes, Attribute.NUMERIC, Attribute.COMPOUND_NUMERIC):
        physio, state, unit, word = item.fields(">3HI")
        result.numerics.append(Numeric(address, physio, state, unit, decode_float(word)))
    if Attribute.LABEL in attributes:
        result.contexts.append(
            Context(address, Reader(attributes[Attribute.LABEL]).u32(), False, None)
        )


def _read_alerts(result: PollResult, _: Address, attributes: dict[int, bytes]) -> None:
    for attribute in (Attribute.PATIENT_ALARMS, Attribute.TECHNICAL_ALARMS):
        if attribute not in attributes:
            continue
        result.alarms = result.alarms or []
        count, items = Reader(attributes[attribute]).items()
        for _entry in count:
            source, code = items.fields(">HH12x")
            items.sized()
            result.alarms.append(Alarm(source, code, attribute == Attribute.TECHNICAL_ALARMS))


def _read_system(result: PollResult, _: Address, attributes: dict[int, bytes]) -> None:
    if Attribute.OPERATING_MODE in attributes:
        result.mode = Reader(attributes[Attribute.OPERATING_MODE]).u16()


def _read_patient(result: PollResult, _: Address, attributes: dict[int, bytes]) -> None:
    if Attribute.ADMISSION_STATE not in attributes:
        return
    identifiers = {Attribute.INTERNAL_PATIENT_ID: attributes.get(Attribute.INTERNAL_PATIENT_ID)}
    for key in _IDENTIFIER_TEXTS:
        # Whatever follows a string's NUL is padding, and need not stay the same.
        text = attributes.get(key, b"")[2:].decode("utf-16-be", "replace").partition("\0")[0]
        identifiers[key] = text.strip().encode()
    digests = {
        int(key): hashlib.blake2b(value, key=_DIGEST_KEY, digest_size=8).digest()
        for key, value in identifiers.items()
        if value and any(value)
    }
    result.patient = Patient(Reader(attributes[Attribute.ADMISSION_STATE]).u16(), digests)


_OBJECT_READERS = {
    int(ObjectClass.DEMOGRAPHICS): _read_patient,
    int(ObjectClass.WAVE): _read_wave,
    int(ObjectClass.NUMERIC): _read_numeric,
    int(ObjectClass.ALERTS): _read_alerts,
    int(ObjectClass.SYSTEM): _read_system,
}
