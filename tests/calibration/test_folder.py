"""From a box's stays to the infants that `train` and `evaluate` learn from."""

import numpy as np
import pytest

from calibration.cli import main
from calibration.folder import find_sources, observe
from calibration.warning.evaluation import records_under
from edge.config import Config
from edge.replay import replay
from edge.stay.admission import Admission, write_admission
from edge.stay.reviews import add_review
from hal.recordings import StayRecorder
from hal.virtual.infant import Episode, VirtualInfant
from models.bundle import load_factory

APNEA = Episode(500, "central", 25, nadir_bpm=70)


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("COTSIDE_JOBS", "1")


def recorded_stay(folder, code=None):
    write_admission(folder, Admission(code))
    recorder = StayRecorder(folder, 10**9, 0)
    for block in VirtualInfant(1, 1080, script=[APNEA]).blocks(540_000):
        recorder.write(block)
    recorder.close()
    (folder / "events.jsonl").touch()
    return folder


def infants_of(tmp_path):
    sources = find_sources(tmp_path / "stays", {}, None, None)
    return observe(sources, load_factory().artifact, Config(), tmp_path / "cache")


def onsets_s(infant):
    return [e.onset_s for e in infant.events if (e.kind, e.state) == ("abh", "start")]


def test_stays_with_one_study_code_are_one_infant_and_each_keeps_its_reviews(tmp_path):
    for name, code in (("a", "N7"), ("b", None), ("c", "N7"), ("d", None), ("e", "N7")):
        recorded_stay(tmp_path / "stays" / name, code)
    add_review(tmp_path / "stays" / "c", 500, 530, "artifact")
    infants = infants_of(tmp_path)
    assert [infant.name for infant in infants] == ["a+c+e", "b", "d"]
    assert onsets_s(infants[0]) == pytest.approx([500, 5300], abs=3)


def test_an_artifact_is_neither_an_event_nor_quiet_time_until_the_review_is_taken_back(tmp_path):
    stay = recorded_stay(tmp_path / "stays" / "a")

    def outcomes():
        (record,) = records_under(load_factory(), infants_of(tmp_path), Config())
        steps = record.steps()
        probability = np.where(np.isnan(steps.rows[:, 0]), np.nan, 0.25)
        return steps.course(probability).outcomes(np.arange(60, 90))

    assert (outcomes() == 1).all()
    add_review(stay, 500, 530, "artifact")
    assert ((outcomes() > 0) & (outcomes() < 0.25)).all()
    add_review(stay, 500, 530, "real")
    assert (outcomes() == 1).all()


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_stays_with_no_waves_point_to_the_setting_that_keeps_them(tmp_path, capsys, command):
    replay(VirtualInfant(1, 30), tmp_path / "stays" / "a")
    assert main([command, str(tmp_path / "stays"), "--out", str(tmp_path / "out")]) == 1
    assert "[recording]" in capsys.readouterr().err


def test_a_stay_with_no_waves_is_named_and_left_out_from_among_others(tmp_path, caplog):
    replay(VirtualInfant(1, 30), tmp_path / "stays" / "bare")
    recorded_stay(tmp_path / "stays" / "whole")
    assert [each.name for each in find_sources(tmp_path, {}, None, None)] == ["whole"]
    assert "left out bare" in caplog.text
