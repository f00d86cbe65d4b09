"""The client on real descriptors: a pseudo-terminal and loopback UDP."""

import contextlib
import os
import select
import socket
import time
from pathlib import Path

import pytest

from benchmarks.link.support import numbered_blocks, tally
from hal.blocks import LinkFault
from hal.intellivue import MonitorSettings, MonitorSource
from hal.intellivue.ports import SerialPort, UdpPort
from hal.intellivue.wire import association
from hal.intellivue.wire.framing import SerialFraming
from hal.virtual.monitor import Fault, VirtualMonitor

PATIENCE_S = 60


def read_until(source, done):
    blocks, deadline_s = [], time.monotonic() + PATIENCE_S
    while not done(blocks):
        assert time.monotonic() < deadline_s, f"gave up at {source.fault}"
        blocks += source.read(0.5)
    return blocks


def reaching(end_s):
    return lambda blocks: blocks and blocks[-1].end_ms >= 1000 * end_s


def test_a_slow_client_holds_a_fast_signal_up_and_loses_nothing(tmp_path):
    with (
        VirtualMonitor(numbered_blocks(), tmp_path / "link", speed=5000) as monitor,
        contextlib.closing(MonitorSource(monitor.settings)) as source,
    ):
        blocks = read_until(source, reaching(10))
        time.sleep(1)
        assert monitor.signal_s < blocks[-1].end_ms / 1000 + 500
        blocks += read_until(source, reaching(600))
    counts = tally(blocks)
    assert (blocks[0].start_ms, counts["wrong"], counts["missing"]) == (0, 0, 0)


def test_an_adapter_that_comes_back_under_another_number_is_found(tmp_path):
    link = tmp_path / "link"
    with (
        VirtualMonitor(numbered_blocks(), link, speed=20) as monitor,
        contextlib.closing(MonitorSource(monitor.settings)) as source,
    ):
        blocks, first_name = read_until(source, reaching(5)), os.readlink(link)
        monitor.inject(Fault.UNPLUGGED)
        blocks += read_until(source, lambda _: source.fault is LinkFault.NO_DEVICE)
        monitor.inject(Fault.NO_PERMISSION)
        monitor.clear(Fault.UNPLUGGED)
        blocks += read_until(source, lambda _: source.fault is LinkFault.NO_PERMISSION)
        assert os.readlink(link) != first_name
        monitor.clear(Fault.NO_PERMISSION)
        blocks += read_until(source, lambda new: new and new[-1].waves)
    assert tally(blocks)["wrong"] == 0
    assert not link.is_symlink()


def test_waves_come_over_udp():
    with (
        VirtualMonitor(numbered_blocks(), udp_port=0, speed=5) as monitor,
        contextlib.closing(MonitorSource(monitor.settings)) as source,
    ):
        counts = tally(read_until(source, reaching(4)))
    assert (counts["wrong"], counts["missing"]) == (0, 0)


def test_udp_hears_only_the_configured_address():
    with (
        socket.socket(type=socket.SOCK_DGRAM) as ours,
        socket.socket(type=socket.SOCK_DGRAM) as other,
    ):
        ours.bind(("127.0.0.1", 0))
        ours.settimeout(PATIENCE_S)
        with contextlib.closing(UdpPort(ours.getsockname())) as port:
            port.write(b"hello")
            _, address = ours.recvfrom(10)
            other.sendto(b"stranger", address)
            ours.sendto(b"monitor", address)
            select.select([port], [], [], PATIENCE_S)
            assert port.read() == [b"monitor"]


@pytest.mark.parametrize("kind", ["missing", "file", "folder"])
def test_a_path_that_is_no_serial_port_is_a_fault_and_no_exception(tmp_path, kind):
    (tmp_path / "file").write_text("kept")
    (tmp_path / "folder").mkdir()
    with contextlib.closing(MonitorSource(MonitorSettings(serial=tmp_path / kind))) as source:
        assert (source.read(0), source.fault) == ([], LinkFault.NO_DEVICE)
    assert (tmp_path / "file").read_text() == "kept"


def test_a_second_client_cannot_talk_over_the_first(tmp_path):
    with (
        VirtualMonitor([], tmp_path / "link") as monitor,
        contextlib.closing(MonitorSource(monitor.settings)),
        contextlib.closing(MonitorSource(monitor.settings)) as second,
    ):
        assert second.fault is LinkFault.NO_PERMISSION


def test_only_a_read_that_ends_inside_a_frame_waits_to_gather_more():
    near_end, far_end = os.openpty()
    with contextlib.closing(SerialPort(os.ttyname(far_end), 115200)) as port:
        for data, trickling in [(b"\xc0\x11", True), (b"\xc1", False)]:
            os.write(near_end, data)
            select.select([port], [], [], PATIENCE_S)
            assert (port.read(), port.trickling) == ([data], trickling)
    os.close(near_end)
    os.close(far_end)


@pytest.mark.parametrize(
    "settings",
    [
        {"serial": "port", "udp": "127.0.0.1"},
        {"baud": 57600},
        *({"udp": text} for text in ("monitor", "0.0.0.0", "224.0.0.1", "255.255.255.255")),
        *({"udp": f"127.0.0.1:{port}"} for port in ("", "0", "65536")),
    ],
)
def test_settings_that_cannot_work_are_refused(settings):
    with pytest.raises(ValueError, match=r"udp|baud"):
        MonitorSettings(**settings)


def test_the_monitor_can_serve_on_a_port_that_it_did_not_make():
    near_end, far_end = os.openpty()
    framing, said = SerialFraming(), []
    with VirtualMonitor([], device=Path(os.ttyname(far_end))):
        os.write(near_end, framing.pack(association.request(association.Profile())))
        while not said and select.select([near_end], [], [], PATIENCE_S)[0]:
            said += framing.unpack(os.read(near_end, 4096))
    os.close(near_end)
    os.close(far_end)
    assert said[0][0] == association.Kind.ACCEPT
