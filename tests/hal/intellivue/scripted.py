"""A monitor whose every message the test writes, for what the virtual one never does."""

import numpy as np

from hal.blocks import Channel
from hal.intellivue import MonitorSettings
from hal.intellivue.client import Client
from hal.intellivue.wire import association, ids
from hal.intellivue.wire.codec import NUMERICS_LEAD_TICKS, SLOT_TICKS, encode_float, u16, u32
from hal.intellivue.wire.ids import Attribute, Group, ObjectClass
from hal.virtual.monitor import Setup, objects
from hal.virtual.monitor.association import Association, Poll
from hal.virtual.monitor.feed import MONITOR_FORMATS
from hal.virtual.monitor.monitor import Monitor

II = ids.LEADS["II"]


def wave(channel, physio, counts, form=None):
    """One slot, and its context."""
    form = form or MONITOR_FORMATS[channel]
    slot = np.resize(np.array(counts, ">u2"), form.slot_length).astype(">u2").tobytes()
    item = objects.WaveObject(channel, physio, form, [slot])
    return [objects.wave_samples(item, 0, 0), objects.wave_context(item, II, Group.ALL)]


def ecg(counts=(8192, 8392)):
    return wave(Channel.ECG, II, counts)


def numeric(handle, physio, value, state=0, label=None):
    attributes = {Attribute.NUMERIC: u16(physio, state, 0) + u32(encode_float(value, 1))}
    return objects.pack_object(
        handle, attributes | ({Attribute.LABEL: u32(label)} if label else {})
    )


class Scripted:
    def __init__(self, mtu_bytes=1456, **settings):
        self.client = Client(MonitorSettings(udp="127.0.0.1", **settings), 0.0)
        self.now_s = 0.0
        self.requests = []
        self._association = Association(association.Profile(mtu_bytes=mtu_bytes), 0.0)
        monitor = Monitor([], Setup(), 0.0, serial=False)
        monitor.receive(association.request(association.Profile()), 0.0)
        self.send(monitor.step(0.0))

    def results(self, object_class, slot, items):
        poll = Poll(1, ids.EXTENDED_POLL, 1, object_class, Group.ALL)
        lead = NUMERICS_LEAD_TICKS if object_class == ObjectClass.NUMERIC else 0
        return self._association.results(poll, slot * SLOT_TICKS + lead, 1, items)

    def send(self, messages):
        for message in messages:
            self.client.receive(message, self.now_s)

    def waves(self, slot, items):
        self.send(self.results(ObjectClass.WAVE, slot, items))

    def numerics(self, slot, items):
        self.send(self.results(ObjectClass.NUMERIC, slot, items))

    def blocks(self, after_s=0.256):
        self.now_s += after_s
        requests, blocks = self.client.step(self.now_s)
        self.requests += requests
        return blocks
