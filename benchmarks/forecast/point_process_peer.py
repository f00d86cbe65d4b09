"""Runs the `pointprocess` package in the peers' environment: IN.npz OUT.npz."""

import sys
import time

import numpy as np
import pointprocess

if __name__ == "__main__":
    job = np.load(sys.argv[1])
    started = time.process_time()
    result = pointprocess.compute_full_regression(
        events=job["beat_s"],
        window_length=float(job["window_s"]),
        delta=float(job["step_s"]),
        ar_order=int(job["order"]),
        has_theta0=True,
        right_censoring=bool(job["censored"]),
        alpha=-np.log(float(job["weight_per_s"])),
        distribution=pointprocess.Distributions.LogNormal,
        max_iter=1000,
    )
    cpu_s = time.process_time() - started
    series = result.to_dict()
    np.savez(
        sys.argv[2],
        cpu_s=cpu_s,
        at_s=series["Time"].ravel(),
        median_s=series["Mu"].ravel(),
        sigma=series["sigma"].ravel(),
        converged=series["converged"].ravel() > 0,
    )
