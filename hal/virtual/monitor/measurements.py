"""What the monitor has to show in one cycle, given the signal and the faults in force."""

from collections.abc import Iterator, Set
from dataclasses import replace

import numpy as np

from hal.blocks import Channel
from hal.intellivue.wire import ids
from hal.intellivue.wire.codec import NUMERICS_LEAD_TICKS, SLOT_TICKS, SLOTS_PER_BURST, TICK_WRAP
from hal.intellivue.wire.ids import Group, ObjectClass
from hal.virtual.monitor import objects
from hal.virtual.monitor.association import Association, Poll
from hal.virtual.monitor.faults import WAVELESS, Fault
from hal.virtual.monitor.feed import Cycle
from hal.virtual.monitor.objects import Setup, WaveObject

COMPOUND_HZ = 250.0
_SENSOR_FAULTS = {  # the channels that each takes away, and the INOPs that it raises
    Fault.LEADS_OFF: (
        (Channel.ECG, Channel.RESP, Channel.HEART_RATE),
        {"ecg_leads_off", "resp_leads_off"},
    ),
    Fault.SENSOR_OFF: ((Channel.PPG, Channel.PULSE, Channel.SPO2), {"spo2_sensor_off"}),
}


class Measurements:
    def __init__(self, cycle: Cycle, stamp: int, faults: Set[Fault], setup: Setup) -> None:
        for fault in faults & _SENSOR_FAULTS.keys():
            channels, inops = _SENSOR_FAULTS[fault]
            cycle = replace(cycle.without_signal(channels), alerts=cycle.alerts | inops)
        self._cycle, self._stamp, self._faults, self._setup = cycle, stamp, faults, setup
        self._lead = ids.LEADS["I" if Fault.LEAD_I in faults else "II"]
        self._state = ids.STATE_DEMO if Fault.DEMO_MODE in faults else 0

    @property
    def waves(self) -> dict[int, WaveObject]:
        """The single waves on offer, by physiological id."""
        if self._faults & WAVELESS:
            return {}
        pleth = ids.OXIMETERS[self._setup.oximeter].pleth
        physio_ids = {Channel.ECG: self._lead, Channel.PPG: pleth, Channel.RESP: ids.RESP}
        return {
            physio_ids[channel]: WaveObject(channel, physio_ids[channel], form, slots)
            for channel, (form, slots) in sorted(self._cycle.waves.items())
        }

    def system(self, group: int) -> objects.Attributes:
        mode = ids.MODE_DEMO if Fault.DEMO_MODE in self._faults else ids.MODE_MONITORING
        mode |= ids.MODE_STANDBY if Fault.STANDBY in self._faults else 0
        return objects.system(self._setup, self._cycle.simulated, mode, self._stamp, group)

    def answer(self, poll: Poll, client: Association, server_context: int) -> list[bytes]:
        if poll.object_class == ObjectClass.WAVE:
            return list(self._wave_results(poll, client, server_context))
        context = server_context if poll.object_class == ObjectClass.NUMERIC else 0
        stamp = (self._stamp + NUMERICS_LEAD_TICKS) % TICK_WRAP
        return client.results(poll, stamp, context, self._objects(poll))

    def _objects(self, poll: Poll) -> list[bytes]:
        match poll.object_class:
            case ObjectClass.NUMERIC if not self._faults & {Fault.STANDBY, Fault.SERVER_OUT}:
                return objects.numerics(self._cycle.numerics, self._setup, poll.group, self._state)
            case ObjectClass.ALERTS:
                return objects.alerts(self._cycle.alerts, poll.group)
            case ObjectClass.SYSTEM:
                return [objects.pack_object(0, self.system(poll.group))]
            case ObjectClass.DEMOGRAPHICS:
                return [objects.demographics(self._setup, Fault.DISCHARGE in self._faults)]
        return []

    def _wave_results(self, poll: Poll, client: Association, context: int) -> Iterator[bytes]:
        offered = self.waves
        if offered and ids.ECG in client.wave_list:
            offered[ids.ECG] = _compound(offered[self._lead])
        waves = [offered[physio] for physio in client.wave_list if physio in offered]
        if poll.group not in (Group.ALL, Group.VALUES) or not waves:
            contexts = [objects.wave_context(wave, self._lead, poll.group) for wave in waves]
            yield from client.results(poll, self._stamp, context, contexts)
            return
        for slot in range(SLOTS_PER_BURST):
            found = [objects.wave_samples(wave, slot, self._state) for wave in waves]
            if slot == 0 and poll.group == Group.ALL:
                in_turn = waves[client.context_turn % len(waves)]
                found.append(objects.wave_context(in_turn, self._lead, Group.ALL))
                client.context_turn += 1
            stamp = (self._stamp + slot * SLOT_TICKS) % TICK_WRAP
            yield from client.results(poll, stamp, context, found)


def _compound(primary: WaveObject) -> WaveObject:
    """There is only one ECG to serve, so all three leads show it."""
    stride = max(1, round(primary.form.rate_hz / COMPOUND_HZ))
    form = replace(primary.form, rate_hz=primary.form.rate_hz / stride)
    slots = [
        counts and np.frombuffer(counts, ">u2")[::stride].tobytes() for counts in primary.slots
    ]
    leads = (primary.physio, ids.LEADS["V"], ids.LEADS["aVR"])
    return WaveObject(Channel.ECG, ids.ECG, form, slots, leads)
