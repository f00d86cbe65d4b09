"""`cotside-lab report`: one HTML file and days.csv, for a stay, a replay or a demo."""

import argparse
import gc
import sys
from pathlib import Path

from calibration.report import build_report, read_period
from edge.config import load_config
from edge.errors import UsageError
from edge.round.days import COLUMNS
from edge.stay.cells import csv_text
from edge.stay.files import DAYS, REPORT
from hal.disk import replace_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="a stay, or the --out of a replay or a demo")
    add("--out", type=Path, metavar="FILE", help="an HTML file (default: DIR/report.html)")
    when = "2026-03-01, 2026-03-01T14:30 or the number of a day"
    add("--from", dest="start", metavar="WHEN", help=f"{when} (default: the first sample)")
    add("--to", dest="end", metavar="WHEN", help="likewise; a day is included whole")
    add("--config", type=Path, metavar="FILE", help="take [round] from this, not from the stay")
    add("--unblind", action="store_true", help="show when the mattress ran in a blinded study")


def run(args: argparse.Namespace) -> int:
    out = args.out or args.folder / REPORT
    if out.suffix.lower() not in (".html", ".htm"):
        raise UsageError(
            f"the report is written as HTML, so --out must end in .html, as in "
            f"{out.stem}.html. For a PDF, print that from a browser"
        )
    unit = load_config(args.config).round if args.config else None
    gc.disable()  # it would search a long stay's events over and over, and they hold no cycles
    try:
        period = read_period(args.folder, args.start, args.end, unit, args.unblind)
        report = build_report(period)
    finally:
        gc.enable()
    if report.waves_problem:
        print(f"Some strip charts have no waves: {report.waves_problem}", file=sys.stderr)
    try:
        replace_file(out, report.html.encode(errors="replace"))
    except OSError as error:
        raise UsageError(f"cannot write {out}: {error.strerror}; give --out another file") from None
    print(f"Report: {out}")
    table = csv_text(list(COLUMNS), (day.row() for day in period.days), header=True).encode()
    try:
        replace_file(days := args.folder / DAYS, table)
    except OSError:  # a box's stays are read-only to most of its users
        replace_file(days := out.with_suffix(f".{DAYS}"), table)
    print(f"Days: {days}")
    return 0
