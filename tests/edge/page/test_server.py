import getpass
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest

from edge.config import load_config
from edge.errors import UsageError
from edge.page.controls import FIELDS, MOST_WAITING
from edge.page.server import MOST_CONNECTIONS
from edge.page.site import STATIC
from edge.service.controls import taking_requests
from tests.edge.page.support import PATIENCE_S, connection_to, fetch, page_process, post
from tests.waiting import eventually

ELSEWHERE = ("127.0.0.2", 0)  # to the server, not the address that was called
STATUS = {"state": "waiting", "stay": "0001-a"}
SILENCE = {"stay": "0001-a"}


class Service:
    """Notes each request that reaches it."""

    def __init__(self):
        self.asked, self.free = [], threading.Event()
        self.free.set()

    def handle(self, fields):
        self.asked.append(fields)
        self.free.wait(PATIENCE_S)
        if fields["action"] == "discharge":
            raise UsageError("the cot is empty")
        return "Done."


@pytest.fixture(scope="module")
def state_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("state")


@pytest.fixture(scope="module")
def url(state_dir):
    settings = {"names": ("Cot4.local",), "screen_user": getpass.getuser()}
    with page_process(state_dir, lambda: STATUS, **settings) as page:
        yield page.url


@pytest.fixture(scope="module")
def running(state_dir):
    service = Service()
    with taking_requests(state_dir, service.handle):
        yield service


@pytest.fixture
def service(running):
    running.asked.clear()
    return running


def connect(url):
    return socket.create_connection(("127.0.0.1", urlsplit(url).port), PATIENCE_S)


def test_every_file_is_served_under_a_strict_policy(url):
    for path in STATIC.iterdir():
        status, headers, text = fetch(url, f"/{path.name}")
        assert (status, text) == (200, path.read_text())
        policy = headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy and "://" not in text.replace('xmlns="http://', "")


@pytest.mark.parametrize("path", ["/nothing", "/../site.py", "/static/page.js", "/control/off"])
def test_nothing_else_is_served(url, path):
    assert fetch(url, path)[0] == 404


def test_the_released_routes_keep_their_types_and_take_only_get_and_head(url):
    for path, content_type in (
        ("/", "text/html; charset=utf-8"),
        ("/status.json", "application/json"),
        ("/live.json", "application/json"),
        ("/metrics", "text/plain; version=0.0.4; charset=utf-8"),
    ):
        status, headers, text = fetch(url, path, "HEAD")
        assert (status, headers["Content-Type"], text) == (200, content_type, "")
        for method in ("POST", "PUT", "DELETE", "OPTIONS"):
            assert fetch(url, path, method)[0] == 405


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1:9", "[::1]:80", "COT4.local.:8770"])
def test_the_boxs_own_names_are_answered(url, host):
    assert fetch(url, Host=host)[0] == 200


@pytest.mark.parametrize(
    "host", ["other.test", " ", "localhost.other.test", "localhost:80@other.test", "192.0.2.1"]
)
def test_any_other_host_header_is_refused(url, host):
    for path in ("/", "/live.json", "/status.json", "/metrics", "/chart.json", "/round.html"):
        status, _, text = fetch(url, path, Host=host)
        assert status == 403 and "names under [page]" in text


@pytest.mark.parametrize(
    "sent",
    [
        b"GET / HTTP/1.0\r\n\r\n",
        b"GET / HTTP/1.1\r\nHost: localhost\r\nHost: other.test\r\nConnection: close\r\n\r\n",
        b"hello\n\n",
        b"GET /" + b"a" * 20_000,
    ],
    ids=range(4),
)
def test_odd_requests_are_refused(url, sent):
    with connect(url) as connection:
        connection.sendall(sent)
        assert connection.recv(100).split()[1] in (b"400", b"403")


def test_stuck_browsers_shut_no_one_out_and_the_boxs_own_is_kept_longest(url):
    with ExitStack() as stack:
        own = stack.enter_context(connection_to(url))
        own.connect()
        others = []
        for _ in range(2 * MOST_CONNECTIONS):
            others.append(stack.enter_context(connection_to(url, ELSEWHERE)))
            others[-1].request("HEAD", "/")
            others[-1].getresponse().read()
            own.request("HEAD", "/")
            own.getresponse().read()
        others[0].sock.settimeout(0)
        with suppress(ConnectionResetError):
            assert others[0].sock.recv(1) == b""


def test_a_touch_reaches_the_service_as_the_pages_and_its_reply_comes_back(url, service):
    assert post(url, "silence", SILENCE) == (200, "Done.")
    assert post(url, "discharge", SILENCE) == (409, "The cot is empty.")
    assert service.asked[0] == {**SILENCE, "action": "silence", "by": "page", "version": 1}


@pytest.mark.parametrize(
    "changes",
    [
        {"source": ELSEWHERE},
        {"Origin": None},
        {"Origin": "null"},
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec_Fetch_Site": "same-site"},
        {"Content_Type": "text/plain"},
        {"X_Forwarded_For": "192.0.2.1"},
        {"Host": "localhost:1", "Origin": "http://localhost:1"},  # a tunnel
        {"Host": "other.test", "Origin": "http://other.test"},
    ],
    ids=str,
)
def test_no_control_is_taken_from_another_computer_or_another_site(url, service, changes):
    assert {post(url, action, SILENCE, **changes)[0] for action in FIELDS} == {403}
    assert fetch(url, "/control/silence")[0] == 405 and not service.asked


@pytest.mark.parametrize("settings", [{"controls": False}, {"screen_user": "someone-else"}])
def test_controls_can_be_off_or_kept_to_one_users_browser(state_dir, service, settings):
    with page_process(state_dir, **settings) as page:
        assert post(page.url, "silence", SILENCE)[0] == 403 and not service.asked
        assert '"view_only":"Controls' in fetch(page.url, "/screen.json")[2]


@pytest.mark.parametrize(
    ("action", "fields", "status"),
    [
        ("silence", {}, 409),
        ("silence", [], 409),
        ("silence", SILENCE | {"by": "button"}, 409),
        ("care", SILENCE | {"on": "no"}, 409),
        ("admit", SILENCE | {"infant": 7, "oximeter": True}, 409),
        ("note", SILENCE | {"text": "x" * 10_000}, 413),
    ],
)
def test_a_malformed_control_goes_no_further(url, service, action, fields, status):
    assert post(url, action, fields)[0] == status and not service.asked


def test_touches_are_refused_and_not_queued_while_the_service_is_busy(url, service):
    service.free.clear()
    with ThreadPoolExecutor(MOST_WAITING) as threads:
        waiting = [threads.submit(post, url, "silence", SILENCE) for _ in range(MOST_WAITING)]
        eventually(lambda: len(service.asked) == MOST_WAITING)
        status, text = post(url, "silence", SILENCE)
        service.free.set()
    assert status == 409 and "busy" in text and len(service.asked) == MOST_WAITING
    assert {each.result()[0] for each in waiting} == {200}


def test_only_the_stay_in_the_cot_is_read(url):
    for path in ("/chart.json?", "/round.html?", "/strip.html?onset_s=1&"):
        status, _, text = fetch(url, f"{path}stay=../0000-earlier")
        assert status == 409 and "stay has changed" in text
    for onset in ("", "nan", "1e999", "x"):
        assert fetch(url, f"/strip.html?onset_s={onset}")[0] == 400


@pytest.mark.parametrize(
    "line",
    [
        'address = ""',
        'address = "0.0.0.0:80"',
        'names = ["http://cot4/"]',
        "port = 70000",
        "shifts = []",
        'shifts = ["7am"]',
        'shifts = ["24:00"]',
    ],
)
def test_bad_settings_are_named(tmp_path, line):
    (tmp_path / "c.toml").write_text(f"[page]\n{line}")
    with pytest.raises(UsageError, match=line.split()[0]):
        load_config(tmp_path / "c.toml")
