"""The page's routes."""

import json
import logging
import re
import time
from functools import partial
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from edge.errors import UsageError
from edge.page import guards
from edge.page.chart import chart
from edge.page.controls import FIELDS, Controls
from edge.page.feed import Feed
from edge.page.metrics import metrics
from edge.page.reader import Reader
from edge.page.setup import Setup
from edge.round import strip_page, ward_round_page
from edge.round.html import document, tag

STATIC = Path(__file__).with_name("static")
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
LONGEST_BODY_BYTES = 8192
POLICY = "Content-Security-Policy"
HEADERS = {
    POLICY: (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self'; frame-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # with none, some browsers would not name a post's origin
    "Cache-Control": "no-store",
}
# The sheet and the strips carry their own styles, and can run nothing.
DOCUMENT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'self'"
)
_CURSOR = re.compile(r"run=(\w*)&after_ms=([0-9]{1,15})")
_ONSET = re.compile(r"-?[0-9]{1,10}(\.[0-9]{1,17})?")

log = logging.getLogger(__name__)
_to_json = partial(json.dumps, separators=(",", ":"))


class Site:
    """Its files are read once, so no request ever names a path on the disk."""

    def __init__(self, setup: Setup, feed: Feed) -> None:
        self._setup, self._feed = setup, feed
        self._controls = Controls(Path(setup.state_dir))
        self._charts = Reader(lambda folder: _to_json(chart(folder, setup.shifts, time.time())))
        self._sheets, self._strips = Reader(ward_round_page), Reader(strip_page)
        self._files = {
            f"/{path.name}": (path.read_text("utf-8"), TYPES[path.suffix])
            for path in STATIC.iterdir()
            if path.suffix in TYPES
        }
        self._files["/"] = self._files["/index.html"]
        self._failed: set[object] = set()

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=LONGEST_BODY_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                *(web.get(path, self._file) for path in self._files),
                web.get("/status.json", self._status),
                web.get("/metrics", self._metrics),
                web.get("/live.json", self._live),
                web.get("/screen.json", self._screen),
                web.get("/chart.json", self._chart),
                web.get("/round.html", self._round),
                web.get("/strip.html", self._strip),
                web.post(f"/control/{{action:{'|'.join(FIELDS)}}}", self._control),
            ]
        )
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not guards.asks_for_this_box(request, self._setup):
            why = "Ask for the box by its IP address, or add this name to names under [page]."
            return _refusal(403, why)
        try:
            return await handler(request)
        except web.HTTPNotFound:
            return _refusal(404, "Try /, /status.json or /metrics.")
        except (web.HTTPException, ConnectionError):
            raise
        except UsageError as error:
            text = f"{str(error)[:1].upper()}{str(error)[1:]}."
            if request.path.endswith(".html"):
                return _document(document("Cotside", "", [tag("p", text)]), 409)
            return _refusal(409, text)
        except Exception:
            if request.path not in self._failed:
                self._failed.add(request.path)
                log.exception("failed to answer %s; detection and alarms go on", request.path)
            return _refusal(500, "The page has failed; see the service's log.")

    async def _file(self, request: web.Request) -> web.Response:
        text, content_type = self._files[request.path]
        return web.Response(text=text, content_type=content_type)

    async def _status(self, _: web.Request) -> web.Response:
        return _json({**self._feed.status, **self._feed.ages(time.monotonic())})

    async def _metrics(self, _: web.Request) -> web.Response:
        text = metrics(self._feed, time.monotonic())
        return web.Response(text=text, content_type="text/plain; version=0.0.4")

    async def _live(self, request: web.Request) -> web.Response:
        cursor = _CURSOR.fullmatch(request.query_string)
        run, after_ms = (cursor[1], int(cursor[2])) if cursor else ("", 0)
        return _json(self._feed.answer(time.monotonic(), run, after_ms))

    async def _screen(self, request: web.Request) -> web.Response:
        view_only = guards.why_view_only(request, self._setup)
        return _json({"view_only": view_only, "limits": self._setup.limits})

    async def _chart(self, request: web.Request) -> web.Response:
        return _json_text(await self._charts.read(self._folder(request)))

    async def _round(self, request: web.Request) -> web.Response:
        return _document(await self._sheets.read(self._folder(request)))

    async def _strip(self, request: web.Request) -> web.Response:
        if not _ONSET.fullmatch(onset := request.query.get("onset_s", "")):
            return _refusal(400, "Give onset_s, a time of the stay in seconds.")
        return _document(await self._strips.read(self._folder(request), float(onset)))

    async def _control(self, request: web.Request) -> web.Response:
        if why := guards.why_view_only(request, self._setup):
            return _refusal(403, why)
        if not guards.sent_by_this_page(request):
            return _refusal(403, "Controls are taken only from this page itself.")
        try:
            given = json.loads(await request.read())
        except (ValueError, RecursionError):
            return _refusal(400, "That is not JSON.")
        return web.Response(text=await self._controls.act(request.match_info["action"], given))

    def _folder(self, request: web.Request) -> Path:
        """Only ever of the infant in the cot. A screen may say which stay it means."""
        stay = self._feed.status.get("stay")
        if stay is None:
            raise UsageError("the cot is empty")
        if request.query.get("stay", stay) != stay:
            raise UsageError("the stay has changed; look again")
        return Path(self._setup.state_dir, "stays", stay)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)


def _refusal(status: int, why: str) -> web.Response:
    return web.Response(status=status, text=f"{why}\n")


def _json(value: Any) -> web.Response:
    return _json_text(_to_json(value))


def _json_text(text: str) -> web.Response:
    return web.Response(body=text.encode(), content_type="application/json")


def _document(html: str, status: int = 200) -> web.Response:
    headers = {POLICY: DOCUMENT_POLICY}
    return web.Response(status=status, text=html, content_type="text/html", headers=headers)
