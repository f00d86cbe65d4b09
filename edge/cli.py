"""The `cotside` command, and the dispatcher that `cotside-lab` shares."""

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Mapping, Sequence
from importlib.metadata import version

from edge.errors import UsageError
from hal.errors import HalError
from models.errors import ModelError

COMMANDS = {
    "demo": "watch a simulated infant go through the serial link and the real service",
    "run": "run the service",
    "replay": "run recordings through the pipeline and write a stay's files",
    "virtual-monitor": "serve a recording or a simulated infant as an MP70 would",
    "status": "say what the service is doing",
    "selftest": "check the link, the model, tones, lights and the mattress line",
    "admit": "start a new infant's stay, with nothing learned",
    "confirm": "say that it is the same infant, so that treatment and learning go on",
    "discharge": "end the stay; the cot is quiet until the next admission",
    "note": "add a line to the stay's record, for the ward round",
    "outputs-off": "turn every output off",
    "update": "install, list or roll back model bundles",
    "uplink": "report to the ward's broker, and take bundles from it",
    "tones": "write the alarm tones as WAV files",
    "timing": "measure whether this machine keeps up",
}
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    about = "Bedside apnea and bradycardia forecaster. Investigational: not a primary alarm."
    return dispatch("cotside", about, "edge.commands", COMMANDS, argv)


def dispatch(
    program: str, about: str, package: str, commands: Mapping[str, str], argv: Sequence[str] | None
) -> int:
    """Import only the command that was asked for, so that each starts quickly."""
    # Small matrices lose by threads, and the box has one core to spare. Set before numpy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    logging.basicConfig(format=f"{program}: %(message)s")
    logging.getLogger("edge").setLevel(logging.INFO)
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog=program, description=about)
    parser.add_argument("--version", action="version", version=f"Cotside {version('cotside')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    try:
        for name, summary in commands.items():
            subparser = subparsers.add_parser(name, help=summary, description=summary)
            if argv and argv[0] == name:
                module = importlib.import_module(f"{package}.{name.replace('-', '_')}")
                module.add_arguments(subparser)
                subparser.set_defaults(run=module.run, argv=argv)
        args = parser.parse_args(argv)
        return args.run(args)
    except (HalError, ModelError, UsageError) as error:
        print(f"{program}: {error}", file=sys.stderr)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "check the path, its permissions and the free space"
        print(f"{program}: {place}{error.strerror or error}; {remedy}", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 1
