"""`cotside virtual-monitor`: serve a recording or a simulated infant as an MP70 would."""

import argparse
import re
import signal
from pathlib import Path

from edge.commands.inputs import add_input_options, blocks_with_progress, open_inputs
from edge.errors import UsageError
from hal.virtual.monitor import MAX_SPEED, MIN_SPEED, Fault, Setup, VirtualMonitor, measure_ranges

BLOCK_MS = 60_000
DEFAULT_FAULT_S = 10.0
_FAULT = re.compile(r"([a-z-]+)@(\d+(?:\.\d+)?)(?:\+(\d+(?:\.\d+)?))?")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    port = parser.add_mutually_exclusive_group(required=True)
    port.add_argument("--link", type=Path, metavar="PATH", help="becomes a link to the terminal")
    port.add_argument("--device", type=Path, metavar="PORT", help="serve on a real serial port")
    port.add_argument("--udp", type=int, metavar="PORT", help="serve on 127.0.0.1; 0 picks a port")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--record",
        nargs="+",
        metavar="INPUT",
        help="one infant's files, as for replay, or a recorded stay",
    )
    source.add_argument("--seed", type=int, metavar="N", help="a simulated infant (default: 1)")
    parser.add_argument(
        "--population", choices=("plain", "varied"), help="of the simulated infant (default: plain)"
    )
    parser.add_argument(
        "--mattress-of",
        type=Path,
        metavar="STATE_DIR",
        help="the simulated infant feels the simulated mattress of the service with this state_dir",
    )
    parser.add_argument(
        "--rate-ratio",
        type=float,
        metavar="0..2",
        help="while that mattress acts, episodes come at this multiple of their rate (default: 1)",
    )
    parser.add_argument(
        "--speed", type=float, default=1.0, metavar="X", help="times real time (default: 1)"
    )
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        type=_fault,
        metavar="NAME@START[+SECONDS]",
        help=f"start a fault at this second of the signal, for {DEFAULT_FAULT_S:g} s unless "
        f"given; may be repeated. NAME is one of {', '.join(Fault)}",
    )
    add_input_options(parser)


def run(args: argparse.Namespace) -> int:
    _check(args)
    loop = None
    if args.record:
        recording = open_inputs(args.record, args)
        setup = Setup(measure_ranges(blocks_with_progress(recording, 10 * BLOCK_MS, "range")))
        blocks = recording.blocks(BLOCK_MS)
        what = f"{recording.duration_ms / 1000:.0f} s of {', '.join(sorted(recording.channels))}"
    else:
        from hal.virtual.closed_loop import ClosedLoop  # slow to import
        from hal.virtual.infant import VirtualInfant

        infant = VirtualInfant(
            1 if args.seed is None else args.seed,
            duration_s=1,
            population=args.population or "plain",
            rate_ratio=1 if args.rate_ratio is None else args.rate_ratio,
        )
        loop = ClosedLoop(infant, args.mattress_of) if args.mattress_of else None
        blocks = loop.blocks() if loop else infant.endless(BLOCK_MS)
        setup, what = Setup(), f"simulated infant {infant.seed} ({infant.population})"
    # Unwinding removes the link, which would otherwise point at somebody's next terminal.
    signal.signal(signal.SIGTERM, _exit)
    monitor = VirtualMonitor(
        blocks, args.link, device=args.device, udp_port=args.udp, speed=args.speed, setup=setup
    )
    if loop:
        loop.follow(monitor)
    for fault, at_signal_s, duration_s in args.fault:
        monitor.inject(fault, duration_s, at_signal_s)
    where = args.link or args.device or f"UDP {monitor.settings.udp}"
    print(f"Serving {what} on {where} at speed {args.speed:g}. Ctrl-C stops.", flush=True)
    monitor.serve()
    return 0


def _check(args: argparse.Namespace) -> None:
    if not MIN_SPEED <= args.speed <= MAX_SPEED:
        raise UsageError(f"--speed is {args.speed:g}; give {MIN_SPEED:g} to {MAX_SPEED:g}")
    if args.seed is not None and args.seed < 0:
        raise UsageError(f"--seed is {args.seed}; give 0 or more")
    if args.udp is not None and not 0 <= args.udp < 65536:
        raise UsageError(f"--udp is {args.udp}; give a port from 0 to 65535")
    if args.record and (args.population or args.mattress_of):
        raise UsageError("--population and --mattress-of are for a simulated infant, not --record")
    if args.rate_ratio is not None and not 0 <= args.rate_ratio <= 2:
        raise UsageError(f"--rate-ratio is {args.rate_ratio:g}; give 0 to 2")
    if args.rate_ratio is not None and not args.mattress_of:
        raise UsageError("--rate-ratio needs a mattress; give --mattress-of too")
    if not args.record and (args.channel or args.rate):
        raise UsageError("--channel and --rate describe a recording; give --record too")


def _exit(*_: object) -> None:
    raise SystemExit(0)


def _fault(text: str) -> tuple[Fault, float, float]:
    match = _FAULT.fullmatch(text)
    if match is None or match[1] not in list(Fault):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not NAME@START[+SECONDS], as in unplugged@60+15; "
            f"NAME is one of {', '.join(Fault)}"
        )
    return Fault(match[1]), float(match[2]), float(match[3] or DEFAULT_FAULT_S)
