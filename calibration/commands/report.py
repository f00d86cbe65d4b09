"""`cotside-lab report`: one HTML file for a stay, a replay or a demo."""

import argparse
import sys
from pathlib import Path

from calibration.report import build_report
from edge.errors import UsageError
from edge.stay.files import REPORT
from hal.disk import replace_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="a stay, or the --out of a replay or a demo"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: DIR/report.html")


def run(args: argparse.Namespace) -> int:
    out = args.out or args.folder / REPORT
    if out.suffix.lower() not in (".html", ".htm"):
        raise UsageError(
            f"the report is written as HTML, so --out must end in .html, as in "
            f"{out.stem}.html. For a PDF, print that from a browser"
        )
    report = build_report(args.folder)
    if report.waves_problem:
        print(f"Some strip charts have no waves: {report.waves_problem}", file=sys.stderr)
    try:
        replace_file(out, report.html.encode(errors="replace"))
    except OSError as error:
        raise UsageError(f"cannot write {out}: {error.strerror}; give --out another file") from None
    print(f"Report: {out}")
    return 0
