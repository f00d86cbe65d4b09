"""The uplink's loop: report the box's health, send what its stays hold, and take offers."""

import logging
import math
import time
from pathlib import Path
from typing import NoReturn

from edge.config import Config
from edge.events.assessed import MEASURED
from edge.stay import files, stays
from edge.uplink.broker import RETRY_S, BrokerError, Connection, Login
from edge.uplink.days import unsettled_days
from edge.uplink.events import EventFeed
from edge.uplink.health import Health
from edge.uplink.messages import STATUS_EVERY_S, Message, Subject, encode, topic
from edge.uplink.offers import Offers
from edge.uplink.progress import ProgressFile

POLL_S = 1.0
DAYS_EVERY_S = 60.0

log = logging.getLogger(__name__)


class Uplink:
    def __init__(self, config: Config, login: Login) -> None:
        self._config, self._login = config, login
        self._saved = ProgressFile(config.state_dir)
        self._progress = self._saved.progress
        self._health = Health(config)
        self._offers = Offers(config.state_dir, login.user, self._progress)
        self._feed: EventFeed | None = None
        self._status_due_s = self._days_due_s = -math.inf

    def run(self) -> NoReturn:
        will = topic(self._login.user, Subject.ONLINE), encode({"online": False})
        complaint = None
        while True:
            self._stay()  # so that the first stay is not passed over while the broker is away
            try:
                with Connection(self._login, will) as connection:
                    log.info("connected to %s as %s", self._login.address, self._login.user)
                    complaint = None
                    self._serve(connection)
            except BrokerError as error:
                if str(error) != complaint:
                    log.warning("%s; trying again", complaint := str(error))
            time.sleep(RETRY_S)

    def _serve(self, connection: Connection) -> NoReturn:
        self._status_due_s = self._days_due_s = -math.inf
        self._send(connection, Subject.ONLINE, {"online": True})
        self._offers.listen(connection)
        while True:
            self._report_if_due(connection)
            try:
                self._catch_up(connection)
            except OSError as error:  # the ward must still hear of the box
                log.warning("cannot read the stay: %s", error)
                time.sleep(RETRY_S)
            for received in connection.receive(POLL_S):
                self._offers.take(connection, received)
            self._saved.save()

    def _report_if_due(self, connection: Connection) -> None:
        if time.monotonic() >= self._status_due_s:
            self._status_due_s = time.monotonic() + STATUS_EVERY_S
            report = {**self._health.report(), "update": self._offers.outcome()}
            self._send(connection, Subject.STATUS, report)

    def _catch_up(self, connection: Connection) -> None:
        if (folder := self._stay()) is None:
            return
        # Asked first: a stay has had its last line by the time a later one has its first.
        later = stays.stays_after(self._config.state_dir, folder.name)
        over = any((each / files.EVENTS).exists() for each in later)
        self._feed = self._feed or EventFeed(folder, self._progress)
        for message in self._feed.unsent(self._blind(folder)):
            self._saved.save()
            self._report_if_due(connection)
            self._send(connection, Subject.EVENTS, message)
            if message["event"]["kind"] in MEASURED:
                self._days_due_s = min(self._days_due_s, self._status_due_s)
        self._saved.save()
        if over or time.monotonic() >= self._days_due_s:
            self._days_due_s = time.monotonic() + DAYS_EVERY_S
            for message in unsettled_days(folder, self._progress):
                self._report_if_due(connection)
                self._send(connection, Subject.DAYS, message)
        if over:
            self._begin(later[0])

    def _stay(self) -> Path | None:
        """The one being sent. A new uplink begins with the current stay, from its start."""
        state_dir = self._config.state_dir
        known = stays.STAY_NAME.fullmatch(self._progress.stay)
        if known and (folder := state_dir / "stays" / self._progress.stay).is_dir():
            return folder
        later = stays.stays_after(state_dir, self._progress.stay) if known else []
        first = later[0] if later else stays.current_stay(state_dir)
        if first:
            self._begin(first)
        return first

    def _begin(self, folder: Path) -> None:
        self._progress.begin(folder.name)
        self._feed, self._days_due_s = None, -math.inf
        self._saved.save()

    def _blind(self, folder: Path) -> bool:
        """The service may have been started with newer settings than this process."""
        study = (files.read_summary(folder) or {}).get("study")
        return self._config.study.blind or (isinstance(study, dict) and bool(study.get("blind")))

    def _send(self, connection: Connection, subject: Subject, message: Message) -> None:
        retain = subject is not Subject.EVENTS
        connection.publish(topic(self._login.user, subject), encode(message), retain)
