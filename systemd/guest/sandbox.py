"""Does inside the service's sandbox what a short run of the service does not, for trial.sh."""

import socket
import subprocess
import time

import numpy as np

from edge.forecast.apnea.frames import FRAME
from edge.forecast.apnea.refit import Job
from edge.forecast.apnea.refitters import ProcessRefitter, Refitted
from hal.intellivue.ports import UdpPort
from hal.outputs.cards import read_state, restore_state
from models.apnea.ensemble import EnsembleSettings
from models.bundle import load_factory


def refit_in_a_child() -> None:
    donor, none = load_factory().apnea.donors[0], np.zeros(0, FRAME)
    refitter = ProcessRefitter()
    refitter.start(Job(donor.projection, donor.frames, none, none, EnsembleSettings(1, 2), 0), 300)
    while (outcome := refitter.poll()) is None:
        time.sleep(0.5)
    if not isinstance(outcome, Refitted):
        raise outcome


def send_to_a_monitor() -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as monitor:
        monitor.bind(("127.0.0.1", 0))
        monitor.settimeout(10)
        UdpPort(monitor.getsockname()).write(b"poll")
        monitor.recv(4)


def restore_a_mixer() -> None:
    device = "plughw:CARD=Mattress"
    calibrated = read_state(device)
    assert calibrated.port == "1-3", calibrated
    volume = next(name for name, values in calibrated.mixer.items() if values[0].isdigit())
    subprocess.run(["amixer", "-qDhw:Mattress", "cset", volume, "7"], check=True)
    assert read_state(device) != calibrated, calibrated
    restore_state(device, calibrated)
    print("the sandbox restores the mixer", calibrated.mixer)


if __name__ == "__main__":
    restore_a_mixer()
    refit_in_a_child()
    send_to_a_monitor()
    print("the sandbox allows a refit and UDP")
