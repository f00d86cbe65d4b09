"""`cotside-lab trial`: a trial's result, from the stays of all its boxes."""

import argparse
import json
from pathlib import Path

from calibration.trial.gathering import gather
from calibration.trial.page import headline, notices, trial_page
from calibration.trial.result import analyse, tidy_rows
from edge.errors import UsageError
from edge.stay import files
from edge.stay.cells import csv_text
from hal.disk import make_folder, replace_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="holds the stays, at any depth")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR2",
        help="for trial.json, report.html and periods.csv",
    )


def run(args: argparse.Namespace) -> int:
    if args.out.is_file() or (args.out / files.EVENTS).exists():
        raise UsageError(f"{args.out} is a file or a stay; give --out a folder of its own")
    trial = gather(args.folder.absolute())
    rows = tidy_rows(trial)
    result = analyse(trial, rows)
    written = {
        "periods.csv": csv_text(list(rows[0]), rows, header=True),
        "trial.json": json.dumps(result, indent=1, allow_nan=False) + "\n",
        files.REPORT: trial_page(result),
    }
    make_folder(args.out)
    for name, text in written.items():
        replace_file(args.out / name, text.encode(errors="replace"))
    for name, why in trial.left_out:
        print(f"Left out {name}: {why}")
    print(headline(result), *notices(result), f"Report: {args.out / files.REPORT}", sep="\n")
    return 0
