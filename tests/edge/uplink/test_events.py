"""Whatever interrupts the feed, each event goes once, in order, and under one id."""

import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.cli import main
from edge.uplink.events import EventFeed
from edge.uplink.messages import Offer, decode, encode
from edge.uplink.progress import PATH, Progress, ProgressFile

KINDS = ["pause", "alarm", "mattress", "note", "study", "settings", "control"]
DAMAGE = [b"\0\0\0\n", b"[1]\n", b'{"t": "soon"}\n', b"{\n", b'{"t": 1, "onset": 1}\n']


def line(kind, t_s=1.0, **details):
    record = {"t": t_s, "kind": kind, "state": "start", "onset": t_s, **details}
    return json.dumps(record).encode() + b"\n"


@given(
    st.lists(st.sampled_from(KINDS + DAMAGE), max_size=20),
    st.lists(st.tuples(st.integers(1, 300), st.integers(0, 3)), max_size=12),
    st.booleans(),
)
def test_torn_writes_lost_connections_and_restarts_lose_and_double_nothing(story, cuts, blind):
    data = b"".join(k if k in DAMAGE else line(k, float(n)) for n, k in enumerate(story))
    sent, written = [], 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for more_bytes, most in [*cuts, (len(data), len(story))]:
            written += more_bytes
            (folder / "events.jsonl").write_bytes(data[:written])
            saved = ProgressFile(folder)
            for taken, message in enumerate(EventFeed(folder, saved.progress).unsent(blind)):
                if taken == most:
                    break  # the broker never answered for this one
                sent.append(message)
            saved.save()
    shown = {"pause", "alarm"} if blind else {"pause", "alarm", "mattress"}
    assert [m["event"]["t"] for m in sent] == [n for n, kind in enumerate(story) if kind in shown]
    assert [m["id"] for m in sent] == [f"{folder.name}/{n + 1}" for n in range(len(sent))]


@pytest.mark.parametrize("after_the_cut", [b"", line("alarm", 2.0, condition="a long name")])
def test_a_power_cut_that_takes_a_sent_line_does_not_take_the_next(tmp_path, after_the_cut):
    events, progress = tmp_path / "events.jsonl", Progress()
    events.write_bytes(line("pause") * 2)
    assert len(list(EventFeed(tmp_path, progress).unsent(False))) == 2
    events.write_bytes(line("pause") + after_the_cut)
    sent = list(EventFeed(tmp_path, progress).unsent(False))
    events.write_bytes(line("pause") + after_the_cut + line("abh"))
    sent += EventFeed(tmp_path, progress).unsent(False)
    assert [m["event"]["kind"] for m in sent] == ["alarm"] * bool(after_the_cut) + ["abh"]


def test_an_event_carries_its_time_of_day(tmp_path):
    clock = line("clock", 10.0, unix_s=1_800_000_000, utc_offset_s=3600)
    (tmp_path / "events.jsonl").write_bytes(clock + line("pause", 70.0))
    (message,) = EventFeed(tmp_path, Progress()).unsent(False)
    assert message["began"] == "2027-01-15T09:01:00+01:00"


@pytest.mark.parametrize("stored", ["", "[]", '{"version": 9}', '{"version": 1, "byte": "0"}'])
def test_damaged_progress_begins_again(tmp_path, stored):
    (tmp_path / PATH).parent.mkdir()
    (tmp_path / PATH).write_text(stored)
    assert ProgressFile(tmp_path).progress == Progress()


@given(st.binary() | st.text().map(lambda text: encode({"id": text, "name": "a"})))
def test_nothing_but_a_whole_offer_is_taken_for_one(payload):
    assert Offer.parse(payload) is None


def test_an_offer_cannot_name_a_path():
    offer = {"id": "0" * 12, "name": "a", "sha256": "0" * 64, "signature": "s"}
    assert Offer.parse(encode(offer)) and decode(encode(offer))
    assert Offer.parse(encode(offer | {"id": "../" * 4})) is None
    assert Offer.parse(encode(offer | {"sha256": "#"})) is None


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('cot = "a"', "names no broker"),
        ('[ward]\nbroker = "mqtts://127.0.0.1"', "a name for this cot"),
        ('cot = "a/b"\n[ward]\nbroker = "mqtts://127.0.0.1"', "cannot name a cot"),
        ('cot = "a"\n[ward]\nbroker = "127.0.0.1"', "mqtts://HOST"),
        ('cot = "a"\n[ward]\nbroker = "mqtts://a:hunter2@127.0.0.1"', "password file"),
        ('cot = "a"\n[ward]\nbroker = "mqtts://127.0.0.1"', "its own password"),
        ('cot = "a"\n[ward]\nbroker = "mqtts://127.0.0.1"\nca_file = "ca"', "CA's certificate"),
    ],
)
def test_an_uplink_that_cannot_work_says_why(tmp_path, capsys, settings, cause):
    (tmp_path / "box.toml").write_text(settings)
    assert main(["uplink", "--config", str(tmp_path / "box.toml")]) != 0
    said = capsys.readouterr().err
    assert cause in said and "hunter2" not in said
