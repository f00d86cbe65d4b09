"""Touch controls, reviews and strips, through the real service."""

import errno
import json
import socket
from contextlib import suppress
from functools import partial

import pytest

from edge.control import control_address, status_address
from edge.errors import UsageError
from edge.stay import files
from edge.stay.reviews import add_review, read_reviews
from edge.stay.strips import find_strips, read_strips
from edge.stay.vitals import read_vitals
from hal.blocks import Channel
from hal.virtual.infant import Episode, VirtualInfant
from tests.edge.service.fed import Fed
from tests.hil.rig import of_kind, read_events
from tests.waiting import eventually


def infant(duration_s, *apneas_s):
    script = [Episode(t_s, "central", 35, nadir_bpm=55, nadir_spo2=70) for t_s in apneas_s]
    return VirtualInfant(1, duration_s, script=script).blocks(20_000)


def send(address, line):
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(address)
        with suppress(BrokenPipeError):
            client.sendall(line)
        answer = b""
        with suppress(ConnectionResetError):  # which follows the answer if the line went unread
            while piece := client.recv(4096):
                answer += piece
        return json.loads(answer)


def test_each_control_acts_and_is_logged(tmp_path, mocker):
    fed = Fed(tmp_path, mocker)

    def touch():
        assert fed.commands.sound
        fed.request("silence")
        eventually(lambda: not fed.commands.sound and fed.commands.paused_light)
        fed.request("care", on=True)
        fed.request("care", on=True)  # a second touch does not undo the first
        eventually(lambda: fed.service.status["care_left_s"])
        fed.request("care", on=False)
        eventually(lambda: not fed.service.status["care_left_s"])

    fed.run(infant(100, 45), at={80: touch})
    logged = [(e["action"], e["by"], e.get("on")) for e in of_kind(fed.stay, "control")]
    assert logged == [("silence", "page", None)] + [("care", "page", on) for on in (1, 1, 0)]


def test_a_bad_request_is_refused_with_its_cause_and_changes_nothing(tmp_path, mocker):
    fed = Fed(tmp_path, mocker)
    event = {"onset_s": 1, "offset_s": 5, "verdict": "real"}
    refused = [
        ("reboot", {}, "must be one of"),
        (["admit"], {}, "must be one of"),
        ("discharge", {"stay": "0009-20260101T000000Z"}, "the stay has changed"),
        ("admit", {"stay": None}, "the stay has changed"),
        ("admit", {"infant": 7}, "`infant`"),
        ("admit", {"infant": " "}, "empty"),
        ("note", {}, "`text`"),
        ("note", {"text": "a" * 501}, "shorten"),
        ("care", {"on": "false"}, "`on`"),
        ("review", event | {"verdict": "maybe"}, "one of: real"),
        ("review", event | {"onset_s": 9}, "later offset"),
        ("review", event | {"onset_s": float("nan")}, "later offset"),
        ("review", event | {"offset_s": 900}, "not yet reached"),
    ]

    def ask():
        for action, fields, cause in refused:
            with pytest.raises(UsageError, match=cause):
                fed.request(action, **fields)
        for line in (b"\xff\n", b"[]\n", b"{}\n"):
            assert "cannot be read" in send(control_address(fed.config.state_dir), line)["text"]
        # The uplink has the status socket, which must do nothing that it is told.
        order = b'{"version": 1, "action": "discharge", "by": "page"}\n'
        assert send(status_address(fed.config.state_dir), order)["state"] == "streaming"
        mocker.patch("edge.service.controls._user_id", return_value=54321)
        with pytest.raises(UsageError, match="own user or root"):
            fed.request("discharge")

    fed.run(infant(40), at={20: ask})
    assert fed.service.status["duration_s"] == 40
    assert not of_kind(fed.stay, "control") + of_kind(fed.stay, "note")
    assert not read_reviews(fed.stay).given


def test_a_review_reaches_the_audit_even_after_restarts(tmp_path, mocker):
    fed = Fed(tmp_path, mocker, mode="shadow")

    def scored():
        return files.read_summary(fed.stay)["forecasts"]["event"]["events"]

    def review(verdict):
        return fed.request("review", onset_s=onset_s, offset_s=onset_s + 35, verdict=verdict)

    fed.run(infant(20))
    mocker.patch("edge.stay.stays.outage_s", return_value=(300.0, False))
    onset_s = 320 + 500
    fed.run(infant(760, 500), at={760: partial(review, "artifact")})
    assert [seen["forecasts"]["event"]["events"] for seen, _ in fed.seen[-2:]] == [1, 0]
    fed.run(infant(20))
    assert scored() == 0
    fed.run(infant(20), at={20: partial(review, "real")})
    assert scored() == 1
    add_review(fed.stay, onset_s, onset_s + 35, "artifact")  # as if a crash had followed it
    fed.run(infant(20))
    assert scored() == 0
    assert [each.verdict for each in read_reviews(fed.stay).given] == [
        "artifact",
        "real",
        "artifact",
    ]


def test_vitals_and_strips_are_kept_with_recording_off_and_dated_in_the_stay(tmp_path, mocker):
    fed = Fed(tmp_path, mocker)
    fed.run(infant(20))
    fed.run(infant(160, 50))
    (pause,) = of_kind(fed.stay, "pause")
    ((start_s, end_s, path),) = find_strips(fed.stay)
    assert 30 < start_s < pause["onset"] < pause["onset"] + 35 < end_s
    traces, vitals = read_strips([path]), read_vitals(fed.stay)
    assert len(vitals) == 180
    assert traces[Channel.SPO2][:, 1].min() == pytest.approx(vitals[30:, 2].min(), abs=0.1)
    assert not (fed.stay / "waves").exists()


def test_a_strip_that_cannot_be_saved_is_counted_and_raises_no_alarm(tmp_path, mocker):
    mocker.patch("edge.stay.strips.replace_file", side_effect=OSError(errno.ENOSPC, "No space"))
    fed = Fed(tmp_path, mocker)
    fed.run(
        infant(160, 30), at={160: lambda: eventually(lambda: fed.service.status["strips_lost"])}
    )
    fed.run(infant(20))
    assert files.read_summary(fed.stay)["strips_lost"] == 1
    assert "disk_fault" not in [event.get("condition") for event in read_events(fed.stay)]


def test_nothing_is_learned_or_scored_while_the_infant_is_in_doubt(tmp_path, mocker):
    def learned(doubt):
        fed = Fed(tmp_path / str(doubt), mocker, mode="shadow")
        mocker.patch("edge.stay.stays.outage_s", return_value=(10.0, doubt))
        fed.run(infant(20))
        fed.run(infant(760, 500))
        assert "apnea_severe" in [alarm["condition"] for alarm in of_kind(fed.stay, "alarm")]
        return fed.service.status["forecasts"]

    sure, unsure = learned(False), learned(True)
    assert sure["event"]["events"] == 1
    assert not any(each["events"] or each["scored_hours"] for each in unsure.values())
    assert [each["apnea"]["learning"]["pre_frames"] for each in (sure, unsure)] == [1, 0]
