import os
import socket

import pytest

from hal.system import BoardHealth, Notifier


@pytest.mark.parametrize("abstract", [False, True])
def test_notifications_reach_the_socket(tmp_path, monkeypatch, abstract):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    name = f"cotside-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", "@" * abstract + name)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("\0" * abstract + name)
        listener.setblocking(False)
        notifier = Notifier()
        notifier.ready()
        notifier.watchdog()
        notifier.stopping()
        heard = [listener.recv(100) for _ in range(3)]
        for _ in range(2000):  # a full queue must not block
            notifier.watchdog()
    notifier.watchdog()  # nor may a vanished listener raise
    assert heard == [b"READY=1", b"WATCHDOG=1", b"STOPPING=1"]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def test_heat_has_hysteresis_and_voltage_is_read(tmp_path):
    temperature = tmp_path / "class/thermal/thermal_zone0/temp"
    write(temperature, "99000\n")
    assert BoardHealth(tmp_path).conditions() == set()  # not a Pi

    write(tmp_path / "firmware/devicetree/base/model", "Raspberry Pi 4 Model B Rev 1.4\0")
    write(tmp_path / "class/hwmon/hwmon1/name", "rpi_volt\n")
    health, hot = BoardHealth(tmp_path), []
    for reading in ["78000", "81000", "77000", "", "74000"]:
        write(temperature, reading)
        hot.append(health.conditions() == {"overheated"})
    assert hot == [False, True, True, True, False]
    write(tmp_path / "class/hwmon/hwmon1/in0_lcrit_alarm", "1\n")
    assert health.conditions() == {"under_voltage"}
