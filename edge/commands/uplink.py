"""`cotside uplink`: the box's MQTT client."""

import argparse
import signal
import sys
from typing import NoReturn

from edge.commands.options import add_config_option
from edge.config import load_config
from edge.errors import UsageError

NOT_CONFIGURED = 78  # EX_CONFIG, on which systemd does not start it again


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    ward = config.ward
    if ward.broker is None:
        print(f"cotside: {args.config} names no broker under [ward]", file=sys.stderr)
        return NOT_CONFIGURED
    if not config.cot:
        raise UsageError(f'the ward needs a name for this cot; add cot = "cot7" to {args.config}')
    # Imported here, so that a box with no ward needs no MQTT library.
    from edge.uplink.broker import Login
    from edge.uplink.client import Uplink
    from edge.uplink.messages import checked_cot

    login = Login.load(ward.broker, checked_cot(config.cot), ward.password_file, ward.ca_file)
    if login.tls and not login.password:
        raise UsageError(
            f"each box needs its own password; set [ward] password_file in {args.config}"
        )
    signal.signal(signal.SIGTERM, _leave)
    return Uplink(config, login).run()


def _leave(*_: object) -> NoReturn:
    sys.exit(0)
