"""What an update costs the command, the watcher thread and the loop, in CPU time."""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.support import print_table
from calibration.signing import SecretKey
from edge.config import Config
from edge.errors import UsageError
from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import Pipeline
from edge.updates.install import install
from edge.updates.minisign import signature_path
from edge.updates.store import BundleStore
from edge.updates.updater import Updater
from models.bundle import load_factory

REPEATS = 5


def cpu_ms(work: Callable[[], object]) -> float:
    """Child processes included."""

    def now_s() -> float:
        times = os.times()
        return time.process_time() + times.children_user + times.children_system

    start_s = now_s()
    with suppress(UsageError):
        work()
    return 1000 * (now_s() - start_s)


def measure(folder: Path) -> dict[str, list[float]]:
    key, factory = SecretKey.generate(), load_factory()
    path, key_path = folder / "unit.bundle", folder / "release.pub"
    key_path.write_bytes(key.public.to_bytes())
    installing = partial(install, BundleStore(folder), path, [key_path])
    costs: dict[str, list[float]] = {}
    with Updater(folder) as updater:
        pipeline = Pipeline(Config(), updater.bundle, InlineRefitter())
        step = partial(updater.step, pipeline)
        for serial in range(2, 2 + REPEATS):
            data = replace(factory, manifest=replace(factory.manifest, serial=serial)).to_bytes()
            signature_path(path).write_bytes(key.sign(data, "").to_bytes())
            path.write_bytes(data[:-1])
            found = {"Refusing a cut bundle": cpu_ms(installing)}
            path.write_bytes(data)
            found["Installing, with the child process"] = cpu_ms(installing)
            found["Watcher thread, loading the new bundle"] = cpu_ms(updater.poll)
            found["Loop, changing over"] = cpu_ms(step)
            assert pipeline.forecasts.bundle.manifest.serial == serial
            updater.poll()
            found["Watcher thread and loop, each second otherwise"] = cpu_ms(
                lambda: (updater.poll(), step())
            )
            for name, cost_ms in found.items():
                costs.setdefault(name, []).append(cost_ms)
    print(f"A bundle of {len(data) / 1e6:.1f} MB with {len(factory.apnea.donors)} donors\n")
    return costs


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [(name, f"{median(ms):.1f}") for name, ms in measure(Path(scratch)).items()]
    print_table(["Work", "CPU, ms"], rows)
