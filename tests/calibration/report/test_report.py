import csv
import json
import re
import shutil
from datetime import datetime
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.report.truth import true_days
from calibration.cli import main
from calibration.report import strips
from edge import cli, replay
from edge.round import read_stay
from edge.round.charts import Chart
from edge.stay import files
from hal.recordings import WfdbWriter
from hal.virtual.infant import Episode, VirtualInfant
from tests.edge.round.made_stay import apnea, event, instant, steady_vitals, write_stay

HOSTILE = '<script>alert("x")</script>'
SCRIPT = [
    Episode(420, "central", 25, nadir_bpm=70, nadir_spo2=82),
    Episode(560, "central", 35, nadir_bpm=50, nadir_spo2=70),
]


def write_record(path, seed):
    with WfdbWriter(path) as writer:
        for block in VirtualInfant(seed, 660, script=SCRIPT).blocks(330_000):
            writer.write(block)


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_record(folder / "infant", 2)
    (folder / "shadow.toml").write_text('mode = "shadow"')
    options = ["--config", str(folder / "shadow.toml"), "--out", str(folder / "out")]
    assert cli.main(["replay", str(folder / "infant"), *options]) == 0
    return folder / "out"


@pytest.fixture
def stay(replayed, tmp_path):
    return shutil.copytree(replayed, tmp_path / "stay")


def report(folder, *options):
    assert main(["report", str(folder), *options]) == 0
    return (folder / "report.html").read_text()


def read_days(folder):
    return list(csv.DictReader((folder / files.DAYS).read_text().splitlines()))


def tags_and_attributes(html):
    found, parser = set(), HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.update([tag, *dict(attributes)])
    parser.feed(html)
    return found


def test_a_replay_gets_a_labelled_page_with_waves_that_loads_nothing(stay, replayed):
    html = report(stay)
    for words in ("Simulated infant", "A replay", "of which 2 serious", "self-audit", "Usable"):
        assert words in html
    assert html.count("ECG, close up") == 2
    assert re.findall(r'href="(.*?)"', html) == ["#episode-1", "#episode-2"]
    assert not tags_and_attributes(html) & {"script", "link", "src"}
    assert str(replayed.parent) not in html
    assert report(stay) == html


@pytest.mark.parametrize("fate", ["gone", "another infant", "not noted"])
def test_inputs_that_cannot_be_trusted_give_rates_without_waves(stay, fate, capsys):
    inputs = json.loads((stay / files.INPUTS).read_text()) | {"paths": [str(stay / "moved")]}
    (stay / files.INPUTS).write_text("[" if fate == "not noted" else json.dumps(inputs))
    if fate == "another infant":
        write_record(stay / "moved", 3)
    html = report(stay)
    assert "no waves" in capsys.readouterr().err
    assert ("ECG, close up" in html, html.count("<span>Breaths a minute")) == (False, 2)


def test_a_full_report_keeps_the_worst_event_and_says_so(stay, monkeypatch):
    monkeypatch.setattr(strips, "MOST_STRIPS", 1)
    html = report(stay)
    assert re.findall(r'id="episode-(\d)', html) == ["2"]
    assert "The 1 least serious have no chart" in html


def test_a_long_replay_keeps_strips_so_that_its_recording_is_not_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "LONGEST_REREAD_MS", 600_000)
    replay.replay(VirtualInfant(2, 660, script=SCRIPT), tmp_path)
    assert report(tmp_path).count("ECG, close up") == 2


def test_the_ward_round_comes_first_and_forecast_scores_last(stay):
    headings = re.findall(r"<h[12]>(.*?)<", report(stay))
    assert (headings[0], headings[-1]) == ("Ward round: stay", "Forecast scores")


def test_the_days_figures_are_those_of_the_simulated_truth(stay):
    report(stay)
    (found,), (true,) = read_days(stay), true_days(VirtualInfant(2, 660, script=SCRIPT).truth)
    assert (true["apneas"], true["hypoxaemias"]) == (2, 1)
    for name, value in true.items():
        margin = 3 if name.endswith("_pct") else 0.01 if name == "usable_h" else 0
        assert float(found[name]) == pytest.approx(value, abs=margin), name


def test_from_and_to_bound_every_part(tmp_path, capsys):
    onsets_s = [100, 1000, 2000, 3000]
    note = instant("note", 900, text="caffeine stopped")
    start = datetime(2026, 3, 2, 23, 30)
    write_stay(tmp_path, steady_vitals(3600), *map(apnea, onsets_s), note, start=start)
    for options, numbers, apneas in (
        (["--to", "2026-03-02"], "12", ["2"]),
        (["--from", "2"], "34", ["2"]),
        (["--from", "2026-03-02 23:40", "--to", "2026-03-03T00:10"], "23", ["1", "1"]),
    ):
        html = report(tmp_path, *options)
        assert re.findall(r'href="#episode-(\d)', html) == list(numbers)
        assert ("caffeine stopped" in html) == ("2" in numbers)
        assert [row["apneas"] for row in read_days(tmp_path)] == apneas
    for when, said in (("2027-01-01", "runs from 2026-03-02 23:30"), ("Tuesday", "is not a time")):
        assert main(["report", str(tmp_path), "--from", when]) == 1
        assert said in capsys.readouterr().err


@pytest.mark.parametrize("marked_in", ["summary", "settings"])
def test_a_blinded_stay_reads_the_same_in_either_arm(tmp_path, marked_in):
    blind = {"study": {"blind": True}}
    shared = [apnea(500), event("forecast", 300, 60, target="event", drives_outputs=True)]
    shared += [instant("settings", 0, settings=blind)] * (marked_in == "settings")
    treated = [event("mattress", 300, 400), instant("study", 300, arm="continuous")]
    untreated = [instant("model", 800, model="apnea", change="refit")]
    pages = []
    for arm, events in enumerate((treated, untreated)):
        summary = {"forecasts": {"event": {"events": arm}}}
        summary |= blind if marked_in == "summary" else {}
        stay = write_stay(tmp_path / "stay", steady_vitals(1000), *shared, *events, **summary)
        pages.append((report(stay), report(stay, "--unblind")))
    assert pages[0][0] == pages[1][0]
    assert "Blinded study" in pages[0][0]
    assert "UNBLINDED" in pages[0][1]
    assert "<td>Mattress runs</td><td>1</td>" in pages[0][1]


def test_days_go_beside_the_report_if_the_stay_cannot_take_them(stay, tmp_path):
    (stay / files.DAYS).mkdir()
    assert main(["report", str(stay), "--out", str(tmp_path / "night.html")]) == 0
    assert (tmp_path / "night.days.csv").read_text().startswith("date,")


def test_a_stay_cut_off_at_any_byte_has_a_report(stay, replayed):
    (stay / files.SUMMARY).unlink()
    for share in np.linspace(0, 1, 12):
        for name in files.HEADERS:
            data = (replayed / name).read_bytes()
            (stay / name).write_bytes(data[: int(share * len(data))] + b"\0" * 50)
        assert "not known whether the infant was simulated" in report(stay)
        assert read_stay(stay).duration_s <= 660
    assert "of which 2 serious" in report(stay)


def test_an_event_under_way_is_shown_as_not_over(stay):
    lines = (stay / files.EVENTS).read_text().splitlines(keepends=True)
    (stay / files.EVENTS).write_text("".join(x for x in lines if json.loads(x)["t"] < 575))
    files.write_summary(stay, files.read_summary(stay) | {"running": True})
    html = report(stay)
    assert "still running" in html
    assert re.search(r"<td>ungraded</td><td>\d+\+</td>", html)


def spoiled(value, bad):
    return (
        {key: spoiled(each, bad) for key, each in value.items()} if isinstance(value, dict) else bad
    )


@pytest.mark.parametrize("bad", [HOSTILE, None, [1], {}, -1e300, float("nan"), 10**400])
def test_whatever_the_files_say_stays_text(stay, bad):
    records = list(files.read_events(stay))
    hourly = {"t": 600, "onset": 0, "state": "start", "risk_3h": 0, "below_100_bpm_s": 0}
    records += [
        {**hourly, "kind": kind, "vlf_pct": 0} for kind in ("outlook", "breathing_variability")
    ]
    records += [{**hourly, "kind": "note", "text": 0, "waiting": 0, "unix_s": 0}]
    records += [
        {**hourly, "kind": kind, "settings": {"round": 0}} for kind in ("settings", "clock")
    ]
    kept = ("t", "onset", "kind", "state")
    records += [spoiled(r, bad) | {key: r[key] for key in kept} for r in records]
    (stay / files.EVENTS).write_text("".join(json.dumps(record) + "\n" for record in records))
    summary = files.read_summary(stay)
    files.write_summary(stay, spoiled(summary, bad) | {"formats": summary["formats"], "stay": bad})
    html = report(stay)
    assert "script" not in tags_and_attributes(html)
    assert ("&lt;script&gt;" in html) == (bad == HOSTILE)


def test_what_is_not_a_stay_or_not_a_page_gets_one_line(stay, capsys):
    assert main(["report", str(stay / "nowhere")]) == 1
    assert main(["report", str(stay), "--out", str(stay / files.EVENTS)]) == 1
    assert main(["report", str(stay), "--out", str(stay / "nowhere" / "a.html")]) == 1
    files.write_summary(stay, {"formats": {"events": 99}})
    assert main(["report", str(stay)]) == 1
    assert len(capsys.readouterr().err.splitlines()) == 4
    assert main(["report", str(stay), "--out", "round.pdf"]) == 1
    assert "written as HTML" in capsys.readouterr().err


def test_a_stay_with_nothing_in_it(tmp_path):
    (tmp_path / files.EVENTS).touch()
    assert "No pause, bradycardia or desaturation" in report(tmp_path)


@given(st.integers(0, 19_999), st.sampled_from([-1.0, 1.0]))
def test_a_one_sample_spike_survives_drawing(index, sign):
    values = np.zeros(20_000)
    values[index] = sign
    chart = Chart(0, 20_000, {})
    chart.trace("", np.arange(20_000.0), values, "ink", least=(-1, 1))
    outline = re.search(r'class="ink" d="(.*?)"', chart.html())[1]
    steps = [int(dy) for dy in re.findall(r"(?:[Ml]\d+ ?|v)(-?\d+)", outline)]
    assert set(np.cumsum(steps)) == {50, 50 - 46 * sign}
