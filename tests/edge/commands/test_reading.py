"""Each command that reads files says what it read, left out and assumed."""

import json

import pytest

from calibration.cli import main as lab_main
from calibration.folder import find_sources, observe
from edge.cli import main
from edge.config import Config
from models.bundle import load_factory


@pytest.fixture
def night(tmp_path):
    rows = (
        f"2024-03-15 14:{n // 60:02}:{n % 60:02},{0.76 if 60 <= n < 80 else 0.97},36.8\n"
        for n in range(120)
    )
    (tmp_path / "infants").mkdir()
    (path := tmp_path / "infants" / "night.csv").write_text("time,SpO2,Temp\n" + "".join(rows))
    return path


def assert_said(text, night):
    assert f"Read spo2: SpO2 in {night}, %, 1 Hz, from 2024-03-15 14:00:00" in text
    assert f"Left out of {night}: Temp" in text
    assert "fractions" in text


@pytest.mark.parametrize("mode", [None, "shadow"])
def test_replay_says_it_and_keeps_it(night, tmp_path, capsys, mode):
    out = tmp_path / "out"
    assert main(["replay", str(night), "--out", str(out), *(["--mode", mode] if mode else [])]) == 0
    assert_said(said := capsys.readouterr().out, night)
    assert f"in {mode or 'treat'} mode" in said
    assert ("No mattress really ran" in said) == (mode is None)
    kept = json.loads((out / "inputs.json").read_text())
    assert kept["start"] == "2024-03-15T14:00:00"
    assert [each["name"] for each in (*kept["signals"], *kept["left_out"])] == ["SpO2", "Temp"]
    assert json.loads((out / "summary.json").read_text())["counts"]["desaturation"] == 1


def test_training_says_it_even_from_the_cache(night, tmp_path, capsys):
    sources = find_sources(night.parent, {}, None, None)
    for _ in range(2):
        observe(sources, load_factory().artifact, Config(), tmp_path / "cache")
        assert_said(capsys.readouterr().err, night)


def test_a_cohort_says_it_and_keeps_no_path(night, tmp_path, capsys):
    assert lab_main(["cohort", str(night.parent), "--out", str(tmp_path / "out")]) == 0
    assert_said(capsys.readouterr().err, night)
    written = filter(lambda path: path.is_file(), (tmp_path / "out").rglob("*"))
    assert not any(str(night) in path.read_text() for path in written)
