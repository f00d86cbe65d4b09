import json
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.cli import main
from calibration.report import build_report, strips
from calibration.report.charts import Chart
from calibration.report.outcomes import judge
from calibration.report.stay import read_stay
from edge import cli
from edge.stay import files
from hal.recordings import WfdbWriter
from hal.virtual.infant import Episode, VirtualInfant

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


def report(folder):
    assert main(["report", str(folder)]) == 0
    return (folder / "report.html").read_text()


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


def test_outcomes_agree_with_the_audit_of_the_run_itself(stay):
    audits = files.read_summary(stay)["forecasts"]
    accounts = judge(read_stay(stay))
    assert [account.name for account in accounts] == list(audits)
    assert sum(account.tally.events for account in accounts) >= 2
    for account in accounts:
        audit = audits[account.name]
        assert (account.tally.events, account.tally.caught) == (audit["events"], audit["caught"])


@pytest.mark.parametrize("fate", ["gone", "another infant", "not noted"])
def test_inputs_that_cannot_be_trusted_give_rates_without_waves(stay, fate, capsys):
    inputs = json.loads((stay / files.INPUTS).read_text()) | {"paths": [str(stay / "moved")]}
    (stay / files.INPUTS).write_text("[" if fate == "not noted" else json.dumps(inputs))
    if fate == "another infant":
        write_record(stay / "moved", 3)
    html = report(stay)
    assert "no waves" in capsys.readouterr().err
    assert ("ECG, close up" in html, html.count("<span>Breaths a minute")) == (False, 2)


def test_a_full_report_keeps_the_worst_episode(stay, monkeypatch):
    monkeypatch.setattr(strips, "MOST_WITH_WAVES", 1)
    html = report(stay)
    assert (html.count('id="episode-'), html.count("ECG, close up")) == (2, 1)
    monkeypatch.setattr(strips, "BUDGET_BYTES", len(html) - html.index('<figure id="episode-2'))
    html = report(stay)
    assert re.findall(r'id="episode-(\d)', html) == ["2"]
    assert "the 1 least serious have no chart" in html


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


def test_a_stay_with_nothing_in_it(tmp_path):
    (tmp_path / files.EVENTS).touch()
    assert "No pause, bradycardia or desaturation" in build_report(tmp_path).html


@given(st.integers(0, 19_999), st.sampled_from([-1.0, 1.0]))
def test_a_one_sample_spike_survives_drawing(index, sign):
    values = np.zeros(20_000)
    values[index] = sign
    chart = Chart(0, 20_000)
    chart.trace("", np.arange(20_000.0), values, "ink", least=(-1, 1))
    outline = re.search(r'class="ink" d="(.*?)"', chart.html())[1]
    steps = [int(dy) for dy in re.findall(r"(?:[Ml]\d+ ?|v)(-?\d+)", outline)]
    assert set(np.cumsum(steps)) == {50, 50 - 46 * sign}
