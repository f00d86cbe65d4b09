"""Keeps the page's process running and fed, from a thread. The loop calls nothing here.

Each message is a line of JSON, which the child answers with one byte. Nothing else comes back, so
the service does the same work for no browser as for a flood of them.
"""

import ipaddress
import json
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from edge.children import child_environment, deprioritise
from edge.config import Config
from edge.page.history import History, Snapshot
from edge.page.setup import Setup
from edge.page.updates import update

COMMAND = (sys.executable, "-P", "-m", "edge.page.server")
NICER_BY = 5
LOOK_S = 1.0  # unless told sooner
START_WAIT_S = 120.0
HUNG_S = 15.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 30.0

log = logging.getLogger(__name__)


class PageProcess:
    """Serves from when it is made until `close`. `url` is None until it has had its port."""

    def __init__(
        self,
        config: Config,
        history: History,
        status: Callable[[], Mapping[str, Any]],
        or_any_port: bool = False,
    ) -> None:
        page = config.page
        self.url: str | None = None
        self.child: subprocess.Popen[bytes] | None = None
        self._history, self._status = history, status
        self._ip, self._port = ipaddress.ip_address(page.address), page.port
        self._setup = Setup(
            str(config.state_dir.absolute()),
            page.names,
            page.controls,
            page.screen_user,
            page.shifts,
            asdict(config.events),
        )
        self._complaint = ""
        self._closing, self._news = threading.Event(), threading.Event()
        if page.enabled:
            listener = self._listen(or_any_port)
            threading.Thread(target=self._keep, args=[listener], name="page", daemon=True).start()

    def status_changed(self) -> None:
        self._news.set()

    def close(self) -> None:
        self._closing.set()
        self._news.set()
        if child := self.child:
            child.kill()
            with suppress(subprocess.TimeoutExpired):
                child.wait(1.0)

    def _listen(self, or_any_port: bool = False) -> socket.socket | None:
        ip = self._ip
        family = socket.AF_INET6 if ip.version == 6 else socket.AF_INET
        try:
            listener = socket.create_server((str(ip), self._port), family=family)
        except OSError as error:
            if or_any_port:
                self._port = 0
                return self._listen()
            why = os.strerror(error.errno) if error.errno else error
            self._complain(
                f"no live page at {ip} port {self._port}: {why}; "
                "change address or port under [page]"
            )
            return None
        if self.url is None:
            self._port = listener.getsockname()[1]  # so that a screen finds the next child too
            host = "localhost" if ip.is_unspecified else f"[{ip}]" if ip.version == 6 else str(ip)
            self.url = f"http://{host}:{self._port}/"
            log.info("the live page is at %s", self.url)
        return listener

    def _keep(self, listener: socket.socket | None) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            began_s = time.monotonic()
            if listener:
                with listener:
                    self._run_child(listener)
            if time.monotonic() - began_s > LONGEST_RETRY_S:
                retry_s = FIRST_RETRY_S
            if self._closing.wait(retry_s):
                return
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)
            listener = self._listen()

    def _run_child(self, listener: socket.socket) -> None:
        try:
            ours, theirs = socket.socketpair()
            with ours, theirs, _start(listener, theirs) as child:
                self.child = child
                try:
                    theirs.close()
                    listener.close()
                    deprioritise(child.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICER_BY)
                    self._feed(ours)
                finally:
                    child.kill()
        except Exception as error:  # whatever it is, this thread must live to try again
            why = "it ended" if isinstance(error, ConnectionError) else repr(error)
            if not self._closing.is_set():
                self._complain(f"the live page's process failed ({why}), and is started again")

    def _feed(self, link: socket.socket) -> None:
        if self._closing.is_set():
            return
        _send(link, self._setup._asdict(), START_WAIT_S)
        sent_status, sent = None, Snapshot()
        while not self._closing.is_set():
            # In this order, a new stay's status never goes with the last infant's waves.
            status, snapshot = self._status(), self._history.snapshot
            if status is not sent_status:
                _send(link, update(status, snapshot, sent), HUNG_S)
                sent_status, sent, self._complaint = status, snapshot, ""
            self._news.wait(LOOK_S)
            self._news.clear()

    def _complain(self, words: str) -> None:
        if words != self._complaint:
            log.warning("%s. Detection and alarms go on", words)
        self._complaint = words


def _start(listener: socket.socket, link: socket.socket) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [*COMMAND, str(listener.fileno())],
        stdin=link.fileno(),
        stdout=subprocess.DEVNULL,
        pass_fds=[listener.fileno()],
        env=child_environment(),
        # Ctrl-C is for the service, whose end is the child's too. Not a session of its own, since
        # Linux may share the processor equally between sessions, whatever their priority.
        process_group=0,
    )


def _send(link: socket.socket, message: Mapping[str, Any], wait_s: float) -> None:
    link.settimeout(wait_s)
    link.sendall(json.dumps(message, separators=(",", ":")).encode() + b"\n")
    if not link.recv(1):
        raise ConnectionResetError
