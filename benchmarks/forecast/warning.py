"""The factory bundle's warning on infants that it has never met.

python -m benchmarks.forecast.warning [plain] [varied] [inputs] [real]
"""

import numpy as np

from benchmarks.cohort import NO_SIGNS, PLAIN, REAL, VARIED, infants, real_infant, records
from benchmarks.support import print_table, run_parts
from calibration.folds import fold_numbers, fold_of, outside
from calibration.intervals import auc, auc_gain, auc_interval
from calibration.parallel import map_parallel
from calibration.scoring import STEPS_AN_HOUR, TABLE_HEADER
from calibration.warning.evaluation import calibration_of, pooled_rows
from calibration.warning.training import examples_by_infant, fit_weights, run_each, score
from edge.forecast.hazard.inputs import HISTORY
from edge.forecast.hazard.warning import WarningSettings
from edge.forecast.table import SCORES
from models.bundle import load_factory
from models.hazard.fitting import Group
from models.hazard.model import HazardModel

LEARNING, FIXED = WarningSettings(), WarningSettings(learn=False)
SECOND_DAY = 24 * STEPS_AN_HOUR


def run(cohort, model=None, settings=LEARNING):
    return run_each(cohort, [model or load_factory().hazard] * len(cohort), settings)


def plain() -> None:
    rows = []
    for name, plans in (("Plain", PLAIN), ("Varied", VARIED), ("Plain, no signs", NO_SIGNS)):
        cohort = records(infants(plans))
        said = run(cohort)
        found = score(cohort, said)
        rows.append([*found.row(name), found.unscored_events])
        curve, skill = calibration_of([record.steps() for record in cohort], said)
        print_table(
            [f"{name}, Brier skill {skill:.2f}: forecast", *(f"{p:.0%}" for p, _ in curve)],
            [["Observed", *(seen.text(".0%") for _, seen in curve)]],
        )
    print_table([*TABLE_HEADER, "Events with no forecast before them"], rows)


def reversed_prior(model: HazardModel) -> HazardModel:
    """Every sign means its opposite. Past events still mean what they did."""
    flip = np.ones(len(model.inputs))
    flip[: -len(HISTORY) - 1] = -1
    groups = tuple(
        Group(share, flip * weights, np.outer(flip, flip) * covariance)
        for share, weights, covariance in model.groups
    )
    return HazardModel.exported(model.inputs, groups, model.burden)


def second_day(cohort, said):
    return pooled_rows([record.steps() for record in cohort], said, SECOND_DAY)


def varied() -> None:
    """The AUC on the second day: with infants pooled, within each, and by kind of sign."""
    cohort, backwards = records(infants(VARIED)), reversed_prior(load_factory().hazard)
    said = {
        "Not learning": run(cohort, settings=FIXED),
        "Learning": run(cohort),
        "Reversed prior, not learning": run(cohort, backwards, FIXED),
        "Reversed prior, learning": run(cohort, backwards),
    }
    said["Oracle"] = [
        # The oracle's first step is at time 0, and the box's is one step later.
        record.steps().stream(np.append(plan.source().oracle_risk()[1:], 0), each.warning)
        for plan, record, each in zip(VARIED, cohort, said["Learning"], strict=True)
    ]
    signs = np.array([plan.source().traits.sign for plan in VARIED])
    kinds = list(dict.fromkeys(signs))
    fixed, followed, infant = second_day(cohort, said["Not learning"])
    oracle, rows = auc(second_day(cohort, said["Oracle"])[0], followed), []
    for name, streams in said.items():
        risk = second_day(cohort, streams)[0]
        pooled = auc_interval(risk, followed, infant)
        own = np.array([auc(risk[infant == n], followed[infant == n]) for n in range(len(cohort))])
        rows.append(
            [
                name,
                pooled.text(),
                auc_gain(risk, fixed, followed, infant).text("+.3f"),
                f"{(pooled.value - 0.5) / (oracle - 0.5):.0%}",
                f"{np.nanmean(own):.3f}",
                *(f"{np.nanmean(own[signs == kind]):.2f}" for kind in kinds),
            ]
        )
    header = ["Second day", "AUC", "Gain", "Share of the oracle's skill", "Mean of infants' AUCs"]
    print_table([*header, *kinds], rows)


def inputs() -> None:
    """What each paper's score adds: the model is fitted again without it, infants held out."""
    plans = PLAIN + VARIED
    cohort = records(infants(plans))
    examples, steps = examples_by_infant(cohort), [record.steps() for record in cohort]

    def held_out(without):
        models = [fit_weights(outside(examples, fold), without) for fold in fold_numbers(cohort)]
        said = run_each(cohort, [models[fold_of(n)] for n in range(len(cohort))], LEARNING)
        return pooled_rows(steps, said)

    whole, followed, infant = held_out(())
    groups = infant < len(PLAIN), infant >= len(PLAIN)
    rows = []
    for measure in SCORES:
        risk = held_out([measure.name])[0]
        gains = (auc_gain(whole[at], risk[at], followed[at], infant[at]) for at in groups)
        rows.append([measure.name, *(gain.text("+.3f") for gain in gains)])
    print_table(["Gain in AUC from", "Plain", "Varied"], rows)


def real() -> None:
    """Bradycardias were cut out of these intervals, so some of the warnings may have been true."""
    cohort = records(map_parallel(real_infant, REAL))
    columns = []
    for said in run(cohort):
        hours = np.isfinite(said.risk).sum() / STEPS_AN_HOUR
        starts = np.count_nonzero(np.diff(said.warning.astype(int), prepend=0) == 1)
        share = said.warning.sum() / STEPS_AN_HOUR / hours
        at_first = said.warning[: 6 * STEPS_AN_HOUR].mean()
        columns.append([f"{hours:.0f}", f"{starts / hours:.2f}", f"{share:.1%}", f"{at_first:.1%}"])
    names = ["Hours", "Warnings an hour", "Time warned", "Time warned in the first 6 h"]
    print_table(["PICS infant", *map(str, REAL)], zip(names, *columns, strict=True))


if __name__ == "__main__":
    run_parts(plain, varied, inputs, real)
