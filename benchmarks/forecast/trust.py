"""How trust in the warning is won and lost, and how long the mattress runs.

    python -m benchmarks.forecast.trust [mattress] [earning] [demotion] [null]

The box's hazard model, audit and policy run on the kept steps of simulated infants. The mattress
hides outcomes from the box, as it does at a cot, but it prevents no event and shakes no signal.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.cohort import NO_SIGNS, PLAIN, VARIED, infants, records
from benchmarks.forecast.warning import run
from benchmarks.support import print_table, run_parts
from calibration.parallel import map_parallel
from calibration.scoring import STEPS_AN_HOUR
from calibration.warning.steps import NAMES
from edge.conditions import Condition
from edge.config import Config
from edge.forecast.audit import Audit, Evidence, aged
from edge.forecast.hazard.forecaster import Hazard
from edge.forecast.hazard.inputs import TARGETS, Seen
from edge.forecast.trust import Standing, Trust
from edge.forecast.types import STEP_S, Moment
from edge.policy import Policy
from models.bundle import load_factory
from models.hazard.model import HORIZON_S

DAY_S, DAY_STEPS = 86_400, 24 * STEPS_AN_HOUR
USELESS_STAYS, USELESS_DAYS = 20, 7
NULL_DAYS, NULL_STAYS, NULL_STAY_DAYS = 200, 1000, 84
WARNED, CALM = frozenset({Condition.FORECAST}), frozenset()


@dataclass
class Stay:
    hours: float = 0.0
    mattress_h: float = 0.0
    earned_h: float = math.inf
    lost_h: float = math.inf
    demoted_h: float = math.inf


def end_to_end(cohort):
    """The moment, the row and what was seen, for each step of these records as one stay."""
    start_s, latest_s = 0, -math.inf
    for record in cohort:
        steps = record.steps()
        known = np.isfinite(steps.rows[:, 0]).tolist()
        each = zip(record.infant.moments(), steps.rows, known, steps.seen.tolist(), strict=True)
        for moment, row, has_row, (t_s, *flags, onset_s) in each:
            events = [
                replace(e, t_s=e.t_s + start_s, onset_s=e.onset_s + start_s) for e in moment.events
            ]
            latest_s = max(latest_s, onset_s + start_s)
            yield (
                Moment(moment.t_s + start_s, events, moment.care, False),
                row if has_row else None,
                Seen(t_s + start_s, *flags, latest_s),
            )
        start_s += len(steps.rows) * STEP_S


def live(mode, trust, allow_unproven, job):
    """One stay, to its end or to a demotion."""
    name, cohort = job
    config, stay = Config(), Stay()
    hazard = Hazard(NAMES, load_factory().hazard, config.warning)
    audit, standing = Audit(TARGETS, HORIZON_S), Standing(trust)
    policy = Policy(mode, config.alarms, config.mattress)
    policy.allocator.enrol(str(name), 0.0)
    for moment, row, seen in end_to_end(cohort):
        running, stay.hours = policy.stimulating, moment.t_s / 3600
        hazard.step(row, seen._replace(stimulated=running))
        audit.step(replace(moment, stimulated=running), row is not None, hazard.warning)
        standing.weigh(audit.evidence.value, STEP_S)
        policy.allocator.rests_on_trust = standing.trusted and not allow_unproven
        drives = hazard.warning and (standing.trusted or allow_unproven)
        policy.step(moment.t_s, WARNED if drives else CALM, moment.care)
        stay.mattress_h += running / STEPS_AN_HOUR
        if standing.trust is Trust.EARNED:
            stay.earned_h = min(stay.earned_h, stay.hours)
        elif standing.trust in (Trust.LAPSED, Trust.DEMOTED):
            stay.lost_h = min(stay.lost_h, stay.hours)
        if standing.trust is Trust.DEMOTED:
            stay.demoted_h = stay.hours
            break
    return stay


def each_infant(plans, *settings):
    jobs = [(record.infant.name, [record]) for record in records(infants(plans))]
    return map_parallel(partial(live, *settings), jobs, "Stays")


def mattress() -> None:
    rows = []
    for name, plans in (("Plain", PLAIN), ("Varied", VARIED)):
        for how, *settings in (
            ("allow_unproven_model", Trust.NONE, True),
            ("trusted from the start", Trust.BUNDLE, False),
        ):
            stays = each_infant(plans, "treat", *settings)
            shares = [stay.mattress_h / stay.hours for stay in stays]
            lost, demoted = np.isfinite([(s.lost_h, s.demoted_h) for s in stays]).sum(axis=0)
            spread = f"{np.mean(shares):.1%} ({max(shares):.1%})"
            rows.append([f"{name}, {how}", spread, f"{lost} ({demoted}) of {len(stays)}"])
    print_table(["Treat mode", "Mattress on: mean (most)", "Lost trust (demoted)"], rows)


def earning() -> None:
    rows = []
    for name, plans in (("Plain", PLAIN), ("Varied", VARIED), ("No signs", NO_SIGNS)):
        hours = [stay.earned_h for stay in each_infant(plans, "treat", Trust.NONE, False)]
        earned = f"{np.isfinite(hours).sum()} of {len(hours)}"
        rows.append([f"{name}, {plans[0].hours} h", earned, f"{np.median(hours):.0f}"])
    print_table(["Begun untrusted", "Earned trust", "Median hours"], rows)


def demotion() -> None:
    """Where nothing foretells an event, any model is useless. A stay is made of such days."""
    days, rng = records(infants(NO_SIGNS)), np.random.default_rng(0)
    orders = [rng.permutation(len(days))[:USELESS_DAYS] for _ in range(USELESS_STAYS)]
    jobs = [(number, [days[at] for at in order]) for number, order in enumerate(orders)]
    stays = map_parallel(partial(live, "treat", Trust.BUNDLE, False), jobs, "Stays")
    rows = [
        [name, *(f"{q:.0f}" for q in np.quantile(hours, [0.5, 0.25, 0.75, 1], method="higher"))]
        for name, hours in (
            ("Hours until it loses the outputs", [stay.lost_h for stay in stays]),
            ("Hours until it is demoted", [stay.demoted_h for stay in stays]),
            ("Hours of mattress", [stay.mattress_h for stay in stays]),
        )
    ]
    print_table([f"{len(stays)} stays", "Median", "Lower quartile", "Upper", "Most"], rows)


def null_day(job):
    """The audit of an infant's events against warnings that have been moved in time.

    Returns each scored event's time, whether it was caught, and the chance of that.
    """
    infant, warnings = job
    audit, scored, before = Audit(TARGETS, HORIZON_S), [], (0, 0, 0.0)
    for moment, warning in zip(islice(infant.moments(), DAY_STEPS), warnings.tolist(), strict=True):
        audit.step(moment, True, warning)
        if audit.tally.events != before[0]:
            now = audit.tally.events, audit.tally.caught, audit.tally.caught_by_chance
            scored.append((moment.t_s, now[1] - before[1], now[2] - before[2]))
            before = now
    return scored


def ever_trusted(days) -> bool:
    evidence, standing, last_s = Evidence(), Standing(), 0.0
    for number, day in enumerate(days):
        for t_s, caught, chance in day:
            passed_s, last_s = number * DAY_S + t_s - last_s, number * DAY_S + t_s
            evidence.value = aged(evidence.value, passed_s)
            evidence.score(caught, chance)
            standing.weigh(evidence.value, passed_s)
            if standing.trusted:
                return True
    return False


def null() -> None:
    """Long stays, drawn from audited days in which warnings and events cannot be related."""
    rng, rows = np.random.default_rng(0), []
    for name, plans in (("No signs", NO_SIGNS), ("Varied, with clusters", VARIED)):
        cohort = records(infants(plans))
        warnings = [said.warning[:DAY_STEPS] for said in run(cohort)]
        jobs = [
            (cohort[sufferer].infant, np.roll(warnings[warner], rng.integers(1000, 16_000)))
            for sufferer, warner in rng.integers(len(cohort), size=(NULL_DAYS, 2))
        ]
        days = map_parallel(null_day, jobs, "Days")
        stays = rng.integers(NULL_DAYS, size=(NULL_STAYS, NULL_STAY_DAYS))
        trusted = sum(ever_trusted([days[at] for at in stay]) for stay in stays)
        _, caught, chance = np.concatenate(days).sum(axis=0)
        rows.append([name, f"{trusted} of {NULL_STAYS}", f"{caught:.0f} ({chance:.0f})"])
    print_table(["Stays of 12 weeks", "Ever trusted", "Caught in the days (by chance)"], rows)


if __name__ == "__main__":
    run_parts(mattress, earning, demotion, null)
