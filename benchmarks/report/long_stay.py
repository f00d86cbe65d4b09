"""The time, memory and size of the report of a 12-week stay."""

import tempfile
from pathlib import Path

from benchmarks.report.stays import COST_HEADER, cost, make_hour, repeat_journal, repeat_waves
from benchmarks.support import print_table
from edge.stay import files

HOURS = 12 * 7 * 24
APNEAS_AN_HOUR = 10


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        recorded, replayed = make_hour(Path(scratch), APNEAS_AN_HOUR)
        stay = Path(scratch, "stay")
        repeat_waves(recorded, stay, HOURS)
        repeat_journal(replayed, stay, HOURS)

        def row(title: str, *options: str) -> list[str]:
            figures = cost("report", stay, *options)
            return [title, *figures, f"{(stay / files.REPORT).stat().st_size / 1e6:.1f}"]

        rows = [row("12 weeks"), row("One day of them", "--from", "40", "--to", "40")]
    print_table(["Report", *COST_HEADER, "File MB"], rows)


if __name__ == "__main__":
    main()
