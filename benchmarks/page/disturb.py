"""Ways to overload the page of a service that the caller has started."""

import http.client
import itertools
import multiprocessing
import os
import socket
import threading
from collections import deque
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

PATHS = ("/live.json", "/status.json", "/metrics", "/chart.json", "/round.html", "/")
EAGER, STUCK = 4, 50


@contextmanager
def flooding(url):
    """Some browsers ask without a pause, and more ask and never read. Gives the answers' codes."""
    address = urlsplit(url).hostname, urlsplit(url).port
    answered, over = deque(), threading.Event()

    def ask_eagerly():
        with closing(http.client.HTTPConnection(*address, timeout=60)) as connection:
            for path in itertools.takewhile(lambda _: not over.is_set(), itertools.cycle(PATHS)):
                try:
                    connection.request("GET", path)
                    reply = connection.getresponse()
                    reply.read()
                    answered.append(reply.status)
                except (OSError, http.client.HTTPException):
                    connection.close()

    with ExitStack() as stack:
        for _ in range(STUCK):
            stuck = stack.enter_context(socket.create_connection(address))
            stuck.sendall(b"GET /live.json HTTP/1.1\r\nHost: localhost\r\n\r\n")
        for _ in range(EAGER):
            thread = threading.Thread(target=ask_eagerly)
            thread.start()
            stack.callback(thread.join)
        stack.callback(over.set)
        yield answered


@contextmanager
def flooding_from_outside(url):
    """From a process of its own, so that the flood's threads do not hold up the caller's."""
    context = multiprocessing.get_context("spawn")
    began, over = context.Event(), context.Event()
    flooder = context.Process(target=_flood, args=(url, began, over))
    flooder.start()
    try:
        if not began.wait(120):
            raise RuntimeError("the flood did not begin")
        yield
    finally:
        over.set()
        flooder.join()


def _flood(url, began, over):
    os.setsid()
    with flooding(url) as answered:
        began.set()
        over.wait()
    if 200 not in answered:
        raise RuntimeError("the page never answered the flood")


def page_pid(service_pid):
    """None while the service has no such child."""
    for task in Path(f"/proc/{service_pid}/task").iterdir():
        with suppress(OSError):
            for child in (task / "children").read_text().split():
                if b"edge.page.server" in Path(f"/proc/{child}/cmdline").read_bytes():
                    return int(child)
    return None
