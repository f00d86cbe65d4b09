"""One outward connection to the broker, driven from the caller's own thread."""

import secrets
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from edge.errors import UsageError
from edge.uplink.address import Address
from models.bundle.archive import MAX_FILE_MB, MB

try:
    from paho.mqtt import client as mqtt
    from paho.mqtt.enums import CallbackAPIVersion
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties
except ImportError:
    raise UsageError(
        "this needs paho-mqtt; in Cotside's source folder, run: pip install '.[ward]'"
    ) from None

# The broker sends a box's last will after one and a half times this.
KEEPALIVE_S = 20
ANSWER_S = 60.0
RETRY_S = 3.0


class BrokerError(UsageError):
    """The broker cannot be reached, or has refused. Another try may succeed."""


@dataclass(frozen=True)
class Login:
    address: Address
    user: str
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    @staticmethod
    def load(url: str, user: str, password_file: Path | None, ca_file: Path | None) -> "Login":
        try:
            address = Address.parse(url)
        except ValueError as error:
            raise UsageError(str(error)) from None
        if ca_file and not address.tls:
            raise UsageError(f"{ca_file} is given, but mqtt:// has no TLS; write mqtts://")
        password = _read_password(password_file) if password_file else None
        return Login(address, user, password, _verifying(ca_file) if address.tls else None)


@dataclass(frozen=True)
class Received:
    topic: str
    payload: bytes
    retained: bool  # it was kept by the broker, so its age is unknown


class Connection:
    """Every method raises BrokerError once the connection has failed. Then make a new one."""

    def __init__(self, login: Login, will: tuple[str, bytes] | None = None) -> None:
        self._login = login
        self._received: deque[Received] = deque()
        self._answers: dict[int, Any] = {}  # the reason code by message number; 0 is the login
        client = self._client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            f"cotside-{secrets.token_hex(6)}",
            protocol=mqtt.MQTTv5,
            reconnect_on_failure=False,
        )
        client.on_connect = lambda _c, _u, _f, code, _p: self._answers.update({0: code})
        client.on_publish = lambda _c, _u, number, code, _p: self._answers.update({number: code})
        client.on_subscribe = lambda _c, _u, n, codes, _p: self._answers.update({n: codes[0]})
        client.on_message = lambda _c, _u, m: self._received.append(
            Received(m.topic, bytes(m.payload), m.retain)
        )
        client.username_pw_set(login.user, login.password)
        if login.tls:
            client.tls_set_context(login.tls)
        if will:
            client.will_set(*will, qos=1, retain=True)

    def __enter__(self) -> Self:
        address = self._login.address
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = (MAX_FILE_MB + 1) * MB
        try:
            self._client.connect(address.host, address.port, KEEPALIVE_S, properties=limits)
        except ssl.SSLCertVerificationError as error:
            raise BrokerError(
                f"the certificate of {address} is not trusted: {error.verify_message}; "
                "check the CA file, the host's name and this machine's date"
            ) from None
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise BrokerError(f"cannot reach the broker at {address}: {reason}") from None
        try:
            self._await(0, f"the login of {self._login.user!r}; check the password file")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        """With no goodbye, so that the broker sends the last will."""
        if connected := self._client.socket():
            connected.close()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Returns once the broker has it."""
        number = self._client.publish(topic, payload, qos=1, retain=retain).mid
        self._await(number, f"{self._login.user!r} to write {topic}; check its access list")

    def subscribe(self, topic: str) -> None:
        _, number = self._client.subscribe(topic, qos=1)
        self._await(number or -1, f"{self._login.user!r} to read {topic}; check its access list")

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    def receive(self, wait_s: float) -> Iterator[Received]:
        """What has come, or else what comes first within this time."""
        self._serve(lambda: bool(self._received), wait_s)
        for _ in range(len(self._received)):
            yield self._received.popleft()

    def _await(self, number: int, request: str) -> None:
        if not self._serve(lambda: number in self._answers, ANSWER_S):
            raise BrokerError(f"the broker at {self._login.address} does not answer")
        if self._answers.pop(number).is_failure:
            raise BrokerError(f"the broker at {self._login.address} does not allow {request}")

    def _serve(self, done: Callable[[], bool], wait_s: float) -> bool:
        deadline_s = time.monotonic() + wait_s
        while not done() and (left_s := deadline_s - time.monotonic()) > 0:
            if self._client.loop(min(left_s, 1.0)) != mqtt.MQTT_ERR_SUCCESS and not done():
                hint = "" if self._login.tls else "; if it uses TLS, write mqtts://"
                raise BrokerError(f"lost the broker at {self._login.address}{hint}")
        return done()


def _read_password(path: Path) -> str:
    try:
        password = path.read_text("utf-8-sig").strip("\r\n")
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not UTF-8 text")
        raise UsageError(f"cannot read the password in {path}: {reason}") from None
    if not password or not password.isprintable():
        raise UsageError(f"{path} must hold the password alone, on one line")
    return password


def _verifying(ca_file: Path | None) -> ssl.SSLContext:
    """With no file, the system's authorities are trusted."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        reason = "it is no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(f"cannot read the CA's certificate in {ca_file}: {reason}") from None
