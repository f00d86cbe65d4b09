"""What the commands that read recordings share: their options, and a progress bar."""

import argparse
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from hal.blocks import Block, Channel, Recording
from hal.recordings import blocks_with_whole_gaps, open_recording, reading_of


def add_input_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel",
        action="append",
        default=[],
        type=_channel_choice,
        metavar="KIND=NAME",
        help=f"read the signal NAME, or FILE:NAME, as KIND ({', '.join(Channel)}), or leave KIND "
        "out with NAME 'none'; may be repeated",
    )
    parser.add_argument(
        "--rate",
        type=parse_rate_hz,
        metavar="HZ",
        help="samples a second in a file that has no times",
    )


def open_inputs(paths: Sequence[Path | str], args: argparse.Namespace) -> Recording:
    recording = open_recording(paths, dict(args.channel), args.rate)
    for line in reading_of(recording).lines():
        print(line, file=sys.stderr)
    return recording


def blocks_with_progress(recording: Recording, block_ms: int, label: str = "") -> Iterator[Block]:
    """The recording's blocks, with a progress bar if standard error is a terminal.

    A long gap may come as one long block without waves.
    """
    blocks = blocks_with_whole_gaps(recording, block_ms)
    if not sys.stderr.isatty():
        yield from blocks
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {n:.0f}/{total:.0f} min of signal [{elapsed}<{remaining}]"
    with tqdm(
        desc=label,
        total=recording.duration_ms,
        unit_scale=1 / 60_000,
        bar_format=layout,
        leave=False,
    ) as bar:
        for block in blocks:
            yield block
            bar.update(block.end_ms - block.start_ms)


def _channel_choice(text: str) -> tuple[Channel, str]:
    kind, _, name = (part.strip() for part in text.partition("="))
    if kind.lower() not in list(Channel) or not name:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not KIND=NAME, as in ecg=II; KIND is one of {', '.join(Channel)}"
        )
    return Channel(kind.lower()), name


def parse_rate_hz(text: str) -> float:
    try:
        rate_hz = float(text)
    except ValueError:
        rate_hz = math.nan
    if not 0.001 <= rate_hz <= 100_000:
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate in Hz, such as 250 or 62.5")
    return rate_hz
