"""Seven days of the monitor link on a simulated clock, through the wrap of the monitor's stamps.

    python -m benchmarks.link.week [--days N]

Every sample is compared with the one that was served. A week takes about ten minutes.
"""

import argparse
import resource
import time
from collections import Counter

from benchmarks.link.support import SimulatedLink, tally
from benchmarks.support import print_table
from hal.intellivue.wire.codec import TICK_WRAP, TICKS_PER_S
from hal.virtual.monitor import Setup

DAY_S = 86_400
STRIDE_S = 600
WRAP_AT = 0.88  # of the run: in a week, about where a monitor switched on at its start wraps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=7.0)
    total_s = parser.parse_args().days * DAY_S
    first_stamp = -round(WRAP_AT * total_s * TICKS_PER_S) % TICK_WRAP
    link = SimulatedLink(setup=Setup(first_stamp=first_stamp))
    counts: Counter[str] = Counter()
    end_ms, peaks_mb = 0, []
    while end_ms < 1000 * total_s:
        blocks = link.run(STRIDE_S)
        for block in blocks:
            counts.update(faults=len(block.faults), joins=block.start_ms != end_ms)
            end_ms = block.end_ms
        counts.update(tally(blocks))
        peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    print_table(
        ["Days", "Samples right", "Wrong", "Missing", "Faults", "Associations", "Peak MB", "CPU s"],
        [
            [
                f"{end_ms / 1000 / DAY_S:.2f}",
                *(f"{counts[name]:,}" for name in ("right", "wrong", "missing", "faults")),
                link.client.statistics.associations,
                f"{peaks_mb[len(peaks_mb) // 20]:.0f} early, {peaks_mb[-1]:.0f} at the end",
                f"{time.process_time():.0f}",
            ]
        ],
    )
    if any(counts[name] for name in ("wrong", "missing", "faults", "joins")):
        raise SystemExit("the link lost or misplaced samples")


if __name__ == "__main__":
    main()
