"""The envelope of a data message, and the requests that a client puts in one."""

from collections.abc import Sequence
from typing import NamedTuple

from hal.intellivue.wire import ids
from hal.intellivue.wire.codec import (
    TICKS_PER_S,
    MalformedError,
    Reader,
    pack_attributes,
    pack_list,
    sized,
    u16,
    u32,
)
from hal.intellivue.wire.ids import Attribute, Command, ObjectClass, Operation

SYSTEM_OBJECT = u16(ObjectClass.SYSTEM, 0, 0)
METRIC_PARTITION = 1
REPLACE, RESTORE_DEFAULT = 0, 3
FIRST_PART, MIDDLE_PART, LAST_PART = 1, 2, 3
_SESSION = 0xE100
_PRESENTATION = 0x0002


class Envelope(NamedTuple):
    operation: int
    invoke_id: int
    command: int  # for Operation.ERROR, the error
    body: bytes
    part_state: int = 0  # these two only for Operation.LINKED_RESULT
    part_number: int = 0

    def pack(self) -> bytes:
        linked = self.operation == Operation.LINKED_RESULT
        link = bytes([self.part_state, self.part_number]) if linked else b""
        inner = link + u16(self.invoke_id, self.command) + sized(self.body)
        return u16(_SESSION, _PRESENTATION, self.operation, len(inner)) + inner

    @classmethod
    def unpack(cls, message: bytes) -> "Envelope":
        reader = Reader(message)
        session, _, operation, length = reader.fields(">4H")
        if session != _SESSION or length > len(message) - 8:
            raise MalformedError("not a whole data message")
        link = reader.fields(">BB") if operation == Operation.LINKED_RESULT else (0, 0)
        invoke_id, command, length = reader.fields(">3H")
        return cls(operation, invoke_id, command, reader.take(length), link[0], link[1])


def confirm_creation(invoke_id: int, system_object: bytes, stamp: int) -> bytes:
    body = system_object + u32(stamp) + u16(ids.SYSTEM_CREATED, 0)
    return Envelope(Operation.RESULT, invoke_id, Command.CONFIRMED_EVENT, body).pack()


def poll(invoke_id: int, object_class: int, group: int, period_s: float | None = None) -> bytes:
    """One poll or, given a period, a subscription that lasts so long."""
    action, data = ids.SINGLE_POLL, u16(1, METRIC_PARTITION, object_class, group)
    if period_s is not None:
        action = ids.EXTENDED_POLL
        data += pack_attributes({Attribute.SUBSCRIPTION_PERIOD: u32(round(period_s * TICKS_PER_S))})
    body = SYSTEM_OBJECT + u32(0) + u16(action) + sized(data)
    return Envelope(Operation.INVOKE, invoke_id, Command.ACTION, body).pack()


def set_wave_list(invoke_id: int, physio_ids: Sequence[int]) -> bytes:
    labels = pack_list([u32(ids.WAVE_LABEL_BASE + physio) for physio in physio_ids])
    body = SYSTEM_OBJECT + u32(0) + pack_list([u16(REPLACE, Attribute.WAVE_LIST) + sized(labels)])
    return Envelope(Operation.INVOKE, invoke_id, Command.CONFIRMED_SET, body).pack()
