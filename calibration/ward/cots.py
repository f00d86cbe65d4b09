"""The latest that the broker has said of each cot. It is all a box's word, and none is trusted."""

import threading
import time
from dataclasses import dataclass, field, replace
from typing import NoReturn

from edge.uplink.broker import RETRY_S, BrokerError, Connection, Login, Received
from edge.uplink.messages import COTS, STATUS_EVERY_S, Message, Subject, decode, topic

STALE_S = 4 * STATUS_EVERY_S
MOST_COTS = 1000
WATCHED = (Subject.ONLINE, Subject.STATUS, Subject.DAYS, Subject.OFFER)


@dataclass(frozen=True)
class Cot:
    name: str
    said: dict[str, Message] = field(default_factory=dict)  # by subject
    heard_s: float | None = None  # monotonic, of the last status that was not a stored one
    clock_ahead_s: float | None = None  # of this machine's

    def of(self, subject: Subject) -> Message:
        return self.said.get(subject, {})

    def alive(self, now_s: float) -> bool:
        fresh = self.heard_s is not None and now_s - self.heard_s < STALE_S
        return fresh and self.of(Subject.ONLINE).get("online") is not False


class Ward:
    """One thread follows the broker, and any other may look."""

    def __init__(self) -> None:
        self.problem: str | None = "not yet connected to the broker"
        self._cots: dict[str, Cot] = {}
        self._lock = threading.Lock()

    def cots(self) -> list[Cot]:
        with self._lock:
            return list(self._cots.values())

    def follow(self, login: Login) -> NoReturn:
        while True:
            try:
                with Connection(login) as connection:
                    for subject in WATCHED:
                        connection.subscribe(topic("+", subject))
                    self.problem = None
                    while True:
                        for received in connection.receive(STALE_S):
                            self.take(received)
            except BrokerError as error:
                self.problem = str(error)
            time.sleep(RETRY_S)

    def take(self, received: Received) -> None:
        name, _, subject = received.topic.removeprefix(f"{COTS}/").partition("/")
        message = decode(received.payload)
        if subject not in WATCHED or (received.payload and message is None):
            return
        with self._lock:
            if name not in self._cots and len(self._cots) >= MOST_COTS:
                return
            cot = self._cots.pop(name, Cot(name))
            said = {key: held for key, held in (cot.said | {subject: message}).items() if held}
            if subject == Subject.STATUS and message and not received.retained:
                cot = replace(cot, heard_s=time.monotonic(), clock_ahead_s=_ahead_s(message))
            if said:  # a cot whose messages have all been cleared is gone from the ward
                self._cots[name] = replace(cot, said=said)


def _ahead_s(status: Message) -> float | None:
    try:
        return float(status["clock"]["unix_s"]) - time.time()
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
