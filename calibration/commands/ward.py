"""`cotside-lab ward`: one page of all cots."""

import argparse
import os
import socket
import threading

from aiohttp import web

from calibration.ward.cots import Ward
from calibration.ward.options import add_broker_options, login_of
from calibration.ward.server import ward_app
from edge.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_broker_options(parser, user="ward")
    add, default = parser.add_argument, " (default: %(default)s)"
    add("--host", default="127.0.0.1", help="the address to serve the page on" + default)
    add("--port", type=int, default=8771, help="0 takes any free one" + default)


def run(args: argparse.Namespace) -> int:
    login, ward = login_of(args), Ward()
    six = ":" in args.host
    try:
        family = socket.AF_INET6 if six else socket.AF_INET
        listener = socket.create_server((args.host, args.port), family=family)
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None) or 0
        reason = os.strerror(number) if number > 0 else error
        raise UsageError(
            f"cannot serve on {args.host}, port {args.port}: {reason}; check --host and --port"
        ) from None
    threading.Thread(target=ward.follow, args=(login,), name="broker", daemon=True).start()
    host = f"[{args.host}]" if six else args.host
    print(f"Ward page: http://{host}:{listener.getsockname()[1]}/", flush=True)
    print("It is not an alarm system.", flush=True)
    web.run_app(ward_app(ward, args.host), sock=listener, print=None, shutdown_timeout=1)
    return 0
