import math

import numpy as np
import pytest

from edge.forecast.audit import HALF_LIFE_S, Audit, Evidence, aged
from edge.forecast.trust import TO_EARN, Standing, Trust, Verdict
from edge.forecast.types import STEP_S, Moment, Review
from edge.records import Event, Kind

HORIZON_S = 330
EVERY_S = 2400


def moments(hours, onsets_s, known_after_s=15, care=(), stimulated=()):
    by_step = {}
    for onset_s in onsets_s:
        for state, t_s in (("start", onset_s + known_after_s), ("end", onset_s + 80)):
            event = Event(t_s, Kind.ABH, state, onset_s)
            by_step.setdefault(STEP_S * math.ceil(t_s / STEP_S), []).append(event)
    for t_s in range(STEP_S, hours * 3600, STEP_S):
        yield Moment(t_s, by_step.get(t_s, []), t_s % EVERY_S in care, t_s % EVERY_S in stimulated)


def audited(warned_phase_s, hours=16, phases_s=(2002,), **disturbance):
    """An event falls at 2002 s in each period, and the warning at the given phase."""
    audit, standing = Audit([Kind.ABH], HORIZON_S), Standing()
    onsets_s = [t_s + phase_s for t_s in range(0, hours * 3600, EVERY_S) for phase_s in phases_s]
    for moment in moments(hours, onsets_s, **disturbance):
        audit.step(moment, True, moment.t_s % EVERY_S in warned_phase_s)
        standing.weigh(audit.evidence.value, STEP_S)
    return audit, standing


def test_warnings_before_events_earn_trust():
    audit, standing = audited(range(1800, 1900))
    assert (standing.trust, audit.tally.caught) == (Trust.EARNED, audit.tally.events)


@pytest.mark.parametrize(
    "phase_s",
    [range(900, 1500), {*range(900, 1500), *range(1980, 2100)}],
    ids=["at other times", "too late"],
)
def test_useless_warnings_are_no_better_than_chance(phase_s):
    assert audited(phase_s)[1].verdict is Verdict.NO_BETTER


def test_a_warning_that_never_ends_gains_nothing():
    assert audited(range(EVERY_S))[0].evidence.value < 1


def test_to_warn_after_every_event_earns_nothing_though_events_cluster():
    rng, audit, last_s, best = np.random.default_rng(0), Audit([Kind.ABH], HORIZON_S), 0, 0
    gaps_s = 120 + rng.exponential(np.where(rng.random(200) < 0.5, 150, 3000))
    for moment in moments(80, gaps_s.cumsum()):
        last_s = moment.t_s if moment.events else last_s
        audit.step(moment, True, moment.t_s - last_s < 180)
        best = max(best, audit.evidence.value)
    assert audit.tally.caught > 0.35 * audit.tally.events
    assert best < TO_EARN / 2


def test_a_warning_that_answers_an_event_not_yet_known_is_not_a_catch():
    assert audited(range(2005, 2100), known_after_s=70)[0].tally.caught == 0


@pytest.mark.parametrize("disturbance", ["care", "stimulated"])
def test_events_after_care_or_stimulation_count_neither_way(disturbance):
    audit, _ = audited(range(1800, 1900), **{disturbance: range(1800, 1900)})
    assert (audit.tally.events, audit.evidence.value) == (0, 0)


def test_misses_alone_do_not_condemn_warnings_whose_outcomes_the_mattress_hid():
    audit, standing = audited(range(900, 1000), stimulated=range(900, 1000))
    assert (audit.tally.events > 20, audit.tally.caught) == (True, 0)
    assert standing.verdict is Verdict.UNPROVEN


def test_an_artifact_is_withdrawn_after_a_restart_too_and_only_once():
    earlier, audit = audited(range(1800, 1900), hours=2)[0], Audit([Kind.ABH], HORIZON_S)
    audit.restore(earlier.snapshot())
    for artifact, events in ((True, 2), (True, 2), (False, 3)):
        audit.review(Review.of(2002 - 7195, 2030 - 7195, artifact))
        assert (audit.tally.events, audit.tally.caught) == (events, events)
        assert (audit.evidence.value < earlier.evidence.value - 0.5) is artifact


def test_under_chance_the_likelihood_ratio_averages_one():
    for chance in (0.02, 0.3, 0.9):
        caught, missed = (math.exp(Evidence().score(each, chance)) for each in (True, False))
        assert chance * caught + (1 - chance) * missed == pytest.approx(1)


def trust_after(start, evidences, every_s=3600):
    standing = Standing(start)
    for evidence in evidences:
        standing.weigh(evidence, every_s)
        standing = Standing.restored(standing.snapshot())
    return standing.trust


def test_trust_lapses_as_its_evidence_ages_and_can_be_earned_again():
    fading = [aged(10.0, day * HALF_LIFE_S) for day in range(6)]
    assert trust_after(Trust.NONE, fading[:3]) is Trust.EARNED
    assert trust_after(Trust.NONE, fading) is Trust.LAPSED
    assert trust_after(Trust.NONE, [*fading, 10]) is Trust.EARNED
    assert trust_after(Trust.BUNDLE, np.zeros(46)) is Trust.BUNDLE
    assert trust_after(Trust.BUNDLE, np.zeros(50)) is Trust.LAPSED


def test_a_demotion_sticks():
    assert trust_after(Trust.BUNDLE, [-3.5, 10, 10]) is Trust.DEMOTED
    assert trust_after(Trust.NONE, [10, 0.5, -0.1, 10]) is Trust.DEMOTED
    assert trust_after(Trust.NONE, [-4, 10]) is Trust.EARNED
