"""`cotside replay`: what the box would have done with one infant's recordings."""

import argparse
from dataclasses import replace
from pathlib import Path

from edge.commands.inputs import add_input_options, blocks_with_progress
from edge.config import load_config
from edge.replay import BLOCK_MS, WOULD_HAVE_DONE, replay
from edge.stay.inputs import Inputs
from edge.stay.words import summary_lines
from models.bundle import Bundle


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="WFDB, EDF or CSV files of one infant that start together, or a recorded stay",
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


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config) if args.config else WOULD_HAVE_DONE
    config = replace(config, mode=args.mode or config.mode)
    bundle = Bundle.load(args.bundle) if args.bundle else None
    inputs = Inputs(tuple(map(Path, args.inputs)), dict(args.channel), args.rate)
    recording = inputs.open()
    blocks = blocks_with_progress(recording, BLOCK_MS, "replay")
    summary = replay(recording, args.out, config, bundle, blocks=blocks, inputs=inputs)
    print("\n".join(summary_lines(summary)))
    print(f"Files: {args.out}")
    return 0
