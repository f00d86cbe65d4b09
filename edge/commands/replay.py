"""`cotside replay`: what the box would have done with one infant's recordings."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge.commands.inputs import add_input_options, blocks_with_progress
from edge.config import load_config
from edge.replay import BLOCK_MS, WOULD_HAVE_DONE, replay
from edge.stay.inputs import Inputs
from edge.stay.words import clock_text, summary_lines
from hal.recordings import reading_of
from hal.recordings.alignment import NoOverlap
from hal.system import usable_cores
from models.bundle import Bundle


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="one infant's files (WFDB, EDF, CSV, .xlsx, .parquet, .vital, .mat, HDF5, .zip, .gz), "
        "their folder, or a recorded stay",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help="default: treat mode, with unproven models allowed",
    )
    parser.add_argument(
        "--mode", choices=("shadow", "advise", "treat"), help="default: the configuration's"
    )
    parser.add_argument("--bundle", type=Path, metavar="FILE", help="default: the factory bundle")
    add_input_options(parser)
    parser.add_argument(
        "--together",
        action="store_true",
        help="start all inputs at one moment, whatever their clocks say",
    )


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config) if args.config else WOULD_HAVE_DONE
    config = replace(config, mode=args.mode or config.mode)
    bundle = Bundle.load(args.bundle) if args.bundle else None
    inputs = Inputs(tuple(map(Path, args.inputs)), dict(args.channel), args.rate, args.together)
    try:
        recording = inputs.open()
    except NoOverlap as error:
        raise NoOverlap(f"{error} If they did start at one moment, add --together") from None
    for line in reading_of(recording).lines():
        print(line, flush=True)
    blocks = blocks_with_progress(recording, BLOCK_MS, "replay")
    second_core = (
        recording.duration_ms > BLOCK_MS and sys.platform == "linux" and usable_cores() > 1
    )
    summary = replay(
        recording, args.out, config, bundle, blocks=blocks, inputs=inputs, second_core=second_core
    )
    print("\n".join([*summary_lines(summary), *_caveats(summary)]))
    print(f"Files: {args.out}")
    return 0


def _caveats(summary: Mapping[str, Any]) -> Iterator[str]:
    if gaps_s := summary["skipped_s"]:
        skipped_s = sum(end_s - start_s for start_s, end_s in gaps_s)
        yield (
            f"Skipped: {clock_text(skipped_s)} with no signal, in {len(gaps_s)} of the "
            "recording's gaps. The files have no rows for that time."
        )
    if summary["real_mattress_runs_s"]:
        yield "Forecasts were not scored where the mattress really ran during this stay."
    elif summary["mode"] == "treat":
        yield (
            "No mattress really ran: the runs are what the box would have done, and forecasts "
            "were scored as if untreated. To leave the runs out, add --mode shadow"
        )
