"""Who may read the page, and who may work its controls."""

import asyncio
import pwd
import re
import socket
import sys
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from edge.page.setup import Setup

LOOPBACK = frozenset({"localhost", "127.0.0.1", "::1"})
PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")
VIEW_ONLY = "Controls work only on the box's own screen."
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{0,5}))?", re.ASCII)


def asks_for_this_box(request: web.Request, setup: Setup) -> bool:
    """A page from elsewhere can point its own name at this box, but cannot change `Host`."""
    names = {name.lower().rstrip(".") for name in setup.names}
    called = request.get_extra_info("sockname") or ()
    return _host(request)[0] in {*LOOPBACK, *names, *called[:1]}


def comes_from_this_box(connection: asyncio.BaseTransport | web.Request) -> bool:
    peer, own = connection.get_extra_info("peername"), connection.get_extra_info("sockname")
    return bool(peer and own and peer[0] == own[0])


def why_view_only(request: web.Request, setup: Setup) -> str | None:
    """None for the box's own screen."""
    if not setup.controls:
        return "Controls are switched off on this box."
    # A proxy or a tunnel also connects from this box. These are the signs that they leave.
    direct = (
        comes_from_this_box(request)
        and _host(request)[1] == request.get_extra_info("sockname")[1]
        and not any(name in request.headers for name in PROXY_HEADERS)
    )
    if not direct or (setup.screen_user and _peer_user(request) != setup.screen_user):
        return VIEW_ONLY
    return None


def sent_by_this_page(request: web.Request) -> bool:
    """A browser names the page that posts, and lets no other site's send JSON without leave."""
    headers = request.headers
    return (
        headers.get("Origin") == f"http://{headers.get('Host')}"
        and headers.get("Sec-Fetch-Site", "same-origin") == "same-origin"
        and request.content_type == "application/json"
    )


def _host(request: web.Request) -> tuple[str | None, int]:
    values = request.headers.getall("Host", [])
    match = _HOST.fullmatch(values[0].lower()) if len(values) == 1 else None
    return (match[1] or match[2].rstrip("."), int(match[3] or 80)) if match else (None, 0)


def _peer_user(request: web.Request) -> str | None:
    """The owner of the other end of a connection within this box, from the kernel's table."""
    peer, own = request.get_extra_info("peername"), request.get_extra_info("sockname")
    family, table = (socket.AF_INET6, "tcp6") if ":" in own[0] else (socket.AF_INET, "tcp")
    with suppress(OSError, KeyError):
        packed = socket.inet_pton(family, own[0])
        words = (packed[n : n + 4] for n in range(0, len(packed), 4))
        address = "".join(f"{int.from_bytes(word, sys.byteorder):08X}" for word in words)
        wanted = [f"{address}:{peer[1]:04X}", f"{address}:{own[1]:04X}", "01"]  # established
        for row in map(str.split, Path("/proc/net", table).read_text().splitlines()):
            if row[1:4] == wanted:
                return pwd.getpwuid(int(row[7])).pw_name
    return None
