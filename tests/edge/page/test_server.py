import http.client
import logging
import socket
import threading
from contextlib import ExitStack, closing, suppress
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config import load_config
from edge.errors import UsageError
from edge.page import server
from edge.page.history import History
from edge.page.protocol import MAX_HEAD_BYTES, Reply, answer
from edge.page.settings import PageSettings
from edge.page.site import STATIC, showing

PATIENCE_S = 60
REQUEST = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"
LARGE = bytes(range(256)) * 4000


def starting():
    return {"state": "starting"}


@pytest.fixture(scope="module")
def port():
    with showing(PageSettings(port=0, names=("Cot4.local",)), History(), starting) as url:
        yield urlsplit(url).port


@pytest.fixture
def large_port():
    with closing(server.Server("127.0.0.1", 0, (), lambda *_: Reply(LARGE))) as serving:
        yield urlsplit(serving.url).port


def fetch(port, path="/", method="GET", body=None, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        connection.request(method, path, body, headers)
        reply = connection.getresponse()
        return reply.status, reply.headers, reply.read()


def connect(port):
    return socket.create_connection(("127.0.0.1", port), PATIENCE_S)


def read_to_end(connection):
    with connection.makefile("rb") as stream:
        return stream.read()


def test_every_file_is_served_under_a_strict_policy(port):
    for path in STATIC.iterdir():
        status, headers, body = fetch(port, f"/{path.name}")
        assert (status, body) == (200, path.read_bytes())
        policy = headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
        assert b"://" not in body.replace(b'xmlns="http://', b"")


@pytest.mark.parametrize("path", ["/nothing", "/../site.py", "/static/page.js", "//page.js"])
def test_nothing_else_is_served(port, path):
    assert fetch(port, path)[0] == 404


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1:9", "[::1]:80", "COT4.local.:8770"])
def test_the_boxs_own_names_are_answered(port, host):
    assert fetch(port, Host=host)[0] == 200


@pytest.mark.parametrize("path", ["/", "/live.json", "/status.json", "/metrics"])
@pytest.mark.parametrize(
    "host", ["other.test", "", "localhost.other.test", "localhost:80@other.test", "192.0.2.1"]
)
def test_any_other_host_header_is_refused(port, path, host):
    status, _, body = fetch(port, path, Host=host)
    assert status == 403 and b"names under [page]" in body


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "PATCH", "OPTIONS"])
def test_it_is_read_only(port, method):
    status, headers, _ = fetch(port, "/status.json", method, b"x" * 100_000)
    assert (status, headers["Allow"]) == (405, "GET, HEAD")


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"GET / HTTP/1.0\r\n\r\n", 403),
        (b"GET / HTTP/1.1\r\nHost: localhost\r\nHost: other.test\r\n\r\n", 403),
        (b"hello\n\n", 400),
        (b"GET /" + b"a" * MAX_HEAD_BYTES, 431),
        (b"GET / HTTP/1.0\nHost: localhost\n\n", 200),
    ],
    ids=range(5),
)
def test_odd_requests_get_one_answer_and_are_closed(port, sent, status):
    with connect(port) as connection:
        connection.sendall(sent)
        received = read_to_end(connection)
    assert received.startswith(b"HTTP/1.1 %d " % status) and received.count(b"HTTP/1.1") == 1


def test_head_sends_no_body_and_the_connection_is_used_again(port):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        connection.request("HEAD", "/")
        head, first = connection.getresponse(), connection.sock
        head.read()
        connection.request("GET", "/")
        assert len(connection.getresponse().read()) == int(head.headers["Content-Length"])
        assert connection.sock is first


@given(st.integers(0, len(REQUEST)), st.binary(max_size=20))
def test_any_damage_to_a_request_gets_an_answer(at, damage):
    whole = answer(REQUEST[:at] + damage + REQUEST[at:] + b"\n\n", (), lambda *_: Reply(b""))
    assert whole.data.startswith((b"HTTP/1.1 400", b"HTTP/1.1 403")) and whole.last


def test_a_request_is_answered_only_when_whole():
    heads = [REQUEST[:n] for n in range(len(REQUEST) + 1)]
    *early, whole = (answer(head, {"localhost"}, lambda *_: Reply(b"yes")) for head in heads)
    assert not any(early) and whole.data.endswith(b"\r\n\r\nyes")


def test_stuck_browsers_shut_no_one_out_and_add_no_threads(large_port, monkeypatch):
    monkeypatch.setattr(server, "EXCHANGE_S", 1e6)
    threads = set(threading.enumerate())
    with ExitStack() as stack:
        silent = stack.enter_context(connect(large_port))
        for n in range(2 * server.MAX_CONNECTIONS):
            stack.enter_context(connect(large_port)).sendall(REQUEST if n % 2 else REQUEST[:9])
        assert fetch(large_port)[2] == LARGE
        assert read_to_end(silent) == b""  # put out to make room
        assert set(threading.enumerate()) <= threads


def test_a_browser_that_stops_is_dropped_in_time(large_port, monkeypatch):
    monkeypatch.setattr(server, "EXCHANGE_S", 0.2)
    with connect(large_port) as unread, connect(large_port) as silent:
        unread.sendall(REQUEST)
        assert read_to_end(silent) == b""
        with suppress(ConnectionResetError):  # if dropped before its request was read
            assert len(read_to_end(unread)) < len(LARGE)


def test_a_fault_in_a_route_is_logged_once_and_serving_goes_on(caplog):
    with showing(PageSettings(port=0), History(), iter([None, None, {}]).__next__) as url:
        statuses = [fetch(urlsplit(url).port, "/status.json")[0] for _ in range(3)]
    assert statuses == [500, 500, 200]
    assert caplog.text.count("failed to answer") == 1


def test_a_taken_port_is_a_warning_or_gives_way_to_a_free_one(port, caplog):
    with caplog.at_level(logging.WARNING), showing(PageSettings(port=port), History(), dict) as url:
        assert url is None
    assert f"port {port}: Address already in use; change" in caplog.text
    with showing(PageSettings(port=port), History(), dict, or_any_port=True) as url:
        assert urlsplit(url).port != port and fetch(urlsplit(url).port)[0] == 200


def test_it_is_on_loopback_unless_told_and_can_be_off():
    with showing(PageSettings(port=0), History(), dict) as url:
        assert urlsplit(url).hostname == "127.0.0.1"
    with showing(PageSettings(enabled=False), History(), dict) as url:
        assert url is None


@pytest.mark.parametrize(
    "line", ['address = ""', 'address = "0.0.0.0:80"', 'names = ["http://cot4/"]', "port = 70000"]
)
def test_bad_settings_are_named(tmp_path, line):
    (tmp_path / "c.toml").write_text(f"[page]\n{line}")
    with pytest.raises(UsageError, match=line.split()[0]):
        load_config(tmp_path / "c.toml")
