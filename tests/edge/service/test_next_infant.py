"""What one infant's stay hands on to the next, through the real service."""

from dataclasses import replace
from functools import partial

import pytest

from edge.cli import main
from edge.stay import state
from hal.blocks import Block, Channel
from hal.clock import SystemClock
from hal.intellivue import MonitorSource
from hal.virtual.infant import Episode, VirtualInfant
from tests.edge.service.fed import Fed
from tests.hil.rig import of_kind
from tests.waiting import eventually

DAY_S = 86400


def test_nothing_is_learned_or_scored_until_the_infant_is_confirmed(tmp_path, mocker):
    def learned_h(t_s):
        forecasts = next(s for s, _ in fed.seen if s["duration_s"] == t_s)["forecasts"]
        return [forecasts["event"]["learning"]["hours"], forecasts["event"]["scored_hours"]]

    fed = Fed(tmp_path, mocker, mode="shadow")
    mocker.patch.object(MonitorSource, "patient_changes", 0)
    at = {
        60: partial(setattr, MonitorSource, "patient_changes", 1),
        1260: partial(fed.request, "confirm"),
    }
    fed.run(VirtualInfant(1, 2460, script=[]).blocks(60_000), at)
    assert max(learned_h(1260)) <= 60 / 3600 < min(learned_h(2460))


@pytest.mark.parametrize("lost", [None, Channel.ECG, Channel.RESP, Channel.PPG, Channel.SPO2])
def test_a_restart_starts_no_run_before_a_lost_sensor_is_missed(tmp_path, mocker, lost):
    study = '[study]\ndesign = "crossover"\nseed = 4\nperiod_s = 300\nwashout_s = 0\n'
    fed = Fed(tmp_path, mocker, study, mode="shadow")
    assert main(["admit", "--infant", "A7", "--config", str(fed.path)]) == 0
    (block,) = VirtualInfant(1, 20, script=[]).blocks(20_000)
    fed.run([block])
    fed.config = replace(fed.config, mode="treat")
    fed.run([replace(block, waves={c: w for c, w in block.waves.items() if c is not lost})])
    assert bool(of_kind(fed.stay, "mattress")) == (lost is None)


def test_an_event_cut_short_by_a_discharge_is_not_the_next_infants(tmp_path, mocker):
    fed = Fed(tmp_path, mocker)
    apnea = Episode(40, "central", 60, nadir_bpm=55, nadir_spo2=70)
    fed.run(VirtualInfant(1, 80, script=[apnea]).blocks(20_000))
    assert "apnea_severe" in state.load_policy(fed.config.state_dir)["under_way"]
    fed.run([], at={0: partial(fed.request, "admit")})
    fed.run([Block(0, 20_000, {})])
    assert {alarm["priority"] for alarm in of_kind(fed.stay, "alarm")} == {"low"}


@pytest.mark.parametrize(
    ("away_s", "change", "runs"),
    [
        (DAY_S, {}, True),
        (DAY_S, {"boot_id": "another"}, True),
        (DAY_S, {"boot_id": "another", "synchronised": False}, False),
        (1800, {}, False),
    ],
)
def test_an_empty_cot_rests_the_mattress_if_its_time_is_certain(
    tmp_path, mocker, away_s, change, runs
):
    study = '[study]\ndesign = "crossover"\nseed = 1\nperiod_s = 10\nwashout_s = 0\nlag_s = 0\n'
    fed = Fed(tmp_path, mocker, study)
    then = replace(SystemClock().read(), uptime_s=0.0, synchronised=True)
    clock = mocker.patch.object(SystemClock, "read", return_value=then)
    state.save_policy(fed.config.state_dir, {})  # damaged, so the day's limit counts as used up
    fed.run([], at={0: partial(fed.request, "discharge")})
    clock.return_value = replace(then, uptime_s=away_s, unix_s=then.unix_s + away_s, **change)
    fed.run([], at={0: partial(fed.request, "admit")})
    fed.run(VirtualInfant(1, 40, script=[]).blocks(20_000))
    assert bool(of_kind(fed.stay, "mattress")) == runs


def test_an_earlier_stay_gives_up_its_beats_when_the_rows_pass_their_quota(
    tmp_path, mocker, capsys
):
    def ask_for_status():
        eventually(lambda: fed.service.status["records"])
        main(["status", "--config", str(fed.path)])

    fed = Fed(tmp_path, mocker, "[recording]\nrows_quota_mb = 1\n")
    fed.run(VirtualInfant(1, 20, script=[]).blocks(20_000))
    earlier = fed.stay
    assert main(["admit", "--config", str(fed.path)]) == 0
    with (earlier / "beats.csv").open("a") as beats:
        beats.write("19.9,0.4,1,0.05\n" * 70_000)
    fed.run(VirtualInfant(1, 20, script=[]).blocks(20_000), at={20: ask_for_status})
    assert "Records: 0 of 1 MB" in capsys.readouterr().out
    assert not (earlier / "beats.csv").exists()
    assert (earlier / "vitals.csv").exists() and (fed.stay / "beats.csv").exists()
