"""The page's routes, and how the service opens them."""

import json
import logging
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any

from edge.page.feed import ages, feed
from edge.page.history import History
from edge.page.metrics import metrics
from edge.page.protocol import Reply, refusal
from edge.page.server import Server
from edge.page.settings import PageSettings

STATIC = Path(__file__).with_name("static")
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_CURSOR = re.compile(r"run=(\w*)&after_ms=([0-9]{1,15})")

log = logging.getLogger(__name__)


class Site:
    """Its files are read once, so no request ever names a path on the disk."""

    def __init__(self, history: History, status: Callable[[], Mapping[str, Any]]) -> None:
        self._history, self._status = history, status
        self._files = {
            f"/{path.name}": Reply(path.read_bytes(), f"{TYPES[path.suffix]}; charset=utf-8")
            for path in STATIC.iterdir()
            if path.suffix in TYPES
        }

    def route(self, path: str, query: str) -> Reply:
        snapshot, status, now_s = self._history.snapshot, self._status(), time.monotonic()
        if path == "/live.json":
            cursor = _CURSOR.fullmatch(query)
            run, after_ms = (cursor[1], int(cursor[2])) if cursor else ("", 0)
            return _json(feed(snapshot, status, now_s, run, after_ms))
        if path == "/status.json":
            return _json({**status, **ages(snapshot, status, now_s)})
        if path == "/metrics":
            text = metrics(snapshot, status, now_s)
            return Reply(text.encode(), "text/plain; version=0.0.4; charset=utf-8")
        missing = refusal(HTTPStatus.NOT_FOUND, "Try /, /status.json or /metrics.")
        return self._files.get("/index.html" if path == "/" else path, missing)


@contextmanager
def showing(
    settings: PageSettings,
    history: History,
    status: Callable[[], Mapping[str, Any]],
    or_any_port: bool = False,
) -> Iterator[str | None]:
    """Gives the page's address, or None if it is off or cannot be served."""
    server = None
    if settings.enabled:
        try:
            server = _open(settings, Site(history, status), or_any_port)
        except OSError as error:
            log.warning(
                "no live page at %s port %d: %s; change address or port under [page]. "
                "Detection and alarms go on",
                settings.address,
                settings.port,
                os.strerror(error.errno) if error.errno else error,
            )
    if server is None:
        yield None
        return
    with closing(server):
        log.info("the live page is at %s", server.url)
        yield server.url


def _open(settings: PageSettings, site: Site, or_any_port: bool) -> Server:
    try:
        return Server(settings.address, settings.port, settings.names, site.route)
    except OSError:
        if not or_any_port:
            raise
        return Server(settings.address, 0, settings.names, site.route)


def _json(value: Mapping[str, Any]) -> Reply:
    return Reply(json.dumps(value, separators=(",", ":")).encode(), "application/json")
