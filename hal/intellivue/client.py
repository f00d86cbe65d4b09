"""The whole client, free of I/O: bytes and time go in; bytes, Blocks and a diagnosis come out."""

import math

from hal.blocks import Block, LinkFault
from hal.intellivue.session import SILENCE_S, Dialler, Request, Session
from hal.intellivue.settings import MonitorSettings
from hal.intellivue.status import LinkStatistics, error_text
from hal.intellivue.stream import numerics, oximeters, waves
from hal.intellivue.stream.alerts import alert_entries
from hal.intellivue.stream.leads import LeadChooser
from hal.intellivue.stream.linked import LinkedResults
from hal.intellivue.stream.patient import PatientWatch
from hal.intellivue.stream.timeline import Marks, Timeline
from hal.intellivue.wire import association, ids, messages, reports
from hal.intellivue.wire.association import Kind
from hal.intellivue.wire.codec import TICKS_PER_S, MalformedError, ticks_between
from hal.intellivue.wire.framing import DatagramFraming, Framing, SerialFraming
from hal.intellivue.wire.ids import ObjectClass

OUTAGE_S = 3.3  # three bursts missed
START_UP_S = 4.5  # a healthy link needs up to this long for its first wave
BURST_QUIET_S = 0.025  # longer than a USB adapter holds bytes back
FIRST_WAVES_S = 4.0
QUIET_LINE_S = 2.5
OUTAGE_TICK_S = 0.25
STALE_ALERT_TICKS = 4 * TICKS_PER_S
MAX_UNUSED_IDS = 64


class Client:
    """Give it input with `receive`, then call `step`, and again no later than `wake_s`."""

    def __init__(self, settings: MonitorSettings, now_s: float) -> None:
        self.patient = PatientWatch()
        self._settings = settings
        self._oximeters = [
            each for name, each in ids.OXIMETERS.items() if settings.oximeter in ("auto", name)
        ]
        self._picker = oximeters.OximeterPicker(self._oximeters)  # it outlasts an association
        self._framing: Framing = SerialFraming() if settings.udp is None else DatagramFraming()
        self._dialler = Dialler()
        self._session: Session | None = None
        self._leads = LeadChooser(settings.ecg_lead)
        self._timeline = Timeline(*self._new_streams())
        self._linked = {ObjectClass.NUMERIC: LinkedResults(), ObjectClass.ALERTS: LinkedResults()}
        self._alerts: tuple[int, frozenset[str]] = (0, frozenset())
        self._mode = 0
        self._port_fault: LinkFault | None = None
        self._replies: list[bytes] = []
        self._started_s = self._opened_s = self._stepped_s = now_s
        self._byte_s = self._frame_s = self._refused_s = self._demo_s = -math.inf
        self._accepted_s = -math.inf
        self._frames = self._malformed = self._associations = self._errors = 0
        self._last_error: str | None = None
        self._wave_list: tuple[str, ...] | None = None
        self._unused_ids: set[int] = set()

    @property
    def statistics(self) -> LinkStatistics:
        return LinkStatistics(
            frames=self._frames,
            bad_frames=self._framing.bad_frames + self._malformed,
            lost_blocks=self._timeline.lost_slots,
            associations=self._associations,
            samples=self._timeline.samples,
            unused_ids=tuple(sorted(self._unused_ids)),
            errors=self._errors,
            last_error=self._last_error,
            wave_list=self._wave_list,
        )

    @property
    def wake_s(self) -> float:
        times_s = [max(self._timeline.last_wave_s + OUTAGE_S, self._stepped_s + OUTAGE_TICK_S)]
        if self._session is None:
            times_s.append(self._stepped_s + OUTAGE_TICK_S)
        if self._port_fault is None:
            times_s.append((self._session or self._dialler).due_s)
        if self._stepped_s < self._byte_s + BURST_QUIET_S and self._timeline.holding:
            times_s.append(self._byte_s + BURST_QUIET_S)
        return min(times_s)

    def port_failed(self, fault: LinkFault) -> None:
        self._port_fault = fault
        self._end_session(release_first=True)

    def port_opened(self, now_s: float) -> None:
        self._port_fault, self._opened_s = None, now_s

    def receive(self, data: bytes, now_s: float) -> None:
        """Any piece of the serial stream, or one datagram."""
        self._byte_s = now_s
        for message in self._framing.unpack(data):
            try:
                self._on_message(message, now_s)
            except MalformedError:
                self._malformed += 1
            else:
                self._frames += 1
                self._frame_s = now_s

    def step(self, now_s: float) -> tuple[list[bytes], list[Block]]:
        """What to write to the port, and the Blocks that are now complete."""
        self._stepped_s = now_s
        if self._session and (now_s - self._frame_s > SILENCE_S or self._session.is_stuck(now_s)):
            self._end_session(release_first=True)
        fault = self.fault(now_s)
        if fault is None or fault is LinkFault.UNSTABLE:
            self._timeline.release(burst_over=now_s >= self._byte_s + BURST_QUIET_S)
        else:
            self._timeline.mark_outage(fault, now_s)
        outgoing, self._replies = self._replies, []
        if self._port_fault is None:
            message = (self._session or self._dialler).next_message(now_s)
            outgoing += [message] if message else []
        return [self._framing.pack(message) for message in outgoing], self._timeline.take()

    def farewell(self) -> bytes:
        """Frees the monitor for the next client."""
        return self._framing.pack(association.RELEASE)

    def fault(self, now_s: float) -> LinkFault | None:
        if self._port_fault is not None:
            return self._port_fault
        last_wave_s = self._timeline.last_wave_s
        if now_s < last_wave_s + OUTAGE_S and self._session and last_wave_s >= self._accepted_s:
            return self._timeline.unsteadiness
        cause = self._stated_cause(now_s)
        if cause is None and (last_wave_s > -math.inf or now_s >= self._started_s + START_UP_S):
            return self._inferred_cause(now_s)
        return cause

    def _stated_cause(self, now_s: float) -> LinkFault | None:
        """What the monitor itself has lately told us."""
        if self._session is None:
            return LinkFault.REFUSED if now_s - self._refused_s < SILENCE_S else None
        if now_s - self._frame_s >= OUTAGE_S:
            return None
        if self._mode & ids.MODE_STANDBY:
            return LinkFault.STANDBY
        return LinkFault.DEMO_MODE if now_s - self._demo_s < OUTAGE_S else None

    def _inferred_cause(self, now_s: float) -> LinkFault:
        # Within an association something comes every second; outside one, only answers do.
        patience_s = QUIET_LINE_S if self._session else SILENCE_S
        if now_s - self._frame_s >= patience_s and now_s >= self._opened_s + START_UP_S:
            heard_bytes = now_s - self._byte_s < patience_s and self._byte_s > self._frame_s
            return LinkFault.NO_FRAMES if heard_bytes else LinkFault.NO_BYTES
        if self._session is None or now_s - self._accepted_s < FIRST_WAVES_S:
            return LinkFault.LOST
        return LinkFault.NO_WAVES

    def _new_streams(self) -> tuple[waves.WavePicker, numerics.Numerics]:
        allow_demo = self._settings.allow_demo
        return waves.WavePicker(self._oximeters), numerics.Numerics(self._picker, allow_demo)

    def _wanted_waves(self) -> tuple[int, ...]:
        wanted = self._oximeters
        if self._session and self._session.needs_short_list and len(wanted) > 1:
            wanted = [ids.OXIMETERS["plain"]]  # the one label that all software knows
        return (*self._leads.leads, ids.RESP, *(each.pleth for each in wanted))

    def _end_session(self, *, release_first: bool) -> None:
        if self._session is not None:
            self._session = None
            self._dialler.restart(release_first=release_first)

    def _on_message(self, message: bytes, now_s: float) -> None:
        kind = message[0] if message else None
        if kind == Kind.DATA:
            self._on_report(reports.decode(message), now_s)
        elif kind == Kind.ACCEPT:
            self._on_acceptance(association.read_profile(message), now_s)
        elif kind in (Kind.ABORT, Kind.RELEASED):
            self._end_session(release_first=False)
        elif kind == Kind.REFUSE:
            self._refused_s = now_s
        else:
            # Our own requests come back like this when the two data wires touch.
            raise MalformedError("not a message that a monitor sends")

    def _on_acceptance(self, profile: association.Profile, now_s: float) -> None:
        self._associations += 1
        self._accepted_s, self._refused_s = now_s, -math.inf
        self._alerts, self._mode = (0, frozenset()), 0
        self._session = self._wave_list = None
        self._leads.on_association()
        self._timeline.on_association(*self._new_streams())
        self._session = Session(profile, self._wanted_waves(), self._settings.watch_patient, now_s)

    def _on_report(self, report: reports.Report | None, now_s: float) -> None:
        session = self._session
        if session is None:
            self._dialler.heard_old_stream()
            if isinstance(report, reports.Creation):
                # Until this is confirmed the monitor will not even take a Release.
                self._replies = [
                    messages.confirm_creation(report.invoke_id, report.system_object, report.stamp)
                ]
        elif isinstance(report, reports.Creation):
            self._mode = report.mode
            session.on_creation(report, now_s)
        elif isinstance(report, reports.WaveListSet):
            self._on_wave_list(session, report.physio_ids, now_s)
        elif isinstance(report, reports.ErrorReply):
            self._on_error(session, report, now_s)
        elif report is not None and session.creation is not None:
            session.on_result(report, now_s)
            self._on_result(session, report, now_s)

    def _on_wave_list(
        self, session: Session, accepted: tuple[int, ...] | None, now_s: float
    ) -> None:
        self._wave_list = None if accepted is None else tuple(map(waves.label_of, accepted))
        if accepted == () and not session.needs_short_list:
            self._on_wave_list_refused(session, now_s)
        else:
            session.on_wave_list_set(now_s)

    def _on_error(self, session: Session, reply: reports.ErrorReply, now_s: float) -> None:
        request = session.request_of(reply.invoke_id)
        self._errors += 1
        self._last_error = error_text(reply.error, request)
        if request is Request.WAVE_LIST:
            self._on_wave_list_refused(session, now_s)

    def _on_wave_list_refused(self, session: Session, now_s: float) -> None:
        session.on_wave_list_refused()
        session.ask_for_waves(self._wanted_waves(), now_s)

    def _on_result(self, session: Session, result: reports.PollResult, now_s: float) -> None:
        if result.object_class == ObjectClass.WAVE:
            self._on_waves(session, result, now_s)
        elif result.object_class == ObjectClass.NUMERIC:
            self._on_numerics(session, result, now_s)
        elif result.object_class == ObjectClass.ALERTS:
            whole = self._linked[ObjectClass.ALERTS].add(result)
            if whole is not None and whole.alarms is not None:
                self._alerts = (whole.stamp, alert_entries(whole.alarms))
        elif result.patient is not None:
            self.patient.observe(result.patient)
        elif result.mode is not None:
            self._mode = result.mode
            if result.mode & ids.MODE_STANDBY:
                session.on_standby(now_s)

    def _on_numerics(self, session: Session, result: reports.PollResult, now_s: float) -> None:
        readings = self._timeline.numerics
        readings.learn_labels(result.contexts)
        whole = self._linked[ObjectClass.NUMERIC].add(result) if result.periodic else None
        if whole is None or not whole.numerics:
            return
        readings.add(whole.stamp, whole.numerics)
        demo = bool(self._mode & ids.MODE_DEMO) or any(
            n.state & ids.STATE_DEMO for n in whole.numerics
        )
        if not demo or self._settings.allow_demo:
            self._timeline.note_numerics(
                whole.stamp, self._marks(session, whole.stamp, demo), now_s
            )
        self._note_unused({numeric.physio for numeric in whole.numerics} - numerics.USED_IDS)
        if readings.needs_labels:
            session.ask_for_context(Request.NUMERIC_CONTEXT)

    def _on_waves(self, session: Session, result: reports.PollResult, now_s: float) -> None:
        picker = self._timeline.picker
        picker.learn_scales(result.contexts)
        self._leads.observe(result)
        session.ask_for_waves(self._wanted_waves(), now_s)
        if self._leads.primary_unknown:
            session.ask_for_context(Request.WAVE_CONTEXT)
        traces = [trace for trace in result.traces if trace.physio in picker.channels]
        if len(traces) < len(result.traces):
            self._note_unused({trace.physio for trace in result.traces} - picker.channels.keys())
        if not traces or (self._mode & ids.MODE_STANDBY and not any(map(waves.is_valid, traces))):
            return
        demo = bool(self._mode & ids.MODE_DEMO) or any(t.state & ids.STATE_DEMO for t in traces)
        if demo and not self._settings.allow_demo:
            self._demo_s = now_s
            return
        self._timeline.add(result.stamp, traces, self._marks(session, result.stamp, demo), now_s)

    def _marks(self, session: Session, stamp: int, demo: bool) -> Marks:
        alerts_stamp, alerts = self._alerts
        if abs(ticks_between(alerts_stamp, stamp)) > STALE_ALERT_TICKS:
            alerts = frozenset()
        return Marks(alerts, demo or bool(session.creation and session.creation.simulated))

    def _note_unused(self, physio_ids: set[int]) -> None:
        self._unused_ids.update(sorted(physio_ids)[: MAX_UNUSED_IDS - len(self._unused_ids)])
