"""Play a test drive on the mattress, and turn an accelerometer's log of it into a calibration."""

import argparse
import json
import time
from contextlib import closing
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

from calibration.mattress import drive
from calibration.mattress.accelerometer import UNITS_MS2, read_acceleration
from calibration.mattress.analysis import measure
from edge.commands.inputs import parse_rate_hz
from edge.commands.options import add_config_option
from edge.config import Config, load_config
from edge.ending import ending_in_order
from edge.errors import UsageError
from edge.policy.devices import check_cards
from edge.stay.lock import hold_state_dir
from hal.disk import replace_file
from hal.errors import DeviceError
from hal.outputs import Commands
from hal.outputs.alsa import Stream
from hal.outputs.calibration import Calibration
from hal.outputs.cards import CardState, read_state
from hal.outputs.gpio import GpioPanel
from hal.outputs.paced import PacedOutputs
from hal.outputs.waveforms import write_wav

PLAYED = "test-drive.json"  # in the state folder: how the card was set for the last test drive
PLAYED_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    steps = parser.add_subparsers(dest="step", required=True, metavar="STEP")
    play = steps.add_parser("play", help="play the test drive on the box's mattress")
    add_config_option(play)
    play.add_argument(
        "--cot-is-empty", action="store_true", help="confirm that no infant is on the mattress"
    )
    wav = steps.add_parser("wav", help="write the test drive to a WAV file")
    wav.add_argument("--out", type=Path, required=True, metavar="FILE")
    calibrate = steps.add_parser("calibrate", help="make a calibration from an accelerometer's log")
    calibrate.add_argument("recording", type=Path, help="a CSV file that covers the whole drive")
    calibrate.add_argument("--out", type=Path, required=True, metavar="FILE")
    calibrate.add_argument(
        "--config", type=Path, metavar="FILE", help="for the sound device and the displacement"
    )
    calibrate.add_argument("--unit", choices=UNITS_MS2, help="if the header does not say")
    calibrate.add_argument("--rate", type=parse_rate_hz, metavar="HZ", help="samples a second")
    calibrate.add_argument(
        "--column", action="append", default=[], metavar="NAME", help="an axis; may be repeated"
    )
    for step in (play, wav, calibrate):
        step.add_argument(
            "--levels",
            type=_levels,
            default=drive.LEVELS,
            metavar="A,B,...",
            help=f"shares of full scale (default {','.join(map(str, drive.LEVELS))})",
        )


def run(args: argparse.Namespace) -> int:
    {"play": _play, "wav": _write, "calibrate": _calibrate}[args.step](args)
    return 0


def _play(args: argparse.Namespace) -> None:
    if not args.cot_is_empty:
        raise UsageError(
            "the test drive is uncalibrated and may be far too strong for an infant; "
            "put a dummy on the mattress and add --cot-is-empty"
        )
    config = load_config(args.config)
    if config.outputs.driver != "gpio" or config.mattress.drive != "amplifier":
        raise UsageError(
            'the test drive needs driver = "gpio" and drive = "amplifier"; '
            "for any other player use `cotside-lab mattress wav --out drive.wav`"
        )
    check_cards(config.outputs, config.mattress)
    playback = drive.Playback(drive.render(args.levels))
    with (
        ending_in_order(),
        hold_state_dir(config.state_dir),
        closing(PacedOutputs(GpioPanel(config.outputs, mute=True, guarded=True))) as outputs,
        closing(Stream(config.mattress.device, playback)) as stream,
    ):
        stream.check()
        card = read_state(config.mattress.device)
        print(f"Playing for {drive.duration_s(args.levels)} s. Ctrl-C stops it.", flush=True)
        while not playback.finished:
            if stream.failure or outputs.faults:
                raise DeviceError(stream.failure or "the mattress line failed; check its wiring")
            outputs.apply(Commands(mattress=True))
            time.sleep(0.1)
    if read_state(config.mattress.device) != card:
        raise DeviceError(
            "the card's mixer changed during the drive; stop what sets it, and repeat"
        )
    played = {"version": PLAYED_VERSION, "device": config.mattress.device, **asdict(card)}
    replace_file(config.state_dir / PLAYED, json.dumps(played).encode())
    print("Done. Stop the log, and run: cotside-lab mattress calibrate LOG --out mattress.json")


def _write(args: argparse.Namespace) -> None:
    write_wav(args.out, drive.render(args.levels))
    print(f"{args.out}: {len(args.levels)} bursts in {drive.duration_s(args.levels)} s")


def _calibrate(args: argparse.Namespace) -> None:
    config = load_config(args.config) if args.config else Config()
    settings = config.mattress
    if args.out.resolve() == args.recording.resolve():
        raise UsageError("--out would overwrite the recording; name another file")
    recording = read_acceleration(args.recording, args.column, args.unit, args.rate)
    if len(recording.axes_ms2) < 3:
        print("The log has fewer than three axes. Motion along the others is not counted.")
    points = measure(recording, args.levels)
    print("level  RMS um  peak um  in band")
    for point in points:
        print(f"{point.level:5g}  {point.rms_um:6.1f}  {point.peak_um:7.1f}  {point.in_band:7.0%}")
    try:
        calibration = Calibration(settings.device, points, _card_as_played(config))
    except ValueError as error:
        raise UsageError(f"no calibration: {error}; check the amplifier and record again") from None
    level = calibration.level_for(settings.displacement_um)
    calibration.save(args.out)
    print(f"{settings.displacement_um:g} um RMS needs level {level:.3f} on {settings.device}.")
    if calibration.card is None:
        print("This box did not play the drive, so the service cannot check the card's mixer.")
    print(f"Set calibration in [mattress] to {args.out}.")


def _card_as_played(config: Config) -> CardState | None:
    path = config.state_dir / PLAYED
    try:
        played = json.loads(path.read_bytes())
        if (played["version"], played["device"]) != (PLAYED_VERSION, config.mattress.device):
            return None
        return CardState.from_json(played)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise UsageError(
            f"cannot read {path} ({error}); use sudo, or play the drive again"
        ) from None


def _levels(text: str) -> tuple[float, ...]:
    try:
        levels = tuple(float(part) for part in text.split(","))
    except ValueError:
        levels = ()
    rising = all(lower < higher for lower, higher in pairwise(levels))
    if not (2 <= len(levels) <= 10 and rising and levels[0] >= 0.001 and levels[-1] <= 1):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not 2 to 10 rising levels from 0.001 to 1, as in 0.1,0.2,0.4"
        )
    return levels
