"""The time and memory of `cohort`, on stays and on recordings.

Recordings cost a replay each, so they are measured only with --long, which takes about an hour.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.report.stays import COST_HEADER, cost, make_hour, repeat_journal, repeat_waves
from benchmarks.support import print_table

STAY_DAYS = 5
APNEAS_AN_HOUR = 10


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        top = Path(scratch)
        recorded, replayed = make_hour(top, APNEAS_AN_HOUR)
        repeat_journal(replayed, top / "stay", 24 * STAY_DAYS)
        for days in (10, 100):
            folder = top / f"stays-{days}"
            for number in range(days // STAY_DAYS):
                (copy := folder / f"infant{number}").mkdir(parents=True)
                for path in (top / "stay").iterdir():
                    os.link(path, copy / path.name)
            rows.append(["Stays", days, *cost("cohort", folder, "--out", f"{folder}-out")])
        rows.append(["The same, resumed", days, *cost("cohort", folder, "--out", f"{folder}-out")])
        for days in (2, 10, 100) if "--long" in sys.argv else ():
            folder = top / f"recordings-{days}"
            for number in range(days):
                repeat_waves(recorded, folder / f"infant{number}", 24)
            rows.append(["Recordings", days, *cost("cohort", folder, "--out", f"{folder}-out")])
    print_table(["Cohort of", "Infant-days", *COST_HEADER], rows)


if __name__ == "__main__":
    main()
