"""One client's association as the monitor keeps it: its requests, limits and subscriptions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hal.intellivue.wire import ids
from hal.intellivue.wire.association import ANY_NUMERICS, WAVES, Profile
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
from hal.intellivue.wire.ids import Attribute, Command, Error, Group, ObjectClass, Operation
from hal.intellivue.wire.messages import (
    FIRST_PART,
    LAST_PART,
    METRIC_PARTITION,
    MIDDLE_PART,
    REPLACE,
    RESTORE_DEFAULT,
    SYSTEM_OBJECT,
    Envelope,
)

# Nominally a second, but real monitors serve clients that aim at exactly that and jitter.
POLL_SPACING_S = 0.8
RESULT_OVERHEAD_BYTES = 48
PERIODIC = (ObjectClass.NUMERIC, ObjectClass.ALERTS, ObjectClass.WAVE)
_COMMON_WAVES = frozenset({ids.ECG, *ids.LEAD_NAMES, ids.RESP, ids.OXIMETERS["plain"].pleth})
_CLASSES = frozenset(ObjectClass)


@dataclass
class Poll:
    invoke_id: int
    action: int
    number: int
    object_class: int
    group: int
    until_s: float = -math.inf  # every poll is answered at least once
    sequence: int = 0


class Association:
    def __init__(self, profile: Profile, now_s: float) -> None:
        self.profile = profile
        self.heard_s = now_s
        self.confirmed = False
        self.common_labels_only = False
        self.creations_sent = 0
        self.creation_due_s = now_s
        self.wave_list: list[int] = []  # physiological ids
        self.subscriptions: dict[int, Poll] = {}
        self.single_polls: list[Poll] = []
        self.context_turn = 0
        self.dropped_polls = 0
        self._polled_s: dict[tuple[int, bool], float] = {}

    @property
    def abort_s(self) -> float:
        """When the client's silence ends the association."""
        period_s = self.profile.poll_period_ticks / TICKS_PER_S
        return self.heard_s + min(max(3 * period_s, 10.0), 130.0)

    def request(self, message: bytes, available: Sequence[int], now_s: float) -> bytes | None:
        """The answer that is due at once, if any. Polls wait for the next cycle."""
        envelope = Envelope.unpack(message)
        if (envelope.operation, envelope.command) == (Operation.RESULT, Command.CONFIRMED_EVENT):
            self.confirmed = True
        if envelope.operation != Operation.INVOKE:
            return None
        reader = Reader(envelope.body)
        reader.take(10)  # the object and the scope
        if envelope.command == Command.ACTION:
            return self._on_poll(envelope.invoke_id, reader, now_s)
        if envelope.command in (Command.SET, Command.CONFIRMED_SET):
            done = self._on_set(reader, available)
            if envelope.command == Command.SET:
                return None
            return (
                self._wave_list(envelope) if done else _error(envelope.invoke_id, Error.SET_FAILED)
            )
        if envelope.command == Command.GET:
            count, items = reader.items()
            known = Attribute.WAVE_LIST in [items.u16() for _ in count]
            return (
                self._wave_list(envelope) if known else _error(envelope.invoke_id, Error.GET_FAILED)
            )
        raise MalformedError("not a request that a monitor takes")

    def take_polls(self, now_s: float) -> list[Poll]:
        """Those to answer in this cycle, waves last. A subscription that has run out just stops."""
        for object_class, poll in list(self.subscriptions.items()):
            if now_s > poll.until_s and poll.sequence:
                del self.subscriptions[object_class]
        singles, self.single_polls = self.single_polls, []
        return singles + [self.subscriptions[c] for c in PERIODIC if c in self.subscriptions]

    def results(self, poll: Poll, stamp: int, context: int, objects: list[bytes]) -> list[bytes]:
        """Within the MTU: waves as separate results with one stamp, anything else linked."""
        parts: list[list[bytes]] = [[]]
        room = self.profile.mtu_bytes - RESULT_OVERHEAD_BYTES
        for item in objects:
            if parts[-1] and sum(map(len, parts[-1])) + len(item) > room:
                parts.append([])
            parts[-1].append(item)
        linked = len(parts) > 1 and poll.object_class != ObjectClass.WAVE
        messages = []
        for number, part in enumerate([*parts, []] if linked else parts, 1):
            body = _result_body(poll, stamp, [u16(context) + pack_list(part)] if part else [])
            envelope = Envelope(Operation.RESULT, poll.invoke_id, Command.ACTION, body)
            if linked and part:
                state = {1: FIRST_PART, len(parts): LAST_PART}.get(number, MIDDLE_PART)
                envelope = Envelope(Operation.LINKED_RESULT, *envelope[1:4], state, number)
            else:
                poll.sequence = poll.sequence % 0xFFFF + 1
            messages.append(envelope.pack())
        return messages

    def _on_poll(self, invoke_id: int, reader: Reader, now_s: float) -> bytes | None:
        action = reader.u16()
        if action not in (ids.SINGLE_POLL, ids.EXTENDED_POLL):
            return _error(invoke_id, Error.UNKNOWN_ACTION)
        data = Reader(reader.sized())
        number, _, object_class, group = data.fields(">4H")
        if object_class not in _CLASSES:
            return _error(invoke_id, Error.UNKNOWN_CLASS)
        needed = WAVES if object_class == ObjectClass.WAVE else ANY_NUMERICS
        if action == ids.EXTENDED_POLL and not self.profile.extensions & needed:
            return _error(invoke_id, Error.PROCESSING_FAILURE)
        context_only = group not in (Group.ALL, Group.VALUES)
        allowance = (object_class, object_class == ObjectClass.NUMERIC and context_only)
        if now_s - self._polled_s.get(allowance, -math.inf) < POLL_SPACING_S:
            self.dropped_polls += 1
            return None
        self._polled_s[allowance] = now_s
        poll = Poll(invoke_id, action, number, object_class, group)
        options = data.attributes() if action == ids.EXTENDED_POLL else {}
        period = options.get(Attribute.SUBSCRIPTION_PERIOD)
        if period is not None and object_class in PERIODIC:
            poll.until_s = now_s + Reader(period).u32() / TICKS_PER_S
            self.subscriptions[object_class] = poll
        else:
            self.single_polls.append(poll)
        return None

    def _on_set(self, reader: Reader, available: Sequence[int]) -> bool:
        count, items = reader.items()
        for _ in count:
            operator, attribute = items.fields(">HH")
            value = Reader(items.sized())
            if attribute != Attribute.WAVE_LIST or operator not in (REPLACE, RESTORE_DEFAULT):
                return False
            if operator == RESTORE_DEFAULT:
                self.wave_list = list(available)
            else:
                length, labels = value.items()
                asked = [labels.u32() - ids.WAVE_LABEL_BASE for _ in length]
                if self.common_labels_only and not _COMMON_WAVES.issuperset(asked):
                    return False
                self.wave_list = _within_room(asked)
        return True

    def _wave_list(self, request: Envelope) -> bytes:
        labels = pack_list([u32(ids.WAVE_LABEL_BASE + physio) for physio in self.wave_list])
        body = SYSTEM_OBJECT + pack_attributes({Attribute.WAVE_LIST: labels})
        return Envelope(Operation.RESULT, request.invoke_id, request.command, body).pack()


def _within_room(physio_ids: list[int]) -> list[int]:
    """Three ECG waves and eight others; the rest are skipped without an error."""
    unique = list(dict.fromkeys(physio_ids))
    ecg = [physio for physio in unique if physio == ids.ECG or physio in ids.LEAD_NAMES]
    others = [physio for physio in unique if physio not in ecg]
    return [physio for physio in unique if physio in ecg[:3] or physio in others[:8]]


def _result_body(poll: Poll, stamp: int, contexts: list[bytes]) -> bytes:
    head = u16(poll.number, poll.sequence) if poll.action == ids.EXTENDED_POLL else u16(poll.number)
    data = head + u32(stamp) + b"\xff" * 8 + u16(METRIC_PARTITION, poll.object_class, poll.group)
    return SYSTEM_OBJECT + u16(poll.action) + sized(data + pack_list(contexts))


def _error(invoke_id: int, error: int) -> bytes:
    return Envelope(Operation.ERROR, invoke_id, error, b"").pack()
