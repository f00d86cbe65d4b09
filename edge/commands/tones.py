"""Write the three alarm tones to WAV files."""

import argparse
from pathlib import Path

from hal.outputs.patterns import BURSTS
from hal.outputs.waveforms import RATE_HZ, Tones, write_wav


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the files"
    )


def run(args: argparse.Namespace) -> int:
    args.out.mkdir(parents=True, exist_ok=True)
    for priority, burst in BURSTS.items():
        tones = Tones()
        tones.priority = priority
        # One whole cycle, so that playing the file in a loop gives the alarm as it sounds.
        cycle_s = sum(burst.pulse_s + gap_s for gap_s in burst.gaps_s)
        path = args.out / f"{priority.label}.wav"
        write_wav(path, tones.take(round(cycle_s * RATE_HZ)))
        print(f"{path}: {len(burst.gaps_s)} pulses at {burst.pitch_hz:g} Hz every {cycle_s:.1f} s")
    return 0
