"""Listens at the far end of ALSA's loopback card, for trial.sh."""

import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

import numpy as np

from hal.outputs import Commands, OutputSettings, Pins, Priority
from hal.outputs.gpio import Amplifier, GpioPanel
from hal.outputs.paced import PacedOutputs
from hal.outputs.patterns import BURSTS
from hal.outputs.waveforms import RATE_HZ
from tests.hal.outputs.fakes import pin_writes

CHUNK = RATE_HZ // 10
# SIGUSR1 freezes the loop alone, and leaves its threads running.
ENDINGS = (signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP, signal.SIGUSR1)


def heard() -> Iterator[np.ndarray]:
    command = ["arecord", "-q", "-Dhw:Loopback,1", "-traw", "-fS16_LE", f"-r{RATE_HZ}", "-B200000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as recorder:
        try:
            while chunk := recorder.stdout.read(2 * CHUNK):
                yield np.frombuffer(chunk, "<i2").astype(float)
        finally:
            recorder.kill()


def run_mattress() -> None:
    signal.signal(signal.SIGUSR1, lambda *_: time.sleep(60))
    amplifier = Amplifier("plughw:Loopback,0", 0.5)
    outputs = PacedOutputs(GpioPanel(OutputSettings("gpio"), amplifier, mute=True, guarded=True))
    while True:
        outputs.apply(Commands(mattress=True))
        time.sleep(0.1)


def seconds_to_stillness(ending: signal.Signals) -> tuple[float, float]:
    """Until the samples end, and until the enable pin falls."""
    loop = subprocess.Popen([sys.executable, __file__, "mattress"], start_new_session=True)
    try:
        with closing(heard()) as chunks:
            next(chunk for chunk in islice(chunks, 900) if chunk.std() > 4000)
            loop.send_signal(ending)
            sent_s = last_s = time.time()
            for chunk in islice(chunks, 60):
                last_s = time.time() if chunk.any() else last_s
            written_s, level = pin_writes(Pins().mattress_enable)[-1]
            fell = not level and written_s > sent_s
            return last_s - sent_s, written_s - sent_s if fell else math.inf
    finally:
        os.killpg(loop.pid, signal.SIGKILL)
        loop.wait()


def drive_ends_in_time() -> bool:
    times_s = {ending.name: seconds_to_stillness(ending) for ending in ENDINGS}
    for name, (samples_s, pin_s) in times_s.items():
        print(f"{name}: the samples end in {samples_s:.1f} s, and the pin falls in {pin_s:.1f} s")
    return max(map(max, times_s.values())) < 3


def medium_tone_sounds() -> bool:
    with closing(heard()) as chunks:
        for chunk in islice(chunks, 900):
            pitch_hz = np.abs(np.fft.rfft(chunk)).argmax() * RATE_HZ / CHUNK
            if pitch_hz == BURSTS[Priority.MEDIUM].pitch_hz:
                return True
    return False


if __name__ == "__main__":
    step = {"mattress": run_mattress, "drive": drive_ends_in_time, "tone": medium_tone_sounds}
    sys.exit(0 if step[sys.argv[1]]() else 1)
