"""Puts an offered bundle in the inbox. That is all that a message from the broker can do.

Nothing here opens the bundle. The inbox checks its signature, as it does for any other.
"""

import logging
from pathlib import Path

from edge.updates.minisign import signature_path
from edge.updates.store import BundleStore
from edge.uplink.broker import Connection, Received
from edge.uplink.messages import Message, Offer, Subject, bundle_topic, topic
from edge.uplink.progress import Progress
from hal.disk import make_folder, replace_file

# What the notes about a bundle can say after its install.
LATER_CHANGES = ("confirmed", "rolled_back")

log = logging.getLogger(__name__)


class Offers:
    def __init__(self, state_dir: Path, cot: str, progress: Progress) -> None:
        self._inbox = state_dir / "inbox"
        self._store = BundleStore(state_dir)
        self._topic = topic(cot, Subject.OFFER)
        self._progress = progress
        self._awaited: Offer | None = None
        self._failure: Message | None = None

    def listen(self, connection: Connection) -> None:
        self._awaited = None
        connection.subscribe(self._topic)

    def take(self, connection: Connection, received: Received) -> None:
        if received.topic == self._topic:
            self._stop_waiting(connection)
            offer = Offer.parse(received.payload)
            if offer and offer.id != self._progress.offer:
                self._awaited = offer
                connection.subscribe(bundle_topic(offer.sha256))
        elif self._awaited and received.topic == bundle_topic(self._awaited.sha256):
            self._deliver(self._awaited, received.payload)
            self._stop_waiting(connection)

    def outcome(self) -> Message | None:
        """What has become of the last offer, by the notes that `cotside update history` shows."""
        offer_id = self._progress.offer
        if self._failure or not offer_id:
            return self._failure
        outcome = {"offer": offer_id, "change": "delivered", "text": "in the inbox"}
        installed = None
        for note in self._store.read(lambda _: None).notes:
            own = note.get("file") == _file_name(offer_id)
            if own or (note["change"] in LATER_CHANGES and note["sha256"] == installed):
                outcome.update(change=note["change"], text=note["text"])
                installed = note.get("sha256")
        return outcome

    def _stop_waiting(self, connection: Connection) -> None:
        if self._awaited:
            connection.unsubscribe(bundle_topic(self._awaited.sha256))
        self._awaited = None

    def _deliver(self, offer: Offer, bundle: bytes) -> None:
        path = self._inbox / _file_name(offer.id)
        try:
            make_folder(self._inbox)
            # One at a time, so that no number of offers can fill the disk.
            for earlier in sorted(self._inbox.glob(_file_name("*") + "*"), reverse=True):
                earlier.unlink(missing_ok=True)
            replace_file(path, bundle)
            replace_file(signature_path(path), offer.signature.encode())
        except OSError as error:
            text = f"cannot write in the inbox: {error.strerror}; mend that and publish again"
            self._failure = {"offer": offer.id, "change": "failed", "text": text}
            log.warning("%s", text)
        else:
            self._progress.offer, self._failure = offer.id, None
            log.info("put %s in the inbox", path.name)


def _file_name(offer_id: str) -> str:
    return f"ward-{offer_id}.bundle"
