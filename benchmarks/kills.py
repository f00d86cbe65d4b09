"""200 kills of the service at random moments: python -m benchmarks.kills"""

import tempfile
from pathlib import Path

from edge.stay.files import read_summary
from hal.recordings import open_recording
from tests.hil.kills import kill_repeatedly

KILLS = 200

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        stay = kill_repeatedly(Path(scratch), KILLS, longest_life_s=1.5)
        blocks = sum(1 for _ in open_recording([stay]).blocks(600_000))
        summary = read_summary(stay)
    print(
        f"After {KILLS} kills the stay opens, with every flushed line and rising times: "
        f"{summary['duration_s'] / 3600:.1f} h, {summary['counts']['alarm']} alarms, "
        f"and a recording that reads in {blocks} blocks."
    )
