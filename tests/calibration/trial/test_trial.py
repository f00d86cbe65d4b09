"""From a protocol to its result, through the two commands."""

import csv
import json
import os
import shutil

import numpy as np
import pytest
import statsmodels.api as sm

from calibration.cli import main
from calibration.trial import power
from calibration.trial.event_level import rehearse_counts
from calibration.trial.rehearsal import as_rehearsed, rehearse_stay
from edge.config import load_config
from edge.replay import replay
from edge.stay.reviews import Verdict, add_review
from hal.virtual.infant import Episode, VirtualInfant
from models.bundle import load_factory

PROTOCOL = '[study]\ndesign = "crossover"\nseed = 11\n'
HOURS = 1
STAYS = ["S3-001", "S3-002", "S3-003"]


def lab(*arguments):
    return main([str(argument) for argument in arguments])


def protocol(folder, text=PROTOCOL):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def rehearsed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rehearsal")
    config = as_rehearsed(load_config(protocol(folder)))
    for seed, name in enumerate(STAYS):
        # Scripted, since an ordinary infant has too few events in an hour to give a ratio.
        onsets_s = np.cumsum(np.random.default_rng(seed).uniform(150, 450, 30))
        script = [Episode(t_s, "central", 22, 80, 76) for t_s in onsets_s.tolist()]
        infant = VirtualInfant(seed, HOURS * 3600, script=script)
        rehearse_stay(config, load_factory(), infant, folder / "stays" / name)
    return folder / "stays"


@pytest.fixture
def stays(rehearsed, tmp_path):
    return shutil.copytree(rehearsed, tmp_path / "stays")


def result_of(stays):
    out = stays.parent / "result"
    assert lab("trial", stays, "--out", out) == 0
    with (out / "periods.csv").open() as file:
        rows = list(csv.DictReader(file))
    return json.loads((out / "trial.json").read_text()), rows, (out / "report.html").read_text()


def events_of(stay):
    return [json.loads(line) for line in (stay / "events.jsonl").read_text().splitlines()]


def rewrite_events(stay, events):
    (stay / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))


def rewrite_summary(stay, **changes):
    summary = json.loads((stay / "summary.json").read_text())
    (stay / "summary.json").write_text(json.dumps(summary | changes))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_the_ratio_is_that_of_statsmodels_on_the_tidy_table(stays):
    result, rows, page = result_of(stays)
    rows = [row for row in rows if float(row["hours"]) > 0]
    strata = column(rows, "stratum")
    terms = np.column_stack([column(rows, "treated"), strata[:, None] == np.unique(strata)])
    model = sm.GLM(
        column(rows, "events"), terms, sm.families.Poisson(), None, column(rows, "hours")
    )
    assert result["treated"]["events"] and result["untreated"]["events"]
    assert result["rate_ratio"] == pytest.approx(np.exp(model.fit().params[0]), rel=1e-4)
    assert result["interval"][0] < result["rate_ratio"] < result["interval"][1]
    assert [each["infant"] for each in result["by_infant"]] == STAYS
    assert result["simulated"] and "simulated" in page and not result["deviations"]


def test_the_tidy_table_holds_what_the_stays_own_files_do(stays):
    result, rows, _ = result_of(stays)
    assert len(rows) >= len(STAYS) * HOURS * 4
    for row in rows:
        start_s, end_s = float(row["start_s"]), float(row["end_s"])
        ended = [e for e in events_of(stays / row["stay"]) if e["state"] == "end"]
        runs = [e for e in ended if e["kind"] == "mattress" and start_s <= e["onset"] < end_s]
        assert float(row["mattress_s"]) == pytest.approx(sum(e["duration_s"] for e in runs), abs=1)
        assert not runs or row["arm"] == "continuous"
        vitals = np.genfromtxt(stays / row["stay"] / "vitals.csv", delimiter=",", names=True)
        spo2_pct = vitals["spo2_pct"][(vitals["t"] > start_s + 60) & (vitals["t"] <= end_s)]
        assert int(row["spo2_under_80_s"]) == np.count_nonzero(spo2_pct < 80)
        assert float(row["desaturation_h"]) * 3600 == pytest.approx(
            np.isfinite(spo2_pct).sum(), 0.01
        )
    assert result["dose"]["off"]["mattress_h"] == 0
    assert result["dose"]["continuous"]["delivered_pct"] > 50


def test_a_period_counts_in_its_arm_though_the_mattress_never_ran(stays):
    before, _, _ = result_of(stays)
    for name in STAYS:
        rewrite_events(
            stays / name, [e for e in events_of(stays / name) if e["kind"] != "mattress"]
        )
    after, _, _ = result_of(stays)
    assert (after["rate_ratio"], after["interval"]) == (before["rate_ratio"], before["interval"])
    assert after["dose"]["continuous"]["delivered_pct"] == 0


def test_nothing_counts_while_the_infant_may_be_another(stays):
    doubt = {"kind": "technical", "condition": "infant_unconfirmed", "onset": 0.0}
    start, end = doubt | {"t": 0.0, "state": "start"}, doubt | {"t": 1800.5, "state": "end"}
    rewrite_events(stays / STAYS[0], [start, end, *events_of(stays / STAYS[0])])
    _, rows, _ = result_of(stays)
    assert [(float(row["hours"]) > 0, int(row["events"]) > 0) for row in rows[:4]] == [
        *[(False, False)] * 2,
        *[(True, True)] * 2,
    ]


def test_an_artifact_is_not_counted_and_is_listed(stays):
    before, rows, _ = result_of(stays)
    row = next(row for row in rows if int(row["events"]))
    add_review(
        stays / row["stay"], float(row["start_s"]) + 60, float(row["end_s"]), Verdict.ARTIFACT
    )
    after, _, _ = result_of(stays)
    arm = "treated" if row["arm"] == "continuous" else "untreated"
    assert after[arm]["events"] == before[arm]["events"] - int(row["events"])
    assert after["exclusions"]["by_arm"][row["arm"]]["events_reviewed_as_artifact"] >= 1


def test_stays_with_one_code_are_one_infant_and_the_code_stays_text(stays):
    code = "=1+1<script>$x$"
    for name in STAYS[:2]:
        rewrite_summary(stays / name, infant=code)
    result, rows, page = result_of(stays)
    assert (result["infants"], result["stays"]) == (2, 3)
    assert len({row["stratum"] for row in rows}) == 2
    assert "'" + code in {row["infant"] for row in rows} and "<script>" not in page


def test_copies_damage_and_stays_of_no_study_are_named_and_left_out(stays, capsys):
    before, _, _ = result_of(stays)
    for name in ("again", "damaged", "plain"):
        shutil.copytree(stays / STAYS[0], stays / "other" / name)
    events = events_of(stays / STAYS[0])
    rewrite_events(stays / "other/plain", [e for e in events if e["kind"] != "study"])
    rewrite_events(stays / "other/damaged", [e | {"protocol": 3} for e in events])
    after, _, _ = result_of(stays)
    reasons = {each["stay"]: each["reason"] for each in after["exclusions"]["stays"]}
    assert "copy" in reasons["other/again"] and "damaged" in reasons["other/damaged"]
    assert "no study" in reasons["other/plain"] and "other/plain" in capsys.readouterr().out
    assert after["rate_ratio"] == before["rate_ratio"]


def test_a_folder_that_cannot_be_read_is_named_among_the_exclusions(stays, monkeypatch):
    (stays / "cot9").mkdir()
    scandir = os.scandir

    def barred(path):  # permissions would not bar root
        if str(path).endswith("cot9"):
            raise PermissionError(13, "Permission denied", str(path))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", barred)
    (left_out,) = result_of(stays)[0]["exclusions"]["stays"]
    assert left_out == {"stay": "cot9", "reason": "it cannot be read: Permission denied"}


def test_an_arm_that_the_seed_does_not_give_and_a_changed_protocol_are_deviations(stays):
    events = events_of(stays / STAYS[0])
    first = next(e for e in events if e.get("change") == "allocation")
    first["arm"] = "off" if first["arm"] == "continuous" else "continuous"
    rewrite_events(stays / STAYS[0], events)
    events = events_of(stays / STAYS[1])
    logged = next(e for e in events if e.get("change") == "protocol")
    changed = logged["protocol"] | {"mattress.run_s": 300}
    events.append(logged | {"t": 2000.0, "onset": 2000.0, "protocol": changed})
    rewrite_events(stays / STAYS[1], sorted(events, key=lambda event: event["t"]))
    texts = {each["stay"]: each["text"] for each in result_of(stays)[0]["deviations"]}
    assert "the seed gives" in texts[STAYS[0]] and "mattress.run_s" in texts[STAYS[1]]
    assert STAYS[2] not in texts


def test_rehearse_replaces_its_earlier_stays_with_some_in_which_the_infant_feels_the_mattress(
    stays, monkeypatch, mocker
):
    monkeypatch.setenv("COTSIDE_JOBS", "1")
    felt = mocker.spy(VirtualInfant, "set_mattress")
    options = ["--infants", 1, "--hours", 0.5, "--seed", 4, "--only", "stays"]
    assert lab("rehearse", "--config", protocol(stays.parent), "--out", stays, *options) == 0
    result, rows, _ = result_of(stays)
    treated = next(row for row in rows if row["arm"] == "continuous")
    assert [each["infant"] for each in result["by_infant"]] == ["S4-001"]
    assert felt.call_args_list[0].args[1:] == (True, pytest.approx(float(treated["start_s"]), 0.2))


def test_a_replay_under_a_protocol_is_a_trial_with_no_effect_and_says_so(tmp_path):
    config = as_rehearsed(load_config(protocol(tmp_path)))
    replay(VirtualInfant(1, 1000), tmp_path / "stays/one", config)
    result, _, page = result_of(tmp_path / "stays")
    assert result["origin"] == "replay" and "no mattress ran" in page


def test_the_quick_form_allocates_as_the_full_one_does_and_feels_the_mattress(stays):
    config = as_rehearsed(load_config(protocol(stays.parent)))
    counts, starts_s = rehearse_counts(config, VirtualInfant(1, 72 * 3600), rate_ratio=0.0)
    _, rows, _ = result_of(stays)
    assert starts_s[:4].tolist() == (column(rows[:4], "start_s") + 60).tolist()
    assert counts.treated.mean() == 0.5
    assert counts.events[counts.treated].sum() < 0.2 * counts.events[~counts.treated].sum()


@pytest.mark.parametrize("design", ["crossover", "warnings"])
def test_power_grows_with_the_infants_and_their_hours(design, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(power, "POOL", 6)
    monkeypatch.setattr(power, "TRIALS", 20)
    monkeypatch.setattr(power, "INFANTS", (4, 32))
    monkeypatch.setenv("COTSIDE_JOBS", "1")
    config = protocol(tmp_path, f'[study]\ndesign = "{design}"\nseed = 2\n')
    assert lab("rehearse", "--config", config, "--out", tmp_path / "out", "--only=power") == 0
    with (tmp_path / "out/power.csv").open() as file:
        points = {(r["hours"], r["infants"]): float(r["power"]) for r in csv.DictReader(file)}
    assert points["8", "4"] < min(points["8", "32"], points["72", "4"], 0.5)
    assert "For 80% power" in capsys.readouterr().out and (tmp_path / "out/power.html").exists()


def test_what_cannot_be_done_is_refused_by_name_and_nothing_is_lost(stays, tmp_path, capsys):
    def refusal(*arguments):
        assert lab(*arguments) == 1
        return capsys.readouterr().err

    config = protocol(tmp_path)
    assert "no folder" in refusal("trial", tmp_path / "missing", "--out", tmp_path / "out")
    assert "a stay" in refusal("trial", stays, "--out", stays / STAYS[0])
    assert "--infants" in refusal("rehearse", "--config", config, "--out", stays, "--infants", 0)
    rewrite_summary(stays / STAYS[0], source="service")
    assert "no rehearsal wrote" in refusal("rehearse", "--config", config, "--out", stays)
    no_trial = protocol(tmp_path, 'mode = "treat"\n')
    assert "has no trial" in refusal("rehearse", "--config", no_trial, "--out", tmp_path / "out")
    assert sorted(path.name for path in stays.iterdir()) == STAYS
