"""Ways to overload the page of a service that the caller has started."""

import http.client
import itertools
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


def page_pid(service_pid):
    """None while the service has no such child."""
    for task in Path(f"/proc/{service_pid}/task").iterdir():
        with suppress(OSError):
            for child in (task / "children").read_text().split():
                if b"edge.page.server" in Path(f"/proc/{child}/cmdline").read_bytes():
                    return int(child)
    return None
