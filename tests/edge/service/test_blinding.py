"""What the cot shows of a trial, and when the mattress may follow an allocation."""

import logging
import threading
from dataclasses import replace

import pytest

from edge.cli import main
from edge.page.feed import Feed
from edge.page.history import Snapshot
from edge.page.metrics import metrics
from edge.page.updates import update
from edge.stay import files
from edge.study import StudySettings
from edge.study.schedule import crossover_period
from hal.virtual.infant import Episode, VirtualInfant
from tests.edge.service.fed import Fed
from tests.hil.rig import of_kind
from tests.waiting import eventually

# The warning learns from untreated time alone, so with learning its probability would come to
# reflect earlier arms, though not the present one.
STUDY = """[warning]\nlearn = false
[study]\ndesign = "crossover"\nseed = {}\nblind = {}\nperiod_s = 1200\nwashout_s = 0\n"""
SEEDS = {crossover_period(StudySettings("crossover", n), "A7", 0).arm: n for n in range(9)}
OF_THE_MOMENT = dict.fromkeys(("clock", "updated_monotonic_s", "stay", "records"))


@pytest.fixture(scope="module")
def blocks():
    script = [Episode(500, "central", 35, nadir_bpm=55, nadir_spo2=70)]
    made = list(VirtualInfant(1, 1000, script=script).blocks(20_000))
    made[10] = replace(made[10], faults=frozenset({"output_fault"}))
    return made


def enrolled(folder, mocker, arm, blind):
    fed = Fed(folder, mocker, STUDY.format(SEEDS[arm], str(blind).lower()))
    assert main(["admit", "--infant", "A7", "--config", str(fed.path)]) == 0
    return fed


def metrics_of(status):
    feed = Feed()
    feed.take_update(update(status, Snapshot(), Snapshot()))
    return metrics(feed, 0.0)


def at_the_cot(fed, blocks, mocker, caplog, capsys):
    listener = mocker.Mock()
    caplog.clear()
    with caplog.at_level(logging.INFO, "edge"):
        fed.run(blocks, listeners=[listener])
    capsys.readouterr()
    assert main(["status", "--config", str(fed.path)]) == 0
    statuses = [status | OF_THE_MOMENT for status, _ in fed.seen]
    return {
        "status": statuses,
        "metrics": [metrics_of(status) for status in statuses],
        "lights and tones": [each and replace(each, mattress=False) for _, each in fed.seen],
        "listeners": [call.args[1].events for call in listener.block_done.call_args_list],
        "system log": caplog.messages,
        "stopped status": capsys.readouterr().out.replace(fed.stay.name, ""),
    }


@pytest.mark.parametrize("blind", [True, False])
def test_the_cot_is_the_same_in_both_arms_only_if_blinded(
    tmp_path, blocks, mocker, caplog, capsys, blind
):
    feds = [enrolled(tmp_path / arm, mocker, arm, blind) for arm in ("continuous", "off")]
    on, off = (at_the_cot(f, blocks if blind else blocks[:5], mocker, caplog, capsys) for f in feds)
    assert [bool(of_kind(fed.stay, "mattress")) for fed in feds] == [True, False]
    for name in on:
        if blind:
            assert on[name] == off[name], name
        else:
            assert on[name] != off[name], name
    if blind:
        alarms = {alarm["condition"] for status in on["status"] for alarm in status["alarms"]}
        assert alarms >= {"output_fault", "apnea_severe"}
        assert "pauses 1" in on["stopped status"]
    assert "seed" not in str(on["status"])


def test_the_mattress_waits_until_its_allocation_is_on_the_disk(tmp_path, blocks, mocker):
    fed = enrolled(tmp_path, mocker, "continuous", blind=False)
    disk_answers, append = threading.Event(), files.append

    def slow_append(*arguments):
        disk_answers.wait()
        append(*arguments)

    def let_the_disk_answer():
        try:
            assert fed.service.status["counts"]["mattress"]
            assert not any(c and (c.mattress or c.mattress_light) for _, c in fed.seen)
        finally:
            disk_answers.set()
        eventually(lambda: fed.commands.mattress)
        assert "allocation" in [event["change"] for event in of_kind(fed.stay, "study")]

    mocker.patch.object(files, "append", slow_append)
    mocker.patch("edge.service.writer.STALL_S", float("inf"))
    fed.run(blocks[:4], at={60: let_the_disk_answer})
