"""`train` and `evaluate` on a record of 70 h in PICS's layout, with generated signals.

As in PICS, the waves have long flat runs, and the respiration outlasts the ECG by an hour.
A second, short record lets each be held out.
"""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.speed.commands import COST_HEADER, cost
from benchmarks.support import DATA_DIR, print_table
from calibration.parallel import map_parallel
from hal.blocks import Channel
from hal.virtual.infant import VirtualInfant

HOURS = {"infant9": 70, "infant2": 6}
PICS_HOURS = 440
FLAT_EVERY_H, FLAT_S = 9, 2400
HOUR_MS = 3_600_000


def write_like_pics(job: tuple[Path, str]) -> None:
    """PICS's own headers, with only the length changed."""
    out, name = job
    hours = {Channel.ECG: HOURS[name], Channel.RESP: HOURS[name] + 1}
    with ExitStack() as stack:
        formats = {}
        for channel in hours:
            header = DATA_DIR / "pics" / "onsets" / f"{name}_{channel}.hea"
            top, signal = header.read_text().splitlines()[:2]
            record, _, rate_hz, _ = top.split()
            length = hours[channel] * 3600 * int(rate_hz)
            (out / header.name).write_text(f"{record} 1 {rate_hz} {length}\n{signal}\n")
            file = stack.enter_context((out / f"{record}.dat").open("wb"))
            formats[channel] = file, int(rate_hz), float(signal.split()[2].partition("(")[0])
        infant = VirtualInfant(HOURS[name], hours[Channel.RESP] * 3600)
        for hour, block in enumerate(infant.blocks(HOUR_MS)):
            for channel, (file, rate_hz, gain) in formats.items():
                if hour < hours[channel]:
                    wave, t_s = block.waves[channel], np.arange(3600 * rate_hz) / rate_hz
                    values = np.interp(
                        t_s, np.arange(len(wave.samples)) / wave.rate_hz, wave.samples
                    )
                    if hour % FLAT_EVERY_H == 2:
                        values[t_s < FLAT_S] = 0
                    counts = (np.nan_to_num(values) * gain).clip(-32767, 32767)
                    file.write(counts.round().astype("<i2").tobytes())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder, rows = Path(scratch), []
        (records := folder / "records").mkdir()
        map_parallel(write_like_pics, [(records, name) for name in HOURS])
        for command, out in (("train", "pics.bundle"), ("evaluate", "scores")):
            options = "--out", folder / out, "--cache", folder / f"{command}-cache"
            used = cost("cotside-lab", command, records, *options)
            scaled_min = used.cpu_s / 60 * PICS_HOURS / sum(HOURS.values())
            rows.append([command, *used.cells(), f"{scaled_min:.0f}"])
    print_table(["70 h and 6 h", *COST_HEADER, f"CPU min, scaled to {PICS_HOURS} h"], rows)
