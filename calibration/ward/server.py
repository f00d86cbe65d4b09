"""Serves the ward's page. It only shows: no request can send anything to a box."""

import ipaddress
import time
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from importlib.resources import files

from aiohttp import web

from calibration.ward.cots import Ward
from calibration.ward.rows import COLUMNS, ward_rows

VERSION = 1
FILES = {
    "/": ("ward.html", "text/html"),
    "/ward.css": ("ward.css", "text/css"),
    "/ward.js": ("ward.js", "text/javascript"),
}
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def ward_app(ward: Ward, host: str) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Another site can point its own name at this machine, and would then be able to read.
        if _is_loopback(host) and not _is_loopback(request.url.host or ""):
            raise web.HTTPForbidden(text="Open this page at localhost, or start it with --host.")
        response = await handler(request)
        response.headers.update(HEADERS)
        return response

    async def file(request: web.Request) -> web.Response:
        name, kind = FILES[request.path]
        return web.Response(text=(files(__package__) / name).read_text("utf-8"), content_type=kind)

    async def cots(_: web.Request) -> web.Response:
        return web.json_response(ward_table(ward))

    app = web.Application(middlewares=[guard])
    app.add_routes([web.get("/cots.json", cots), *(web.get(path, file) for path in FILES)])
    return app


def ward_table(ward: Ward) -> dict[str, object]:
    rows = ward_rows(ward.cots(), time.monotonic())
    return {
        "version": VERSION,
        "problem": ward.problem,
        "columns": list(COLUMNS),
        "cots": [{name: asdict(cell) for name, cell in row.items()} for row in rows],
    }


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
