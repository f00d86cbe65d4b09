"""The page's real process, with or without a service behind it."""

import http.client
import json
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

from edge.config import Config
from edge.config.page import PageSettings
from edge.page.history import History
from edge.page.process import PageProcess

PATIENCE_S = 120
STARTING = {"state": "starting"}


@contextmanager
def page_process(state_dir, status=lambda: STARTING, or_any_port=False, **settings):
    config = Config(state_dir=state_dir, page=PageSettings(**{"port": 0} | settings))
    with closing(PageProcess(config, History(), status, or_any_port)) as page:
        yield page


def connection_to(url, source=None):
    port = urlsplit(url).port
    return closing(http.client.HTTPConnection("127.0.0.1", port, PATIENCE_S, source))


def fetch(url, path="/", method="GET", body=None, source=None, **headers):
    """The status, the headers and the text."""
    with connection_to(url, source) as connection:
        named = {name.replace("_", "-"): value for name, value in headers.items() if value}
        connection.request(method, path, body, named)
        reply = connection.getresponse()
        return reply.status, reply.headers, reply.read().decode()


def answers(url):
    try:
        return fetch(url, "/status.json")[0] == 200
    except ConnectionError:
        return False


def post(url, action, fields, **changes):
    """As the page itself does."""
    headers = {"Origin": url.rstrip("/"), "Content_Type": "application/json"} | changes
    status, _, text = fetch(url, f"/control/{action}", "POST", json.dumps(fields), **headers)
    return status, text.strip()
