"""The monitor's side of the protocol, free of I/O. Time is an argument, in monotonic seconds."""

import contextlib
import math
from collections import deque
from collections.abc import Iterable

from hal.blocks import Block, Channel
from hal.intellivue.wire import association, ids, messages
from hal.intellivue.wire.association import Kind, Profile
from hal.intellivue.wire.codec import (
    SLOT_TICKS,
    SLOTS_PER_BURST,
    TICK_WRAP,
    MalformedError,
    pack_attributes,
    sized,
    u16,
    u32,
)
from hal.intellivue.wire.framing import DatagramFraming, Framing, SerialFraming
from hal.intellivue.wire.ids import Command, Group, ObjectClass, Operation
from hal.intellivue.wire.messages import SYSTEM_OBJECT, Envelope
from hal.virtual.monitor.association import PERIODIC, Association
from hal.virtual.monitor.faults import MOMENTARY, OUTAGES, Cable, Fault
from hal.virtual.monitor.feed import CYCLE_MS, cycles
from hal.virtual.monitor.measurements import Measurements
from hal.virtual.monitor.objects import Setup

CYCLE_S = CYCLE_MS / 1000
SERIAL_MTU_BYTES, UDP_MTU_BYTES, LEAST_MTU_BYTES = 996, 1456, 300
LEAST_POLL_PERIOD_TICKS = 4000
FRAME_WINDOW_S, FRAMES_IN_WINDOW = 0.128, 5
CONTROL_SPACING_S = 0.95
CREATION_REPEAT_S, CREATION_REPEATS = 3.0, 3
BOOT_STAMP = 120 * SLOT_TICKS
CATCH_UP_S = 0.25  # the most delay that a sped-up signal makes good after a slow client
OLD_STREAM_S = 600.0


class Monitor:
    """Give it input with `receive`, then call `step`, and again no later than `wake_s`.

    The signal starts with the first wave subscription, and from then on passes with or without a
    client. It is sped up only while one is taking the waves.
    """

    def __init__(
        self, blocks: Iterable[Block], setup: Setup, now_s: float, *, serial: bool = True
    ) -> None:
        self.speed = 1.0
        self.faults: set[Fault] = set()
        self.client: Association | None = None
        self.signal_ms = 0
        self.ended = False
        self.dropped_frames = 0
        self._setup = setup
        self._cycles = cycles(blocks, setup.ranges)
        self._next_cycle = next(self._cycles)
        self._framing: Framing = SerialFraming() if serial else DatagramFraming()
        self._mtu_bytes = SERIAL_MTU_BYTES if serial else UDP_MTU_BYTES
        self._cable = Cable(setup.noise_share)
        self._stamp = setup.first_stamp // SLOT_TICKS * SLOT_TICKS % TICK_WRAP
        self._server_context = 1
        self._cycle_s = now_s  # when the last one was due
        self._control_s = -math.inf
        self._frames_s: deque[float] = deque([-math.inf], maxlen=FRAMES_IN_WINDOW)
        self._outgoing: list[bytes] = []

    @property
    def wake_s(self) -> float:
        return self._cycle_s + (CYCLE_S / self.speed if self._streaming else CYCLE_S)

    def start_fault(self, fault: Fault, now_s: float) -> None:
        if fault not in MOMENTARY:
            self.faults.add(fault)
        if fault is Fault.POWER_OFF:
            self.client = None
        elif fault in (Fault.ABORT, Fault.REFUSE):
            self._abort()
        elif fault is Fault.EXPIRY and self.client:
            self.client.subscriptions.clear()
        elif fault is Fault.OLD_STREAM:
            self._leave_a_stream_running(now_s)
        elif fault in (Fault.DISCHARGE, Fault.NEW_PATIENT):
            self._setup = self._setup.with_next_patient()

    def end_fault(self, fault: Fault) -> None:
        if fault not in self.faults:
            return
        self.faults.remove(fault)
        if fault is Fault.POWER_OFF:
            self._stamp = BOOT_STAMP
        elif fault is Fault.SERVER_OUT:
            self._server_context = self._server_context % 0xFFFF + 1
            if self.client:
                self.client.wave_list = []

    def receive(self, data: bytes, now_s: float) -> None:
        """Any piece of the serial stream, or one datagram."""
        if Fault.POWER_OFF in self.faults:
            return
        for message in filter(None, self._framing.unpack(self._cable.carry(data, self.faults))):
            full = len(self._frames_s) == FRAMES_IN_WINDOW
            if full and now_s - self._frames_s[0] < FRAME_WINDOW_S:
                self.dropped_frames += 1
                continue
            self._frames_s.append(now_s)
            if message[0] != Kind.DATA:
                self._on_control(message, now_s)
            elif self.client:
                self._on_data(self.client, message, now_s)

    def step(self, now_s: float, *, held_up: bool = False) -> list[bytes]:
        """What to send. While the line is `held_up` by a slow client, the signal waits for it."""
        if self.client:
            self._run_timers(self.client, now_s)
        if now_s >= self.wake_s and not (held_up and self.client):
            sped_up = self._streaming and self.speed > 1
            self._cycle_s = max(self.wake_s, now_s - CATCH_UP_S) if sped_up else self.wake_s
            self._run_cycle(now_s)
        outgoing, self._outgoing = self._outgoing, []
        carried = (self._cable.carry(self._framing.pack(each), self.faults) for each in outgoing)
        return [data for data in carried if data]

    @property
    def _streaming(self) -> bool:
        if not self.client or self.faults & OUTAGES:
            return False
        return ObjectClass.WAVE in self.client.subscriptions and bool(self.client.wave_list)

    def _measurements(self) -> Measurements:
        return Measurements(self._next_cycle, self._stamp, self.faults, self._setup)

    def _run_cycle(self, now_s: float) -> None:
        polls = self.client.take_polls(now_s) if self.client else []
        taken_by_another = bool(polls) and Fault.WAVES_TAKEN in self.faults
        running = self.signal_ms > 0 or self._streaming or taken_by_another
        cycle = self._next_cycle if running else self._next_cycle.without_signal(Channel)
        if self.client:
            measurements = Measurements(cycle, self._stamp, self.faults, self._setup)
            for poll in polls:
                self._outgoing += measurements.answer(poll, self.client, self._server_context)
        self._stamp = (self._stamp + SLOTS_PER_BURST * SLOT_TICKS) % TICK_WRAP
        if running:
            self._next_cycle = next(self._cycles)
            self.signal_ms += CYCLE_MS
            self.ended = self._next_cycle.after_end

    def _run_timers(self, client: Association, now_s: float) -> None:
        repeat = not client.confirmed and now_s >= client.creation_due_s
        if now_s >= client.abort_s or (repeat and client.creations_sent == CREATION_REPEATS):
            self._abort()
        elif repeat:
            client.creations_sent += 1
            client.creation_due_s += CREATION_REPEAT_S
            data = SYSTEM_OBJECT + pack_attributes(self._measurements().system(Group.ALL))
            body = SYSTEM_OBJECT + u32(self._stamp) + u16(ids.SYSTEM_CREATED) + sized(data)
            event = Envelope(Operation.INVOKE, 1, Command.CONFIRMED_EVENT, body)
            self._outgoing.append(event.pack())

    def _on_data(self, client: Association, message: bytes, now_s: float) -> None:
        client.heard_s = now_s
        client.common_labels_only = Fault.FEW_LABELS in self.faults
        was_streaming = self._streaming
        with contextlib.suppress(MalformedError):
            if answer := client.request(message, list(self._measurements().waves), now_s):
                self._outgoing.append(answer)
        if self._streaming and not was_streaming:
            # The higher speed counts from now, not from the last cycle in real time.
            self._cycle_s = max(self._cycle_s, now_s - CYCLE_S / self.speed)

    def _on_control(self, message: bytes, now_s: float) -> None:
        if now_s - self._control_s < CONTROL_SPACING_S:
            self.dropped_frames += 1
            return
        self._control_s = now_s
        if self.client is None:
            if message[0] == Kind.REQUEST:
                self._on_association_request(message, now_s)
        elif message[0] == Kind.ABORT:
            self.client = None
        elif message[0] == Kind.RELEASE and self.client.confirmed:
            self.client = None
            self._outgoing.append(association.RELEASED)

    def _on_association_request(self, message: bytes, now_s: float) -> None:
        try:
            asked = association.read_profile(message)
        except MalformedError:
            asked = Profile(mtu_bytes=0)
        if asked.mtu_bytes < LEAST_MTU_BYTES or Fault.REFUSE in self.faults:
            self._outgoing.append(association.REFUSE)
            return
        granted = Profile(
            max(asked.poll_period_ticks, LEAST_POLL_PERIOD_TICKS),
            min(asked.mtu_bytes, self._mtu_bytes),
            asked.extensions if asked.extensions & association.ANY_NUMERICS else 0,
        )
        self.client = Association(granted, now_s)
        self._outgoing.append(association.accept(granted))

    def _abort(self) -> None:
        if self.client:
            self.client = None
            self._outgoing.append(association.ABORT)

    def _leave_a_stream_running(self, now_s: float) -> None:
        """As a client does that asked for a long poll period and then died."""
        self.client = Association(Profile(320_000, self._mtu_bytes), now_s)
        self.client.confirmed = True
        self.client.wave_list = list(self._measurements().waves)
        for object_class in PERIODIC:
            request = messages.poll(0xBEEF, object_class, Group.ALL, OLD_STREAM_S)
            self.client.request(request, (), now_s)
