"""`train` and `evaluate` on PICS as shipped: its headers and marks, with generated signals."""

import json
import shutil

import numpy as np
import pytest

from calibration import folder
from calibration.cli import main
from calibration.cohort import Infant
from calibration.commands.evaluate import PARTS
from hal.blocks import Channel
from hal.errors import RecordingError
from hal.virtual.infant import Episode, VirtualInfant
from models.bundle import Bundle

DURATION_S = 7200
APNEAS = [Episode(t_s, "central", 24, nadir_bpm=70) for t_s in (1500, 4000, 6500)]
QUICK = ["--voters", "1", "--mixtures", "2"]


def write_like_pics(shipped, out, name, infant):
    """Only the length in each header is changed."""
    (whole,) = infant.blocks(infant.duration_ms)
    for channel in (Channel.ECG, Channel.RESP):
        top, signal = (shipped / f"{name}_{channel}.hea").read_text().splitlines()[:2]
        record, _, rate_hz, _ = top.split()
        wave = whole.waves[channel]
        t_s = np.arange(DURATION_S * int(rate_hz)) / int(rate_hz)
        values = np.interp(t_s, np.arange(len(wave.samples)) / wave.rate_hz, wave.samples)
        counts = (values - np.median(values)) * float(signal.split()[2].partition("(")[0])
        counts.round().astype("<i2").tofile(out / f"{record}.dat")
        (out / f"{record}.hea").write_text(f"{record} 1 {rate_hz} {len(t_s)}\n{signal}\n")
    shutil.copyfile(shipped / f"{name}_ecg.atr", out / f"{name}_ecg.atr")


@pytest.fixture(scope="module")
def pics(real_data, tmp_path_factory):
    out = tmp_path_factory.mktemp("pics")
    for number in (1, 2):  # one of each pair of rates
        infant = VirtualInfant(number, DURATION_S, script=APNEAS)
        write_like_pics(real_data / "pics" / "onsets", out, f"infant{number}", infant)
    return out


def test_pics_gives_a_recorded_model_and_a_verdict(pics, tmp_path, capsys, mocker):
    care, out, scores = tmp_path / "care.csv", tmp_path / "unit.bundle", tmp_path / "scores"
    care.write_text("Infant;start_s;end_s\r\ninfant2;100;820,5\r\n")
    shared = [str(pics), "--cache", str(tmp_path / "cache"), "--care", str(care), *QUICK]
    quick = ["--repeats", "1", "--permutations", "0"]
    assert main(["evaluate", *shared, "--out", str(scores), *quick]) == 0
    metrics = json.loads((scores / "metrics.json").read_text())
    assert 0 <= metrics["apnea"]["auc"] <= 1
    assert (metrics["simulated"], metrics["cohort"]["infant1"]["abh"]) == (False, len(APNEAS))
    assert (
        metrics["cohort"]["infant2"]["usable_share"]
        <= 0.9
        < metrics["cohort"]["infant1"]["usable_share"]
    )
    assert set(PARTS) <= {*metrics, *metrics["not_scored"]}
    assert "<img" in (scores / "report.html").read_text()

    mocker.patch.object(Infant, "build", side_effect=AssertionError("the cache was not used"))
    assert (
        main(["train", *shared, "--out", str(out), "--metrics", str(scores / "metrics.json")]) == 0
    )
    assert "Kept the factory's outlook model" in capsys.readouterr().out
    bundle = Bundle.load(out)
    bundle.self_test()
    marks = bundle.manifest.trained_on
    assert (marks["apnea"], marks["outlook"]) == ("recorded", "simulated")
    assert bundle.manifest.evaluation["apnea"]["auc"] == metrics["apnea"]["auc"]


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_records_without_events_are_refused_with_the_reason(tmp_path, capsys, command):
    records, out = str(tmp_path / "records"), tmp_path / "out"
    assert main(["simulate", "--out", records, "--infants", "2", "--hours", "0.05"]) == 0
    assert main([command, records, "--out", str(out), "--cache", str(tmp_path / "cache")]) == 1
    assert "longer records" in capsys.readouterr().err
    assert not out.is_file()


def test_every_part_that_can_be_asked_for_is_scored_or_refused(tmp_path, capsys):
    records, cache = str(tmp_path / "records"), str(tmp_path / "cache")
    assert main(["simulate", "--out", records, "--infants", "2", "--hours", "0.05"]) == 0
    for part in PARTS:
        out = tmp_path / part
        if main(["evaluate", records, "--out", str(out), "--cache", cache, "--only", part]):
            assert "can be scored" in capsys.readouterr().err
        else:
            assert part in json.loads((out / "metrics.json").read_text())


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_an_unusable_out_is_refused_before_any_work(tmp_path, capsys, command):
    (tmp_path / "file").touch()
    assert main([command, "absent", "--out", str(tmp_path / "file" / "out")]) == 1
    assert str(tmp_path / "file") in capsys.readouterr().err


@pytest.mark.parametrize(
    ("row", "says"),
    [("infant9,0,10", "not one of the infants"), ("a,10,5", "later end_s"), ("a,,5", "start_s")],
)
def test_a_care_file_that_cannot_be_meant_is_refused(tmp_path, row, says):
    (tmp_path / "care.csv").write_text(f"infant,start_s,end_s\na,1,2\n{row}\n")
    with pytest.raises(RecordingError, match=f"line 3.*{says}"):
        folder.read_care(tmp_path / "care.csv", ["a"])
