"""`cotside timing`: whether this machine keeps up. It touches no real port, pin or stay."""

import argparse
import platform
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge import timing
from edge.commands.options import positive_number
from edge.config import load_config
from edge.errors import UsageError
from edge.replay import BLOCK_MS, WOULD_HAVE_DONE
from hal.virtual.infant import Episode, VirtualInfant
from hal.virtual.monitor import VirtualMonitor
from models.bundle import Bundle, load_factory

APNEA = Episode(600, "central", 25, nadir_bpm=70, nadir_spo2=78)
SIGNAL_S = 1200
SETTLE_S = 5.0
# Beyond these the box would be late with an alarm, or short of room for a refit.
MOST_CORE_SHARE = 0.5
SLOWEST_BLOCK_S = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--seconds",
        type=positive_number,
        default=60.0,
        metavar="S",
        help="of live running (default: %(default)g)",
    )
    add("--config", type=Path, metavar="FILE", help="time the pipeline with these settings")
    add("--bundle", type=Path, metavar="FILE", help="and with this bundle")


def run(args: argparse.Namespace) -> int:
    if sys.platform != "linux":
        raise UsageError("timing reads /proc, so it needs Linux; run it on the box")
    config = load_config(args.config) if args.config else WOULD_HAVE_DONE
    bundle = Bundle.load(args.bundle) if args.bundle else load_factory()
    fixed = replace(config, learning=replace(config.learning, enabled=False))
    infant = VirtualInfant(1, SIGNAL_S, script=[APNEA])
    print(
        f"{platform.machine()}, Python {platform.python_version()}, a simulated infant", flush=True
    )

    speed = SIGNAL_S / timing.block_costs_s(infant.blocks(BLOCK_MS), fixed, bundle).sum()
    print(f"Replay: {speed:.0f} times real time", flush=True)
    costs_s = timing.block_costs_s(infant.blocks(timing.BURST_MS), fixed, bundle)
    usual_ms, slowest_ms = 1000 * np.median(costs_s), 1000 * costs_s.max()
    print(f"One burst: {usual_ms:.1f} ms as a rule, {slowest_ms:.0f} ms at most", flush=True)
    refit_s = timing.refit_cost_s(config, bundle)
    print(f"One refit: {refit_s:.1f} s, of {config.learning.timeout_s:g} s allowed", flush=True)
    share = _time_live(infant, args.seconds)

    if share > MOST_CORE_SHARE or costs_s.max() > SLOWEST_BLOCK_S:
        raise UsageError("this machine is too slow to alarm in time; use a faster board")
    if refit_s > config.learning.timeout_s:
        raise UsageError("refits would time out; lower voters under [learning.ensemble]")
    print("This machine keeps up.")
    return 0


def _time_live(infant: VirtualInfant, length_s: float) -> float:
    with (
        tempfile.TemporaryDirectory() as scratch,
        VirtualMonitor(infant.endless(10_000), Path(scratch, "link")),
        timing.running_service(Path(scratch)) as (pid, ready_s),
    ):
        print(f"Start to ready: {ready_s:.1f} s", flush=True)
        time.sleep(SETTLE_S)
        before = timing.usage_of(pid)
        time.sleep(length_s)
        after = timing.usage_of(pid)
    share = (after.cpu_s - before.cpu_s) / length_s
    print(f"Live service: {share:.1%} of a core, {after.peak_mb:.0f} MB")
    return share
