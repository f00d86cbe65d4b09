"""The report's outcomes, against the box's audit and the fair protocol given the same steps."""

import json
import math

import numpy as np
import pytest

from calibration.report.outcomes import Outcome, judge
from calibration.report.stay import read_stay
from calibration.scoring import Rules, Stream, score_streams
from edge.forecast.audit import Audit
from edge.forecast.episodes import RECOVERY_S
from edge.forecast.types import STEP_S, Moment
from edge.records import Kind, Span
from models.hazard.model import HORIZON_S, LEAD_S

KNOWN_AFTER_S, LASTS_S = 20, 60


def write(folder, duration_s, onsets_s=(), warnings_s=(), mattress_s=(), care_s=(), off_s=(0, 0)):
    events = []
    for onset_s in onsets_s:
        span = Span(Kind.ABH)
        events.append(span.start(onset_s + KNOWN_AFTER_S, onset_s))
        events.append(span.end(onset_s + LASTS_S, onset_s + 30))
    for span, periods_s in (
        (Span(Kind.FORECAST, target="apnea"), warnings_s),
        (Span(Kind.MATTRESS), mattress_s),
        (Span(Kind.CARE), care_s),
    ):
        for start_s, end_s in periods_s:
            events += span.follow(start_s, True) + span.follow(end_s, False)
    events.sort(key=lambda event: event.t_s)
    (folder / "events.jsonl").write_text("".join(json.dumps(e.to_record()) + "\n" for e in events))
    rows = (f"{t},0.5,\n" for t in range(10, duration_s + 1, 10) if not off_s[0] < t <= off_s[1])
    (folder / "risk.csv").write_text("t,apnea_risk,bradycardia_risk\n" + "".join(rows))
    return events


def apnea_account(folder):
    return judge(read_stay(folder))[0]


@pytest.mark.parametrize(
    ("story", "outcome", "true_and_false"),
    [
        ({"warnings_s": [(800, 850)]}, Outcome.CAUGHT, (1, 0)),
        ({"warnings_s": [(500, 550)]}, Outcome.MISSED, (0, 1)),
        ({"warnings_s": [(985, 1020)]}, Outcome.MISSED, (0, 0)),  # too late to count either way
        ({"warnings_s": [(1040, 1080)]}, Outcome.MISSED, (0, 0)),
        ({"warnings_s": [(800, 850)], "mattress_s": [(800, 900)]}, Outcome.MATTRESS, (0, 0)),
        ({"warnings_s": [(200, 250)], "mattress_s": [(200, 400)]}, Outcome.MISSED, (0, 0)),
        ({"warnings_s": [(200, 250)], "care_s": [(450, 900)]}, Outcome.CARE, (0, 0)),
        ({"warnings_s": [(200, 250)], "off_s": (400, 990)}, Outcome.UNKNOWN, (0, 0)),
        ({"warnings_s": [(2900, 2950)]}, Outcome.MISSED, (0, 0)),
        ({"off_s": (1070, 1500)}, Outcome.UNSETTLED, (0, 0)),
    ],
)
def test_an_event_at_1000_s(tmp_path, story, outcome, true_and_false):
    write(tmp_path, 3000, [1001], **story)
    account = apnea_account(tmp_path)
    assert [each.outcome for each in account.events] == [outcome]
    assert (account.true_warnings, account.false_warnings) == true_and_false
    assert account.leads_s == [201] * (outcome is Outcome.CAUGHT)
    assert (account.events[0].lead_s == 201) == (story.get("warnings_s") == [(800, 850)])


def test_an_event_is_scored_once_the_infant_has_recovered_from_the_last(tmp_path):
    write(tmp_path, 3000, [1001, 1071, 1371])
    outcomes = [each.outcome for each in apnea_account(tmp_path).events]
    assert outcomes == [Outcome.MISSED, Outcome.CLUSTER, Outcome.MISSED]


def random_periods_s(rng, count, length_s, duration_s):
    starts_s = rng.choice(np.arange(100, duration_s - 1000, length_s + 10), count, replace=False)
    return [(int(start_s), int(start_s) + length_s) for start_s in sorted(starts_s)]


@pytest.mark.parametrize("seed", range(3))
def test_the_counts_are_those_of_an_audit_that_saw_each_step(tmp_path, seed):
    rng, duration_s = np.random.default_rng(seed), 40_000
    onsets_s = [start_s + 1.3 for start_s, _ in random_periods_s(rng, 40, 100, duration_s)]
    warnings_s, mattress_s, care_s = (
        random_periods_s(rng, count, 100, duration_s) for count in (60, 10, 10)
    )
    events = write(tmp_path, duration_s, onsets_s, warnings_s, mattress_s, care_s)
    audit = Audit([Kind.ABH], HORIZON_S)
    for t_s in range(STEP_S, duration_s + 1, STEP_S):
        news = [event for event in events if t_s - STEP_S < event.t_s <= t_s]
        care = any(a_s <= t_s and t_s - STEP_S + 0.2 < b_s for a_s, b_s in care_s)
        stimulated = any(a_s < t_s and t_s - STEP_S < b_s for a_s, b_s in mattress_s)
        warning = any(a_s <= t_s < b_s for a_s, b_s in warnings_s)
        audit.step(Moment(t_s, news, care, stimulated), t_s >= 10, warning)
    account = apnea_account(tmp_path)
    assert account.tally == audit.tally
    assert 0 < len(account.leads_s) == audit.tally.caught < audit.tally.events


def test_undisturbed_leads_and_false_warnings_are_those_of_the_fair_protocol(tmp_path):
    duration_s = 60_000
    onsets_s = np.arange(1501.3, duration_s - 2000, 2200)
    warnings_s = random_periods_s(np.random.default_rng(0), 90, 100, duration_s)
    write(tmp_path, duration_s, onsets_s.tolist(), warnings_s)
    t_s = np.arange(STEP_S, duration_s + 1, STEP_S, dtype=float)
    warning = np.any([(a_s <= t_s) & (t_s < b_s) for a_s, b_s in warnings_s], axis=0)
    said = Stream(t_s, np.full(len(t_s), 0.5), warning, np.zeros(len(t_s), bool))
    rules = Rules(HORIZON_S, LEAD_S, RECOVERY_S, shifts=1)
    fair = score_streams([said], [np.column_stack([onsets_s, onsets_s + LASTS_S])], rules)
    account = apnea_account(tmp_path)
    assert account.leads_s == pytest.approx(list(filter(math.isfinite, fair.leads_s)))
    assert account.false_warnings == round(fair.false_warnings_per_h.value * fair.hours) > 20
