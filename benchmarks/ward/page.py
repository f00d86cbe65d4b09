"""What `cotside-lab ward` costs with 60 simulated cots, a real Mosquitto and one browser."""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from edge.uplink.broker import Connection, Login
from edge.uplink.messages import STATUS_EVERY_S, Message, Subject, encode, topic

REFRESH_S = 2.0
ALARM = {"condition": "apnea", "priority": "medium", "text": "Apnea", "latched": False}


def messages(number: int, rng: np.random.Generator) -> dict[Subject, Message]:
    stay = "0001-20260301T000000Z"
    counts = {name: int(rng.poisson(6)) for name in ("apneas", "bradycardias", "desaturations")}
    status = {
        "service": "streaming",
        "stay": stay,
        "infant": f"S-{number:03d}",
        "simulated": True,
        "mode": "treat",
        "alarms": [ALARM] * (rng.random() < 0.1),
        "usable_pct": {name: int(rng.integers(78, 101)) for name in ("ecg", "resp", "ppg", "spo2")},
        "disk_free_mb": 21_000,
        "clock": {"unix_s": time.time(), "synchronised": True},
        "software": "1",
        "model": {"version": 1, "sha256": rng.bytes(32).hex()},
    }
    day = {"date": "2026-03-01", "usable_h": 9.5, "asystoles": 0, **counts}
    last = {"began": "2026-03-01T09:12:00", "title": "apnea, bradycardia"}
    return {Subject.STATUS: status, Subject.DAYS: {"stay": stay, "day": day, "last_event": last}}


def start(stack: ExitStack, *command: object) -> subprocess.Popen:
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    process = stack.enter_context(subprocess.Popen(list(map(str, command)), **pipes))
    stack.callback(process.kill)
    return process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cots", type=int, default=60)
    parser.add_argument("--seconds", type=int, default=40)
    args, rng = parser.parse_args(), np.random.default_rng(0)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url, direct = f"mqtt://127.0.0.1:{port}", urllib.request.ProxyHandler({})
    with ExitStack() as stack:
        settings = Path(stack.enter_context(tempfile.TemporaryDirectory()), "mosquitto.conf")
        settings.write_text(
            f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_type information\n"
        )
        next(line for line in start(stack, "mosquitto", "-c", settings).stdout if "running" in line)
        lab = Path(sys.executable).with_name("cotside-lab")
        ward = start(stack, lab, "ward", "--broker", url, "--port", 0)
        page = ward.stdout.readline().split()[-1]
        print(f"Serving {page}", flush=True)
        boxes = stack.enter_context(Connection(Login.load(url, "boxes", None, None)))
        process, answers_ms = psutil.Process(ward.pid), []
        before_s, began_s = sum(process.cpu_times()[:2]), time.monotonic()
        for second in range(args.seconds):
            for number in range(second % int(STATUS_EVERY_S), args.cots, int(STATUS_EVERY_S)):
                for subject, message in messages(number, rng).items():
                    boxes.publish(topic(f"cot{number + 1}", subject), encode(message), retain=True)
            if second % REFRESH_S == 0:
                asked_s = time.monotonic()
                body = urllib.request.build_opener(direct).open(page + "cots.json").read()
                answers_ms.append(1000 * (time.monotonic() - asked_s))
            time.sleep(max(began_s + second + 1 - time.monotonic(), 0))
        share = (sum(process.cpu_times()[:2]) - before_s) / (time.monotonic() - began_s)
        print(
            f"{body.count(b'Alive')} cots alive: {share:.1%} of a core, "
            f"{process.memory_info().rss / 1e6:.0f} MB; each refresh is {len(body) / 1000:.0f} kB "
            f"and takes {np.median(answers_ms):.0f} ms at the median"
        )


if __name__ == "__main__":
    main()
