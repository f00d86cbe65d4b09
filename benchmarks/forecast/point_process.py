"""The point process on real preterm intervals: against the `pointprocess` package, and its fit.

The package makes the median interval linear in the history, where Gee 2017 makes its logarithm
linear. It also spends a window's first beats on history, and never fades the open interval.
So the two models are the same at order 0, with no fading or no censoring, and close otherwise.
"""

import argparse
import subprocess
import tempfile
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np

from benchmarks.support import DATA_DIR, PEER_PYTHON, print_table
from models.rhythm.bradycardia import PROCESS, WINDOW_S, density_curves
from models.rhythm.goodness import judge, rescale
from models.rhythm.point_process import PointProcess

# The process, the step in seconds, and whether the open interval counts.
COMPARISONS = [
    (PROCESS, 0.005, True),
    (PROCESS, 0.1, True),
    (PointProcess(order=0, weight_per_s=1.0), 0.05, True),
    (PointProcess(order=0), 0.05, False),
]


def real_beats(infant: int, minutes: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    path = DATA_DIR / "pics" / "rr_censored" / f"infant{infant}.csv"
    interval_s = np.loadtxt(path, skiprows=1) / 1000
    # A microsecond's stretch keeps beats off the steps, where rounding would decide their side.
    interval_s = np.append(np.nan, interval_s * (1 + 1e-6))
    beat_s = np.nancumsum(interval_s)
    kept = beat_s <= minutes * 60
    return beat_s[kept], interval_s[kept]


def run_peer(**job: object) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        given, taken = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(given, **job)
        script = Path(__file__).with_name("point_process_peer.py")
        subprocess.run([PEER_PYTHON, script, given, taken], check=True, stdout=subprocess.DEVNULL)
        return dict(np.load(taken))


def spread(differences: np.ndarray) -> str:
    return "{:.1e} / {:.1e}".format(*np.nanquantile(np.abs(differences), [0.5, 0.99]))


def compare(process: PointProcess, step_s: float, censored: bool, minutes: float) -> list[object]:
    beat_s, interval_s = real_beats(1, minutes)
    peer = run_peer(beat_s=beat_s, step_s=step_s, censored=censored, **asdict(process))
    at_s = peer["at_s"]
    started = time.process_time()
    ours = process.estimate(beat_s, interval_s, at_s, open_s=None if censored else 0 * at_s)
    mean_s, variance_s2 = ours.mean_s, ours.variance_s2
    cpu_s = time.process_time() - started
    assert np.isfinite(mean_s + variance_s2).all()
    hours = (at_s[-1] - at_s[0]) / 3600
    done = peer["converged"]
    return [
        f"{process.order}, {process.weight_per_s}, {'yes' if censored else 'no'}",
        f"{step_s * 1000:.0f}",
        f"{peer['cpu_s'] / hours:.1f}",
        f"{cpu_s / hours:.3f}",
        f"{peer['cpu_s'] / cpu_s:.0f}x",
        f"{done.mean():.1%}",
        spread((np.exp(ours.mu) / peer["median_s"] - 1)[done]),
        spread((ours.sigma / peer["sigma"] - 1)[done]),
    ]


def fit_row(infant: int) -> list[object]:
    beats = real_beats(infant)
    fit = judge(rescale(PROCESS, *beats))
    without_history = judge(rescale(PointProcess(order=0), *beats, step_s=0.02))
    return [
        infant,
        fit.intervals,
        f"{fit.ks_distance:.3f}",
        f"{fit.ks_limit:.3f}",
        f"{fit.lags_correlated:.0%}",
        f"{without_history.ks_distance:.3f}",
        f"{without_history.lags_correlated:.0%}",
    ]


def curves(step_s: float) -> np.ndarray:
    """Ten density curves of each infant."""
    found = []
    for infant in range(1, 11):
        at_s = 60 + step_s * np.arange(round(10 * WINDOW_S / step_s))
        estimate = PROCESS.estimate(*real_beats(infant, 35), at_s)
        cloud, length = np.array([estimate.mean_s, estimate.variance_s2]), len(at_s) // 10
        found += list(density_curves(cloud, length, length))
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20, help="of beats given to the peer")
    minutes = parser.parse_args().minutes
    speed = ["Order, weight, censored", "Step (ms)", "Peer (CPU s/h)", "Ours (CPU s/h)", "Ratio"]
    print_table(
        [*speed, "Peer converged", "Median interval differs (50% / 99%)", "Sigma differs"],
        [compare(*comparison, minutes) for comparison in COMPARISONS],
    )
    fit = ["Infant", "Intervals", "KS distance", "95% limit", "Lags correlated"]
    print_table([*fit, "KS, order 0", "Lags, order 0"], map(fit_row, range(1, 11)))
    finest = curves(0.005)
    print_table(
        ["Step (ms)", "Density curve differs from 5 ms (50% / 99%)"],
        [[step_ms, spread(curves(step_ms / 1000) - finest)] for step_ms in (20, 50, 200)],
    )


if __name__ == "__main__":
    main()
