"""Runs NeuroKit2's offline breath detector in the peers' environment: IN.npz OUT.npz."""

import sys

import neurokit2
import numpy as np

if __name__ == "__main__":
    job = np.load(sys.argv[1])
    found_s = []
    for index, rate_hz in enumerate(job["rates_hz"].astype(int)):
        clean = neurokit2.rsp_clean(job[f"arr_{index}"], sampling_rate=rate_hz)
        found_s.append(neurokit2.rsp_findpeaks(clean, sampling_rate=rate_hz)["RSP_Peaks"] / rate_hz)
    np.savez(sys.argv[2], *found_s)
