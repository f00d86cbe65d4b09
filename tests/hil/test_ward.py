"""Three real services, their uplinks, a real broker and the ward page, with things going wrong."""

import contextlib
import json
import subprocess
import urllib.request
from collections import Counter

import pytest

from calibration.cli import main as lab
from edge.cli import main as cotside
from edge.updates import inbox
from edge.uplink.broker import BrokerError, Connection, Login
from edge.uplink.events import SENT
from hal.virtual.infant import Episode, VirtualInfant
from tests.edge.updates.box import KEY, bundle_bytes, write_signed
from tests.hil.broker import Broker, write_certificate
from tests.hil.rig import COTSIDE, ON_A_BENCH, Rig, read_events
from tests.waiting import eventually

pytestmark = pytest.mark.skipif(ON_A_BENCH, reason="a bench has one serial line")
COTS = ("cot1", "cot2", "cot3")
BLIND = '[study]\ndesign = "crossover"\nseed = 4242\nblind = true\n'
BLIND += "period_s = 30\nwashout_s = 10\nlag_s = 0\n"
APNEAS = [Episode(t_s, "central", 22, 80) for t_s in range(40, 20_000, 90)]


class Box(Rig):
    def __init__(self, folder, broker, cot, tables=""):
        keys = '[updates]\ntrusted_keys = ["../release.pub"]\n[page]\nenabled = false\n'
        super().__init__(folder / cot, tables=keys + broker.table(cot) + tables)
        self.config.write_text(f'cot = "{cot}"\n' + self.config.read_text())

    def switch_on(self):
        self.start()
        with self.log.open("ab") as log:
            self.uplink = self._launch(["uplink", "--config", self.config], stderr=log)

    def cut_power(self):
        for process in (self.process, self.uplink):
            process.kill()
            process.wait()

    def command(self, *words):
        return cotside([*words, "--config", str(self.config)])

    def empty_inbox(self):
        """As the box's path unit does."""
        eventually(lambda: list(self.state_dir.glob("inbox/*.minisig")))
        self.command("update", "inbox")

    def events(self):
        stays = sorted(self.state_dir.glob("stays/0*"))
        return [event for stay in stays for event in read_events(stay)]


class WardPage(contextlib.ExitStack):
    def __init__(self, broker):
        super().__init__()
        command = [COTSIDE.with_name("cotside-lab"), "ward", "--port", "0", *broker.options("ward")]
        process = self.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        self.callback(process.kill)
        self.url = process.stdout.readline().split()[-1]

    def read(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.url + "cots.json") as answer:
            return json.load(answer)

    def cell(self, cot, column):
        rows = (row for row in self.read()["cots"] if row["Cot"]["text"].startswith(cot))
        return next((row[column]["text"] for row in rows), "")

    def shows(self, cot, column, words):
        eventually(lambda: words in self.cell(cot, column), every_s=0.2)


def publish(broker, bundle, *cots):
    options = map(str, broker.options("publisher"))
    assert lab(["publish", str(bundle), *options, "--to", *cots]) == 0


def events_heard(heard, cot):
    """Each once, by its id, and how many came again."""
    messages = [
        message for name, subject, message in list(heard) if (name, subject) == (cot, "events")
    ]
    by_id = {}
    for message in messages:
        assert by_id.setdefault(message["id"], message) == message
    return [message["event"] for message in by_id.values()], len(messages) - len(by_id)


def events_due(box, blind):
    hidden = ("mattress", "model") if blind else ()
    return [
        event
        for event in box.events()
        if event["kind"] in SENT and (event["kind"] not in hidden or event.get("model") == "bundle")
    ]


def pauses(box):
    return sum(event["kind"] == "pause" for event in box.events())


def test_a_ward_loses_a_box_and_its_broker_and_rolls_out_a_good_and_a_tampered_bundle(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(inbox, "QUIET_S", 1.0)
    (tmp_path / "release.pub").write_bytes(KEY.public.to_bytes())
    good = write_signed(tmp_path / "good.bundle", bundle_bytes(70))
    tampered = write_signed(tmp_path / "tampered.bundle", bundle_bytes(71))
    tampered.write_bytes(bundle_bytes(72))
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Broker(tmp_path / "broker", COTS))
        broker.start()
        heard, page = broker.collect(), stack.enter_context(WardPage(broker))
        boxes = {c: Box(tmp_path, broker, c, BLIND if c == "cot3" else "") for c in COTS}
        for seed, box in enumerate(boxes.values()):
            stack.enter_context(box)
            box.serve(VirtualInfant(seed, 20_000, script=APNEAS).blocks(10_000), speed=8)
            box.switch_on()
        one, two, three = boxes.values()
        for cot in COTS:
            page.shows(cot, "Box", "treat mode")
            page.shows(cot, "Today", "last: ")
        assert one.command("note", "private words") == 0

        two.cut_power()
        page.shows("cot2", "Box", "STALE")
        assert page.cell("cot2", "Alarms") == "unknown" and "Alive" in page.cell("cot1", "Box")
        publish(broker, good, "cot1", "cot2")
        one.empty_inbox()
        page.shows("cot1", "Update", "good.bundle: on probation")
        page.shows("cot1", "Versions", "bundle 70")
        assert "waiting for the box" in page.cell("cot2", "Update")
        eventually(lambda: b"good.bundle" in (broker.folder / "mosquitto.db").read_bytes())

        broker.kill()
        eventually(lambda: page.read()["problem"], every_s=0.2)
        before = pauses(one)
        eventually(lambda: pauses(one) > before, every_s=0.2)
        assert one.command("admit", "--infant", "S-2") == 0
        eventually(lambda: any(one.stay.glob("events.jsonl")))
        broker.start()
        two.switch_on()
        two.empty_inbox()
        page.shows("cot2", "Versions", "bundle 70")
        page.shows("cot1", "Cot", "S-2")

        versions = page.cell("cot3", "Versions")
        publish(broker, tampered, "cot3")
        three.empty_inbox()
        page.shows("cot3", "Update", "refused")
        assert page.cell("cot3", "Versions") == versions and "bundle 70" not in versions

        for cot, box in boxes.items():
            box.stop()
            page.shows(cot, "Box", "Service stopped")
            due = events_due(box, blind=box is three)
            eventually(lambda cot=cot, due=due: len(events_heard(heard, cot)[0]) >= len(due))
            events, repeats = events_heard(heard, cot)
            # Only what was in flight at a kill can come again, and then under the same id.
            assert events == due and repeats <= 2

    assert Counter(event["kind"] for event in three.events())["mattress"] > 0
    of_three = json.dumps([message for cot, _, message in heard if cot == "cot3"])
    assert not any(word in of_three for word in ('"mattress"', "mattress_on", '"arm"', '"seed"'))
    assert "private words" not in json.dumps(heard)
    assert len({m["stay"] for cot, subject, m in heard if (cot, subject) == ("cot1", "days")}) == 2


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker"), COTS) as running:
        running.start()
        yield running


@pytest.mark.parametrize(
    ("user", "topic"),
    [
        ("cot1", "cotside/cots/cot2/status"),
        ("cot1", "cotside/cots/cot2/events"),
        ("cot1", "cotside/cots/cot2/offer"),
        ("cot1", "cotside/cots/cot1/offer"),
        ("cot1", "cotside/bundles/0"),
        ("ward", "cotside/cots/cot1/offer"),
        ("publisher", "cotside/cots/cot1/status"),
    ],
)
def test_nobody_can_publish_as_another(broker, user, topic):
    with Connection(broker.login(user)) as connection, pytest.raises(BrokerError, match="allow"):
        connection.publish(topic, b"{}")


def test_a_box_hears_nothing_of_another(broker):
    with Connection(broker.login("cot1")) as one, Connection(broker.login("cot2")) as two:
        one.subscribe("cotside/#")
        two.publish("cotside/cots/cot2/events", b"{}")
        with Connection(broker.login("publisher")) as publisher:
            for cot in ("cot2", "cot1"):
                publisher.publish(f"cotside/cots/{cot}/offer", b"{}")
        assert [message.topic for message in one.receive(60)] == ["cotside/cots/cot1/offer"]


def test_a_wrong_password_an_unknown_authority_and_plain_text_are_each_named(broker, tmp_path):
    write_certificate(tmp_path / "other.pem", tmp_path / "other.key")
    password, plain = broker.password_file("cot1"), broker.url.replace("mqtts", "mqtt")
    for login, cause in (
        (Login.load(broker.url, "cot2", password, broker.ca), "check the password"),
        (Login.load(broker.url, "cot1", password, tmp_path / "other.pem"), "not trusted"),
        (Login.load(plain, "cot1", password, None), "write mqtts://"),
    ):
        with pytest.raises(BrokerError, match=cause), Connection(login):
            pass


def test_the_broker_keeps_only_the_bundles_that_are_on_offer(broker, tmp_path):
    first, second = (write_signed(tmp_path / f"{n}.bundle", bundle_bytes(n)) for n in (70, 71))

    def kept():
        with Connection(broker.login("cot1")) as connection:
            connection.subscribe("cotside/bundles/+")
            return {m.payload for _ in range(3) for m in connection.receive(0.5)}

    publish(broker, first, "cot1", "cot2")
    publish(broker, second, "cot1")
    assert kept() == {first.read_bytes(), second.read_bytes()}
    publish(broker, second, "cot2")
    assert kept() == {second.read_bytes()}
