"""How often the self-audit trusts a useless forecast: python -m benchmarks.audit [STAYS]

Stays with no precursor go through the box's forecasts, as in shadow mode. Long stays
are then pieced together from one stay's warnings and another's events, which cannot be related.
"""

import sys
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.cohorts import cohort
from benchmarks.support import print_table
from calibration.parallel import map_parallel
from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.audit import Audit
from edge.forecast.suite import APNEA_HORIZON_S, BRADYCARDIA_HORIZON_S, Forecasts
from edge.forecast.types import STEP_S, Moment
from edge.records import Kind
from edge.signals.types import TICK_HZ
from hal.virtual.infant import DEFAULT_PRECURSOR
from models.bundle import load_factory

DAY_S = 86_400
PIECED_STAYS, PIECED_DAYS = 200, 7
AUDITS = {
    "apnea": (Kind.ABH, APNEA_HORIZON_S),
    "bradycardia": (Kind.BRADYCARDIA, BRADYCARDIA_HORIZON_S),
}


def run_stay(infant):
    forecasts, moments, events = (
        Forecasts(Config(), load_factory(), InlineRefitter()),
        infant.moments(),
        [],
    )
    for signals in infant.pieces():
        forecasts.observe(signals)
        for moment in islice(moments, signals.ticks // (STEP_S * TICK_HZ)):
            events += [*moment.events, *forecasts.step(moment)]
    assert not forecasts.failed
    kinds = {Kind.ABH, Kind.BRADYCARDIA, Kind.FORECAST, Kind.MODEL}
    return [event for event in events if event.kind in kinds], forecasts.status()


def trusted_after_h(events):
    proofs = (e.t_s for e in events if e.details.get("verdict") == "better than chance")
    return next(proofs, np.nan) / 3600


def warnings_of(events, name):
    flags = np.zeros(DAY_S // STEP_S, bool)
    for event in events:
        if event.kind is Kind.FORECAST and event.details["target"] == name:
            flags[int(event.t_s) // STEP_S :] = event.state == "start"
    return flags


def pieced_stay(stays, number):
    """Whether any audit ever trusts its forecast."""
    rng = np.random.default_rng(number)
    for name, (kind, horizon_s) in AUDITS.items():
        audit = Audit([kind], horizon_s)
        for day in range(PIECED_DAYS):
            warner, sufferer = (stays[index] for index in rng.choice(len(stays), 2))
            flags = np.roll(warnings_of(warner, name), rng.integers(1000, DAY_S // STEP_S - 1000))
            start_s, known = day * DAY_S, {}
            for e in sufferer:
                if e.kind is kind:
                    shifted = replace(e, t_s=e.t_s + start_s, onset_s=e.onset_s + start_s)
                    known.setdefault(int(e.t_s // STEP_S), []).append(shifted)
            for step, warning in enumerate(flags.tolist()):
                moment = Moment(start_s + STEP_S * (step + 1), known.get(step, ()), False, False)
                audit.step(moment, True, warning)
                if audit.tally.proven:
                    return True
    return False


def row(label, runs):
    hours = np.array([trusted_after_h(events) for events, _ in runs])
    audits = [audit for _, status in runs for name, audit in status.items() if name in AUDITS]
    caught, chance = (sum(audit[key] for audit in audits) for key in ("caught", "caught_by_chance"))
    earned = np.isfinite(hours)
    after = f"{np.median(hours[earned]):.0f}" if earned.any() else ""
    return [label, f"{earned.sum()} of {len(runs)}", after, f"{caught} ({chance:.0f})"]


def main(stays):
    null = map_parallel(run_stay, cohort(0, stays), "No precursor")
    pieced = map_parallel(partial(pieced_stay, [e for e, _ in null]), range(PIECED_STAYS), "Pieced")
    usual = map_parallel(run_stay, cohort(DEFAULT_PRECURSOR), "Precursor")
    print_table(
        ["Simulated stays", "Ever trusted", "After hours, median", "Events caught (by chance)"],
        [
            row("24 h, no precursor", null),
            [f"{PIECED_DAYS} days, pieced together", f"{sum(pieced)} of {len(pieced)}", "", ""],
            row(f"24 h, precursor {DEFAULT_PRECURSOR}", usual),
        ],
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 12)
