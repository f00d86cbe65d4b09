"""Beat detection on real ECG beside three offline detectors, and through added disturbances."""

import argparse
import hashlib
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.heart.disturbances import DISTURBANCES
from benchmarks.heart.ecg import MarkedEcg, mitdb_as_infants, pics_excerpts, signals_of, started
from benchmarks.support import PEER_PYTHON, ROOT, f1, match_counts, print_table
from edge.records import Kind
from edge.signals.breathing import BreathSettings, BreathStage
from edge.signals.heart import HeartStage
from edge.signals.intake import Intake, WaveLane
from edge.signals.movement import MovementStage
from edge.signals.types import ECG_HZ, TICK_MS
from hal.blocks import Channel, Samples
from hal.virtual.infant import VirtualInfant

PEERS = ("XQRS", "NeuroKit2", "sleepecg")
BLOCK_MS = 120_000
PEER_SCRIPT = Path(__file__).with_name("beats_peer.py")
PEER_VERSIONS = ROOT / "benchmarks" / "peers.txt"
KEPT_DIR = ROOT / "out" / "peers"
REPEATS = 3  # times are the least of this many runs
PICS_TOLERANCE_S, MITDB_TOLERANCE_S = 0.05, 0.075


def ours(records: list[MarkedEcg]) -> tuple[list[Samples], float]:
    """The beats, and the CPU time of resampling the ECG, checking it and finding them."""
    found, cpu_s = [], 0.0
    for record in records:
        intake, lane, stage, beats = Intake(), WaveLane(ECG_HZ), HeartStage(), []
        for block in record.block().pieces(BLOCK_MS):
            # The intake also fills in six absent channels, so the ECG's lane is timed apart.
            waves = intake.waves(block)
            ticks = block.end_ms // TICK_MS - block.start_ms // TICK_MS
            began = time.process_time()
            lane.trace(block.waves[Channel.ECG], block.start_ms, block.end_ms, ticks)
            if waves:
                beats.append(stage.heart(waves).beats["t_s"])
            cpu_s += time.process_time() - began
        found.append(np.concatenate(beats))
    return found, cpu_s


def peer(records: list[MarkedEcg], name: str) -> tuple[list[Samples], float]:
    """Its marks and CPU time are kept until the records, its script or its version change."""
    waves = {f"ecg {index}": record.samples for index, record in enumerate(records)}
    rates_hz = [record.rate_hz for record in records]
    digest = hashlib.sha256(PEER_SCRIPT.read_bytes() + PEER_VERSIONS.read_bytes())
    for array in (np.array(rates_hz), *waves.values()):
        digest.update(array.tobytes())
    kept = KEPT_DIR / f"{name}-{digest.hexdigest()[:16]}.npz"
    if not kept.exists():
        KEPT_DIR.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=KEPT_DIR) as folder:
            given, taken = Path(folder, "in.npz"), Path(folder, "out.npz")
            np.savez(given, peers=[name], repeats=REPEATS, rates_hz=rates_hz, **waves)
            subprocess.run([PEER_PYTHON, PEER_SCRIPT, given, taken], check=True)
            taken.replace(kept)
    with np.load(kept) as results:
        return [results[f"{name} {index}"] for index in range(len(records))], float(results[name])


def compare(title: str, records: list[MarkedEcg], tolerance_s: float, names: list[str]) -> None:
    results = {"Cotside": min((ours(records) for _ in range(REPEATS)), key=lambda run: run[1])}
    results |= {name: peer(records, name) for name in names}
    rows = []
    for name, (found, cpu_s) in results.items():
        pairs = zip(found, records, strict=True)
        counts = [match_counts(beats_s, ecg.beats_s, tolerance_s) for beats_s, ecg in pairs]
        _, false, missed = total = sum(counts)
        worst = min(map(f1, counts))
        rows.append([name, f"{f1(total):.4f}", false, missed, f"{worst:.3f}", f"{cpu_s:.3f}"])
    print_table([title, "F1", "False", "Missed", "Worst record", "CPU, s"], rows)


def disturbed(excerpts: list[MarkedEcg]) -> None:
    rows = []
    for name, disturb in {"None": lambda ecg: ecg, **DISTURBANCES}.items():
        counts, events = 0, 0
        for ecg in map(disturb, excerpts):
            signals = signals_of([ecg.block()])
            counts += match_counts(signals.beats["t_s"], ecg.beats_s, PICS_TOLERANCE_S)
            events += sum(event.kind != Kind.MOVEMENT for event in started(signals))
        rows.append([name, f"{f1(counts):.4f}", events])
    print_table(["Added to the PICS excerpts", "F1", "Events and technical conditions"], rows)


def simulated(infants: int) -> None:
    counts, errors_s = 0, []
    for seed in range(infants):
        infant = VirtualInfant(7000 + seed, 3600)
        found_s, true_s = signals_of(infant.blocks(BLOCK_MS)).beats["t_s"], infant.truth.beats_s
        for span in infant.truth.of("lead_off"):
            if span.label == "ecg":
                true_s = true_s[(true_s < span.onset_s) | (true_s > span.end_s)]
        counts += match_counts(found_s, true_s, PICS_TOLERANCE_S)
        nearest = np.searchsorted((true_s[1:] + true_s[:-1]) / 2, found_s)
        errors_s.append(np.abs(found_s - true_s[nearest]))
    error_ms = 1000 * np.quantile(np.concatenate(errors_s), 0.99)
    print_table(
        ["Virtual infants, an hour each", "F1", "Error of time, 99th centile, ms"],
        [[infants, f"{f1(counts):.4f}", f"{error_ms:.1f}"]],
    )


def live() -> None:
    intake, breathing = Intake(), BreathStage(None, BreathSettings())
    heart_stage, movement_stage = HeartStage(), MovementStage()
    cpu_s = []
    for block in VirtualInfant(1, 600).blocks(1000):
        waves = intake.waves(block)
        began = time.process_time()
        heart = heart_stage.heart(waves)
        heart_s = time.process_time() - began
        breaths = breathing.breathing(waves, heart)
        began = time.process_time()
        movement_stage.movement(waves, heart, breaths)
        cpu_s.append([heart_s, time.process_time() - began])
    cells = [f"{1000 * each:.2f}" for each in np.mean(cpu_s, axis=0)]
    print_table(["Blocks of 1 s", "Beats", "Movement"], [["CPU a block, ms", *cells]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    args = parser.parse_args()
    if args.peers and not PEER_PYTHON.exists():
        parser.error("the peers are not installed: run `make peers`, or give --peers with no name")
    excerpts = pics_excerpts()
    compare("PICS excerpts, 50 ms", excerpts, PICS_TOLERANCE_S, args.peers)
    compare("MIT-BIH as 720 Hz, 75 ms", mitdb_as_infants(), MITDB_TOLERANCE_S, args.peers)
    compare("Its second lead", mitdb_as_infants(lead=1), MITDB_TOLERANCE_S, args.peers)
    for lead, title in enumerate(["Ten more MIT-BIH records", "Their second lead"]):
        compare(title, mitdb_as_infants(lead, "mitdb-more"), MITDB_TOLERANCE_S, args.peers)
    kept_out = [ecg for lead in (0, 1) for ecg in mitdb_as_infants(lead, "nstdb")]
    compare("MIT-BIH 118, both leads, with noise", kept_out, MITDB_TOLERANCE_S, args.peers)
    disturbed(excerpts)
    simulated(infants=8)
    live()


if __name__ == "__main__":
    main()
