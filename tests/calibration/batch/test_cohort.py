import csv
import os
import re
import shutil
from datetime import datetime

import numpy as np
import pyarrow.parquet
import pytest

from calibration.batch import parts
from calibration.cli import main
from edge.stay.admission import Admission, write_admission
from edge.stay.reviews import add_review
from hal.recordings import WfdbWriter
from hal.virtual.infant import Episode, VirtualInfant
from tests.edge.round.made_stay import apnea, instant, steady_vitals, write_stay

FIRST, MOVED, OTHER = (
    "cot1/stays/0001-20260302T235000Z",
    "cot2/stays/0007-20260305T100000Z",
    "cot2/stays/0008-20260309T100000Z",
)
FORMULA = "=1+<b>"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """One infant in two cots, and another whose study code looks like a formula."""
    monkeypatch.setenv("COTSIDE_JOBS", "1")
    for name, code, onsets_s in (
        (FIRST, "A1", [100, 700]),
        (MOVED, "A1", [50]),
        (OTHER, FORMULA, []),
    ):
        start, stay = datetime.strptime(name[-16:], "%Y%m%dT%H%M%SZ"), tmp_path / "in" / name
        events = [*map(apnea, onsets_s), instant("note", 9, text="Mother rang")]
        write_stay(stay, steady_vitals(1200), *events, start=start, stay=stay.name, cot=name[:4])
        write_admission(stay, Admission(code))
    return tmp_path / "in"


def cohort(folder, *options):
    out = folder.with_name("out")
    assert main(["cohort", str(folder), "--out", str(out), *options]) == 0
    return out


def rows(path, *columns):
    found = csv.DictReader(path.read_text().splitlines())
    return [tuple(row[name] for name in columns) for row in found] if columns else list(found)


def test_stays_give_the_rows_of_their_own_reports(folder):
    add_review(folder / FIRST, 700, 750, "artifact")
    assert main(["report", str(folder / FIRST)]) == 0
    out = cohort(folder)
    for own, pooled in zip(rows(folder / FIRST / "days.csv"), rows(out / "days.csv"), strict=False):
        assert own.items() <= pooled.items()
    assert rows(out / "days.csv", "infant", "date", "day", "apneas") == [
        ("A1", "2026-03-02", "1", "1"),
        ("A1", "2026-03-03", "2", "0"),
        ("A1", "2026-03-05", "4", "1"),
        (f"'{FORMULA}", "2026-03-09", "1", "0"),
    ]
    assert rows(out / "events.csv", "date", "time", "severity", "review", "significant") == [
        ("2026-03-02", "23:51:40", "severe", "", "1"),
        ("2026-03-03", "00:01:40", "severe", "artifact", "0"),
        ("2026-03-05", "10:00:50", "severe", "", "1"),
    ]
    html = (out / "report.html").read_text()
    assert "<td>Significant events</td><td>48.0</td>" in html  # 2 in an hour
    assert FORMULA not in html


def test_without_dates_nothing_written_holds_one_or_a_note(folder):
    shutil.copytree(folder / FIRST, folder / "again" / FIRST)
    cohort(folder, "--parquet")
    out = cohort(folder, "--no-dates")
    assert rows(out / "days.csv", "date") == [("day 1",), ("day 2",), ("day 4",), ("day 1",)]
    assert "it is a copy of" in (out / "report.html").read_text()
    for path in filter(os.path.isfile, out.rglob("*")):
        assert not re.search(rf"2026-?03|Mar\b|Mother|{folder}", path.read_text()), path


def test_parquet_holds_what_the_csv_holds(folder):
    out = cohort(folder, "--parquet")
    for name in ("days", "events"):
        typed = pyarrow.parquet.read_table(out / f"{name}.parquet").to_pylist()
        texts = [{k: "" if x is None else str(x) for k, x in row.items()} for row in typed]
        assert texts == [r | {"infant": r["infant"].lstrip("'")} for r in rows(out / f"{name}.csv")]


def test_recordings_are_replayed_and_bad_records_are_named_and_skipped(folder, capsys):
    script = [Episode(100, "central", 25, nadir_bpm=70, nadir_spo2=82)]
    with WfdbWriter(folder / "good") as writer:
        for block in VirtualInfant(2, 200, script=script).blocks(200_000):
            writer.write(block)
    (folder / "torn.hea").write_bytes(b"\xff\0 not a header")
    (folder / "orphan.hea").write_text("orphan 1 250 1000\ngone.dat 16 200 16 0 0 0 0 ECG\n")
    write_stay(folder / "blank", steady_vitals(60) * np.nan)
    write_stay(folder / "later", steady_vitals(60), formats={"events": 99})
    out = cohort(folder)
    assert rows(out / "days.csv", "infant", "apneas", "simulated")[-1] == ("good", "1", "1")
    said, html = capsys.readouterr().err, (out / "report.html").read_text()
    assert sorted(re.findall(r"Skipped (\w+):", said)) == ["blank", "later", "orphan", "torn"]
    assert "Records skipped: 4" in html
    assert "Simulated infants: 1 of 3" in html
    assert str(folder) not in html


def test_a_stopped_run_resumes_and_a_changed_stay_is_read_again(folder, monkeypatch):
    read, summarise = [], parts._summarise

    def watched(job, record):
        read.append(record.name)
        if read == [FIRST, MOVED]:
            raise KeyboardInterrupt
        return summarise(job, record)

    monkeypatch.setattr(parts, "_summarise", watched)
    out = folder.with_name("out")
    assert main(["cohort", str(folder), "--out", str(out)]) == 130
    assert not (out / "days.csv").exists()
    cohort(folder)
    assert read == [FIRST, MOVED, MOVED, OTHER]
    add_review(folder / MOVED, 50, 100, "artifact")
    cohort(folder)
    assert read[4:] == [MOVED]
    assert rows(out / "days.csv", "artifacts")[2] == ("1",)
    whole = (out / "days.csv").read_bytes()
    for part in (out / ".cohort-parts").iterdir():  # as a power cut may leave them
        part.write_bytes(part.read_bytes()[:50])
    assert (cohort(folder) / "days.csv").read_bytes() == whole


def test_unlike_definitions_are_pointed_out_until_one_is_given(folder):
    settings = instant("settings", 0, settings={"round": {"significant_pause_s": 60}})
    write_stay(folder / "z", steady_vitals(600), apnea(100), settings)
    assert "not all counted by the same" in (cohort(folder) / "report.html").read_text()
    (config := folder.with_name("unit.toml")).write_text("[round]\nsignificant_pause_s = 30")
    out = cohort(folder, "--config", str(config))
    assert "not all counted by the same" not in (out / "report.html").read_text()
    assert rows(out / "days.csv", "significant")[-1] == ("1",)


def test_tables_inside_the_folder_are_no_input_and_others_files_are_not_replaced(folder, capsys):
    for out in (folder / "tables", folder / "tables"):
        assert main(["cohort", str(folder), "--out", str(out)]) == 0
        assert "3 read" in capsys.readouterr().out
    (folder / "empty").mkdir()
    (folder / FIRST / "report.html").write_text("mine")
    for source, out in ((folder / "empty", "a"), (folder / "missing", "b"), (folder, FIRST)):
        assert main(["cohort", str(source), "--out", str(folder / out)]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 3
