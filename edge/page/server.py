"""The page's process. The service starts it with a listening socket, and talks on its stdin."""

import asyncio
import json
import logging
import os
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from typing import Any

from aiohttp import web

from edge.page.feed import Feed
from edge.page.guards import comes_from_this_box
from edge.page.setup import Setup
from edge.page.site import Site

MOST_CONNECTIONS = 64
IDLE_S = 10.0
LONGEST_MESSAGE_BYTES = 16_000_000


async def serve(listener: socket.socket, link: socket.socket) -> None:
    """Until the service hangs up."""
    messages, feed = _messages(link), Feed()
    setup = Setup(**await anext(messages))
    feed.take_update(await anext(messages))
    runner = web.AppRunner(
        Site(setup, feed).application(),
        access_log=None,
        auto_decompress=False,
        keepalive_timeout=IDLE_S,
    )
    await runner.setup()
    assert runner.server
    await asyncio.get_running_loop().create_server(partial(_accept, runner.server), sock=listener)
    async for update in messages:
        feed.take_update(update)


async def _messages(link: socket.socket) -> AsyncIterator[dict[str, Any]]:
    reader, writer = await asyncio.open_unix_connection(sock=link, limit=LONGEST_MESSAGE_BYTES)
    with suppress(ConnectionError):
        while (line := await reader.readline()).endswith(b"\n"):
            writer.write(b".")
            yield json.loads(line)


def _accept(server: web.Server) -> web.RequestHandler:
    """aiohttp sets no limit. The oldest connections make room, those from elsewhere first."""
    transports = (each.transport for each in server.connections)
    held = [each for each in transports if each and not each.is_closing()]
    for transport in sorted(held, key=comes_from_this_box)[: 1 - MOST_CONNECTIONS]:
        transport.abort()
    return server()


def main() -> None:
    logging.basicConfig(format="live page: %(message)s")
    # Or every damaged request would write to the card. `Site` reports its own faults.
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)
    listener, link = socket.socket(fileno=int(sys.argv[1])), socket.socket(fileno=0)
    with suppress(StopAsyncIteration):
        asyncio.new_event_loop().run_until_complete(serve(listener, link))
    os._exit(0)  # a half-built ward round must not keep the port from the next service


if __name__ == "__main__":
    main()
