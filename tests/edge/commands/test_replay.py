import csv
import json

import pytest

from edge.cli import main
from hal.recordings import WfdbWriter
from hal.recordings.stay.recorder import StayRecorder
from hal.virtual.infant import Episode, VirtualInfant


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "infant"
    with WfdbWriter(path) as writer:
        for block in VirtualInfant(2, 240, script=[Episode(200, "central", 25)]).blocks(60_000):
            writer.write(block)
    return path


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_replay_writes_the_files_of_a_stay(record, tmp_path, capsys):
    assert main(["replay", str(record), "--out", str(tmp_path)]) == 0
    assert "simulated" in capsys.readouterr().out
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["duration_s"], summary["counts"]["pause"]) == (240, 1)
    assert summary["model"]["provenance"] == "simulated"
    assert len(rows(tmp_path / "beats.csv")) == summary["counts"]["beats"] > 400
    assert len(rows(tmp_path / "breaths.csv")) == summary["counts"]["breaths"] > 100
    risks = rows(tmp_path / "risk.csv")
    assert [int(row["t"]) for row in risks] == list(range(10, 241, 10))
    assert risks[0]["apnea_risk"] == ""
    assert 0 <= float(risks[18]["apnea_risk"]) <= 1
    times_s = [json.loads(line)["t"] for line in (tmp_path / "events.jsonl").open()]
    assert times_s == sorted(times_s)


def test_a_second_replay_replaces_the_first_with_the_same_bytes(record, tmp_path):
    found = []
    for _ in range(2):
        assert main(["replay", f"{record}.hea", "--out", str(tmp_path)]) == 0
        found.append({path.name: path.read_bytes() for path in tmp_path.iterdir()})
        (tmp_path / "report.html").write_text("of the last replay")
    assert found[0] == found[1]


def test_replay_never_overwrites_a_real_stay(record, tmp_path, capsys):
    (tmp_path / "events.jsonl").write_text("precious\n")
    assert main(["replay", str(record), "--out", str(tmp_path)]) == 1
    assert "choose another --out" in capsys.readouterr().err
    assert (tmp_path / "events.jsonl").read_text() == "precious\n"


@pytest.mark.parametrize("source", ["demo", "replay", "service"])
@pytest.mark.parametrize("out", ["stay", "link", "stay/waves/.."])
def test_replay_never_deletes_its_own_input(tmp_path, capsys, source, out):
    stay = tmp_path / "stay"
    recorder = StayRecorder(stay, 10**8)
    recorder.write(next(VirtualInfant(2, 8).blocks(8000)))
    recorder.close()
    (stay / "summary.json").write_text(json.dumps({"source": source}))
    (tmp_path / "link").symlink_to(stay)
    before = set(stay.rglob("*"))
    assert main(["replay", str(stay), "--out", str(tmp_path / out)]) == 1
    assert "choose another --out" in capsys.readouterr().err
    assert set(stay.rglob("*")) == before


@pytest.mark.parametrize("flag", ["--bundle", "--config"])
def test_a_missing_file_gets_one_line(record, tmp_path, capsys, flag):
    assert main(["replay", str(record), "--out", str(tmp_path), flag, "absent"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "absent" in line
