"""The real service, sped through 72 h with faults, refits, updates and buttons.

python -m benchmarks.speed.soak [HOURS]
"""

import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from pathlib import Path

from benchmarks.support import print_table
from calibration.signing import SecretKey
from edge.service.status import ask
from edge.stay.files import read_events
from edge.stay.stays import current_stay
from edge.timing import running_service, usage_of
from edge.updates.install import install
from edge.updates.minisign import signature_path
from edge.updates.store import BundleStore
from hal.outputs import Button
from hal.outputs.simulated import press
from hal.virtual.infant import VirtualInfant
from hal.virtual.monitor import MAX_SPEED, Fault, VirtualMonitor
from models.bundle import load_factory

FAULTS = (
    Fault.UNPLUGGED,
    Fault.NOISE,
    Fault.ABORT,
    Fault.LEADS_OFF,
    Fault.POWER_OFF,
    Fault.STANDBY,
)
FAULT_EVERY_H, UPDATE_EVERY_H = 2, 6
LOOKS, PATIENCE = 20, 20
TABLES = 'quota_mb = 200\n[updates]\ntrusted_keys = ["release.pub"]\n'


def update(folder, key, serial):
    factory, path = load_factory(), folder / "unit.bundle"
    path.write_bytes(replace(factory, manifest=replace(factory.manifest, serial=serial)).to_bytes())
    signature_path(path).write_bytes(key.sign(path.read_bytes(), "").to_bytes())
    install(BundleStore(folder / "state"), path, [folder / "release.pub"])


def status_of(state_dir):
    """A service that is fed faster than it can read may be slow to answer."""
    for _ in range(PATIENCE):
        with suppress(TimeoutError):
            return ask(state_dir) or sys.exit("the service has ended")
    sys.exit("the service does not answer")


def own_mb(pid):
    """Without the libraries' pages, which the system takes back and lends again as it pleases."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("RssAnon:")[2].split()[0]) * 1024 / 1e6


def resting_usage(pid, state_dir, monitor):
    """Between refits and at real speed. The least of several looks, since a write holds more."""
    monitor.speed, looks = 1, []
    while len(looks) < LOOKS:
        time.sleep(0.5)
        if not status_of(state_dir)["forecasts"]["apnea"]["learning"]["refitting"]:
            used = usage_of(pid)
            looks.append([used.resident_mb, own_mb(pid), used.descriptors, used.threads])
    monitor.speed = MAX_SPEED
    return list(map(min, zip(*looks, strict=True)))


def soak(folder, hours):
    key, faults, state_dir, rows = SecretKey.generate(), cycle(FAULTS), folder / "state", []
    (folder / "release.pub").write_bytes(key.public.to_bytes())
    blocks = VirtualInfant(12, 1).endless(60_000)
    with (
        VirtualMonitor(blocks, folder / "link", speed=MAX_SPEED) as monitor,
        running_service(folder, TABLES) as (pid, _),
    ):
        for hour in range(hours + 1):
            while status_of(state_dir)["duration_s"] < hour * 3600:
                time.sleep(0.5)
            if hour in (2, 6, hours) or (hour and hour % 12 == 0):
                rows.append([hour, *(round(x, 2) for x in resting_usage(pid, state_dir, monitor))])
                print(*rows[-1], file=sys.stderr)
            if hour % FAULT_EVERY_H == 0:
                monitor.inject(next(faults), duration_s=3)
                press(state_dir, Button.CARE if hour % 8 == 0 else Button.SILENCE)
            if hour % UPDATE_EVERY_H == 0:
                update(folder, key, serial=hour + 2)
        peak_mb = usage_of(pid).peak_mb
    print_table(["Hour", "Resident MB", "Of that, its own", "Descriptors", "Threads"], rows)
    for hour, _, then_mb, *_ in rows[:-1][:3]:
        print(f"Its own memory grew {rows[-1][2] - then_mb:.1f} MB from hour {hour}.")
    started = [event for event in read_events(current_stay(state_dir)) if event["state"] == "start"]
    print(f"Peak {peak_mb:.0f} MB.", dict(Counter(e.get("change", e["kind"]) for e in started)))
    print(dict(Counter(e["condition"] for e in started if e["kind"] == "technical")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        soak(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 72)
