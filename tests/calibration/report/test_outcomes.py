"""The report's outcomes, against stories and against the box's audit given the same steps."""

import json

import numpy as np
import pytest

from calibration.report import read_period
from calibration.report.outcomes import Outcome, judge
from edge.forecast.audit import Audit
from edge.forecast.table import WARNING
from edge.forecast.types import STEP_S, Moment
from edge.records import Kind, Span
from edge.stay import files
from edge.stay.reviews import add_review

KNOWN_AFTER_S, LASTS_S = 20, 30


def write(folder, duration_s, onsets_s=(), warnings_s=(), mattress_s=(), care_s=(), off_s=(0, 0)):
    events = []
    for onset_s in onsets_s:
        span = Span(Kind.BRADYCARDIA)
        events.append(span.start(onset_s + KNOWN_AFTER_S, onset_s))
        events.append(span.end(onset_s + LASTS_S + 2, onset_s + LASTS_S))
    for span, periods_s in (
        (Span(Kind.FORECAST, target="event"), warnings_s),
        (Span(Kind.MATTRESS), mattress_s),
        (Span(Kind.CARE), care_s),
    ):
        for start_s, end_s in periods_s:
            events += span.follow(start_s, True) + span.follow(end_s, False)
    events.sort(key=lambda event: event.t_s)
    (folder / "events.jsonl").write_text("".join(json.dumps(e.to_record()) + "\n" for e in events))
    rows = (f"{t},,,0.5\n" for t in range(10, duration_s + 1, 10) if not off_s[0] < t <= off_s[1])
    (folder / "risk.csv").write_text(files.HEADERS[files.RISK].decode() + "".join(rows))
    files.write_summary(folder, {"forecasts": {"event": {}}})
    return events


def account_of(folder):
    return judge(read_period(folder))[0]


def outcomes(folder):
    return [each.outcome for each in account_of(folder).events]


@pytest.mark.parametrize(
    ("story", "outcome", "true_and_false"),
    [
        ({"warnings_s": [(800, 850)]}, Outcome.CAUGHT, (1, 0)),
        ({"warnings_s": [(500, 550)]}, Outcome.MISSED, (0, 1)),
        ({"warnings_s": [(985, 1020)]}, Outcome.MISSED, (0, 0)),  # too late to count either way
        ({"warnings_s": [(1200, 1250)]}, Outcome.MISSED, (0, 1)),
        ({"warnings_s": [(800, 850)], "mattress_s": [(800, 900)]}, Outcome.MATTRESS, (0, 0)),
        ({"warnings_s": [(200, 250)], "mattress_s": [(200, 400)]}, Outcome.MISSED, (0, 0)),
        ({"warnings_s": [(200, 250)], "care_s": [(450, 900)]}, Outcome.CARE, (0, 0)),
        ({"warnings_s": [(200, 250)], "off_s": (400, 990)}, Outcome.UNKNOWN, (0, 0)),
        ({"warnings_s": [(2900, 2950)]}, Outcome.MISSED, (0, 0)),
    ],
)
def test_an_event_at_1000_s(tmp_path, story, outcome, true_and_false):
    write(tmp_path, 3000, [1001], **story)
    account = account_of(tmp_path)
    assert [each.outcome for each in account.events] == [outcome]
    assert (account.true_warnings, account.false_warnings) == true_and_false
    assert account.leads_s == [201] * (outcome is Outcome.CAUGHT)


def test_one_warning_is_credited_with_one_event(tmp_path):
    write(tmp_path, 3000, [1001, 1081, 1221], [(950, 1000)])
    assert outcomes(tmp_path) == [Outcome.CAUGHT, Outcome.CLUSTER, Outcome.MISSED]


def test_an_artifact_is_neither_caught_nor_missed(tmp_path):
    write(tmp_path, 3000, [1001], [(800, 850)])
    add_review(tmp_path, 1001, 1031, "artifact")
    assert outcomes(tmp_path) == [Outcome.ARTIFACT]
    assert account_of(tmp_path).true_warnings == 0


def test_the_mattress_of_a_replay_hides_nothing(tmp_path):
    write(tmp_path, 3000, [1001], [(800, 850)], [(800, 900)])
    files.write_summary(tmp_path, {"real_mattress_runs_s": []})
    assert outcomes(tmp_path) == [Outcome.CAUGHT]


@pytest.mark.parametrize("seed", range(3))
def test_the_counts_are_those_of_the_self_audit(tmp_path, seed):
    random, duration_s = np.random.default_rng(seed), 60_000

    def periods_s(count):
        starts_s = np.sort(random.choice(np.arange(500, duration_s - 500, 200), count, False))
        return np.column_stack([starts_s, starts_s + STEP_S * random.integers(1, 30, count)])

    onsets_s = (periods_s(60)[:, 1] + 1.3).tolist()
    warnings_s, care_s = periods_s(90).tolist(), periods_s(10).tolist()
    events = write(tmp_path, duration_s, onsets_s, warnings_s, care_s=care_s)
    audit = Audit(WARNING.targets, WARNING.horizon_s)
    for t_s in range(STEP_S, duration_s + 1, STEP_S):
        news = []
        while events and events[0].t_s <= t_s:
            news.append(events.pop(0))
        care = any(a <= t_s <= b for a, b in care_s)  # on at any tick of the step
        warning = any(a <= t_s < b for a, b in warnings_s)
        audit.step(Moment(t_s, news, care, False), True, warning)
    account = account_of(tmp_path)
    caught, missed = map(outcomes(tmp_path).count, (Outcome.CAUGHT, Outcome.MISSED))
    assert (caught, caught + missed) == (audit.tally.caught, audit.tally.events)
    assert min(caught, missed) > 10
    assert account.scored_s == pytest.approx(audit.tally.steps * STEP_S, rel=0.02)
