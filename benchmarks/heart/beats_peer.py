"""Runs the offline beat detectors in the peers' environment: IN.npz OUT.npz."""

import sys
import time
from importlib import import_module

import numpy as np
from wfdb.processing import XQRS


def xqrs(ecg: np.ndarray, rate_hz: float) -> np.ndarray:
    infant = XQRS.Conf(hr_init=140, hr_max=260, qrs_width=0.05, ref_period=0.15, t_inspect_period=0)
    detector = XQRS(ecg, rate_hz, infant)
    detector.detect(verbose=False)
    return detector.qrs_inds


def neurokit(ecg: np.ndarray, rate_hz: float) -> np.ndarray:
    neurokit2 = import_module("neurokit2")  # slow, so only when asked for
    clean = neurokit2.ecg_clean(ecg, sampling_rate=rate_hz)
    return neurokit2.ecg_findpeaks(clean, sampling_rate=rate_hz)["ECG_R_Peaks"]


def sleepecg(ecg: np.ndarray, rate_hz: float) -> np.ndarray:
    return import_module("sleepecg").detect_heartbeats(ecg, rate_hz)


PEERS = {"XQRS": xqrs, "NeuroKit2": neurokit, "sleepecg": sleepecg}

if __name__ == "__main__":
    job = np.load(sys.argv[1])
    results = {}
    for name in job["peers"]:
        cpu_s = []
        for _ in range(1 if name == "XQRS" else int(job["repeats"])):
            started = time.process_time()
            for index, rate_hz in enumerate(job["rates_hz"]):
                results[f"{name} {index}"] = PEERS[name](job[f"ecg {index}"], rate_hz) / rate_hz
            cpu_s.append(time.process_time() - started)
        results[name] = min(cpu_s)
    np.savez(sys.argv[2], **results)
