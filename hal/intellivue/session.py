"""What to say to the monitor, and when. No I/O: time is an argument, in monotonic seconds.

The monitor drops excess requests and ends subscriptions without a word, so nothing is sent once
and trusted. Every request has a time at which it is next due, and an answer only postpones it.
"""

import math
from enum import StrEnum

from hal.intellivue.wire import association, messages
from hal.intellivue.wire.ids import Group, ObjectClass
from hal.intellivue.wire.reports import Creation, PollResult

FRAME_SPACING_S = 0.05  # the monitor takes 4 frames in 128 ms
REQUEST_SPACING_S = 1.2  # and one control message, and one poll of a class, a second
ACCEPTANCE_WAIT_S = 2.0
CREATION_WAIT_S = 7.0  # the monitor repeats the event every 3 s
SUBSCRIPTION_S = 30.0
RENEWAL_S = 10.0
QUIET_STREAM_S = 3.0
KEEP_ALIVE_S = 2.0  # the monitor aborts after 10 s without a message
CONTEXT_POLL_S = 10.0
SILENCE_S = 5.0
WAVELESS_RESTART_S = 45.0
# A new association interrupts the numerics, which may be all that the alarms have.
NUMERICS_ONLY_RESTART_S = 600.0
# Real monitors give a stray error now and then, so one is no reason to ask for less.
REFUSALS_BEFORE_SHORT_LIST = 2


class Request(StrEnum):
    """In order of priority. Waves follow the other streams, which so cover the first sample."""

    CONFIRM = "confirm"
    WAVE_LIST = "wave list"
    NUMERICS = "numerics"
    ALERTS = "alerts"
    WAVES = "waves"
    KEEP_ALIVE = "keep alive"
    PATIENT = "patient"
    WAVE_CONTEXT = "wave context"
    NUMERIC_CONTEXT = "numeric context"


_POLLS = {
    Request.NUMERICS: (ObjectClass.NUMERIC, Group.VALUES),
    Request.ALERTS: (ObjectClass.ALERTS, Group.ALERTS),
    Request.WAVES: (ObjectClass.WAVE, Group.ALL),  # ALL adds each wave's scale in rotation
    Request.KEEP_ALIVE: (ObjectClass.SYSTEM, Group.SYSTEM_STATE),  # also reveals standby
    Request.PATIENT: (ObjectClass.DEMOGRAPHICS, Group.DEMOGRAPHICS),
    Request.WAVE_CONTEXT: (ObjectClass.WAVE, Group.DYNAMIC_CONTEXT),
    Request.NUMERIC_CONTEXT: (ObjectClass.NUMERIC, Group.DYNAMIC_CONTEXT),
}
_STREAMS: dict[int, Request] = {
    ObjectClass.NUMERIC: Request.NUMERICS,
    ObjectClass.ALERTS: Request.ALERTS,
    ObjectClass.WAVE: Request.WAVES,
}


class Dialler:
    """Asks for an association, and between attempts releases any that an earlier client left.

    While one is open, the monitor ignores a request rather than refusing it.
    """

    def __init__(self) -> None:
        self.due_s = -math.inf
        self._sent_s = -math.inf
        self._release_next = False

    def restart(self, *, release_first: bool) -> None:
        self._release_next = release_first
        self.due_s = self._sent_s + REQUEST_SPACING_S

    def heard_old_stream(self) -> None:
        if self._release_next:
            self.restart(release_first=True)

    def next_message(self, now_s: float) -> bytes | None:
        if now_s < self.due_s:
            return None
        release, self._release_next = self._release_next, not self._release_next
        self._sent_s = now_s
        self.due_s = now_s + (REQUEST_SPACING_S if release else ACCEPTANCE_WAIT_S)
        return association.RELEASE if release else association.request(association.Profile())


class Session:
    """One association, from its acceptance."""

    def __init__(
        self,
        profile: association.Profile,
        waves: tuple[int, ...],
        watch_patient: bool,
        now_s: float,
    ) -> None:
        self.creation: Creation | None = None
        self._watch_patient = watch_patient
        self._waves_granted = bool(profile.extensions & association.WAVES)
        self._waves = waves
        self._started_s = self._alive_s = self._frame_s = now_s
        self._due_s: dict[Request, float] = {}
        self._sent_s = dict.fromkeys(Request, -math.inf)
        self._class_free_s: dict[int, float] = {}
        self._invoke_id = 0
        self._invoke_ids: dict[Request, int] = {}
        self._refusals = 0
        self._numerics_s = -math.inf

    def on_creation(self, creation: Creation, now_s: float) -> None:
        if self.creation is None:
            self._due_s = dict.fromkeys((Request.NUMERICS, Request.ALERTS), now_s)
            self._due_s[Request.KEEP_ALIVE] = now_s + KEEP_ALIVE_S
            if self._watch_patient:
                self._due_s[Request.PATIENT] = now_s
            if self._waves_granted:
                self._due_s[Request.WAVE_LIST] = now_s
                # Old software may never answer the Set, and still send waves.
                self._due_s[Request.WAVES] = now_s + QUIET_STREAM_S
        self.creation = creation
        self._due_s[Request.CONFIRM] = now_s

    @property
    def needs_short_list(self) -> bool:
        return self._refusals >= REFUSALS_BEFORE_SHORT_LIST

    def request_of(self, invoke_id: int) -> Request | None:
        return next((r for r, sent in self._invoke_ids.items() if sent == invoke_id), None)

    def on_wave_list_refused(self) -> None:
        self._refusals += 1

    def on_wave_list_set(self, now_s: float) -> None:
        if not self.needs_short_list:
            self._refusals = 0
        self._due_s.pop(Request.WAVE_LIST, None)
        if Request.WAVES in self._due_s and self._sent_s[Request.WAVES] == -math.inf:
            self._due_s[Request.WAVES] = now_s

    def on_result(self, result: PollResult, now_s: float) -> None:
        stream = _STREAMS.get(result.object_class) if result.periodic else None
        if stream is None or stream not in self._due_s:
            return
        if stream is Request.WAVES:
            if not result.traces:
                return
            self._alive_s = now_s
        elif result.numerics:
            self._numerics_s = now_s
        self._due_s[stream] = min(self._sent_s[stream] + RENEWAL_S, now_s + QUIET_STREAM_S)

    def on_standby(self, now_s: float) -> None:
        self._alive_s = now_s

    def ask_for_waves(self, waves: tuple[int, ...], now_s: float) -> None:
        if waves != self._waves and self._waves_granted:
            self._waves = waves
            self._due_s[Request.WAVE_LIST] = now_s

    def ask_for_context(self, request: Request) -> None:
        self._due_s[request] = max(self._sent_s[request] + CONTEXT_POLL_S, self._started_s)

    def is_stuck(self, now_s: float) -> bool:
        """A monitor can stop serving for no visible reason; a new association often cures it."""
        patience_s = CREATION_WAIT_S if self.creation is None else WAVELESS_RESTART_S
        if now_s - self._numerics_s < SILENCE_S:
            patience_s = NUMERICS_ONLY_RESTART_S
        return now_s - self._alive_s > patience_s

    @property
    def due_s(self) -> float:
        soonest_s = min(map(self._allowed_s, self._due_s), default=math.inf)
        return max(soonest_s, self._frame_s + FRAME_SPACING_S)

    def next_message(self, now_s: float) -> bytes | None:
        if self.creation is None or now_s < self.due_s:
            return None
        request = next(r for r in Request if r in self._due_s and self._allowed_s(r) <= now_s)
        self._reschedule(request, now_s)
        self._invoke_id = self._invoke_ids[request] = self._invoke_id % 0xFFFF + 1
        if request is Request.CONFIRM:
            event = self.creation
            return messages.confirm_creation(event.invoke_id, event.system_object, event.stamp)
        if request is Request.WAVE_LIST:
            return messages.set_wave_list(self._invoke_id, self._waves)
        period_s = SUBSCRIPTION_S if request in _STREAMS.values() else None
        return messages.poll(self._invoke_id, *_POLLS[request], period_s)

    def _allowed_s(self, request: Request) -> float:
        if request not in _POLLS:
            return self._due_s[request]
        return max(self._due_s[request], self._class_free_s.get(_POLLS[request][0], -math.inf))

    def _reschedule(self, request: Request, now_s: float) -> None:
        renewing = self._sent_s[request] > -math.inf
        if request is Request.WAVES and renewing and now_s - self._alive_s >= QUIET_STREAM_S:
            # A measurement server that comes back may have forgotten the list.
            self._due_s[Request.WAVE_LIST] = now_s
        self._frame_s = self._sent_s[request] = now_s
        if request in _POLLS:
            self._class_free_s[_POLLS[request][0]] = now_s + REQUEST_SPACING_S
        if request in _STREAMS.values():
            self._due_s[request] = now_s + QUIET_STREAM_S
        elif request in (Request.KEEP_ALIVE, Request.PATIENT, Request.WAVE_LIST):
            self._due_s[request] = now_s + KEEP_ALIVE_S
        else:
            del self._due_s[request]
