"""Compares the breathing variability of two groups of stays, after Navarro 2015, section 4.2.

Each stay gives one value of each descriptor, so a long stay counts no more than a short one.
Departure from the paper: its p-values stand alone, and here Holm's correction is given beside them.
"""

import math
from collections.abc import Sequence

import numpy as np

from calibration.cohort import Infant
from calibration.intervals import plain, shown
from calibration.pages import Section
from edge.forecast.variability import DESCRIPTORS, LEAST_USABLE_S, describe, screened_breaths
from hal.blocks import Samples
from models.errors import ModelError

LEAST_INFANTS = 2
Group = tuple[str, Sequence[Infant]]


def compare_variability(first: Group, second: Group, apnea_s: float) -> Section:
    """Each group is a name and its infants. Raises ModelError if either has too few."""
    tables = [_descriptors(*group, apnea_s) for group in (first, second)]
    pairs = [
        [table[np.isfinite(table[:, column]), column] for table in tables]
        for column in range(len(DESCRIPTORS))
    ]
    higher, p_values = np.array([mann_whitney(*pair) for pair in pairs]).T
    section = Section("variability", "Breathing variability in two groups (Navarro 2015)")
    section.metrics |= {"groups": [first[0], second[0]], "apnea_threshold_s": apnea_s}
    rows = []
    for (name, title), pair, share, p, corrected in zip(
        DESCRIPTORS.items(), pairs, higher, p_values, holm(p_values), strict=True
    ):
        section.metrics[name] = {
            "infants": [len(values) for values in pair],
            "medians": [plain(np.median(values)) if len(values) else None for values in pair],
            "first_higher": plain(share),
            "p_value": plain(p),
            "holm_p_value": plain(corrected),
        }
        tests = shown(share, ".0%"), shown(p, ".3f"), shown(corrected, ".3f")
        rows.append([title, *map(_summary, pair), *tests])
    section.text(
        "These are trends, and no diagnosis of sepsis or of anything else. Breathing changes with "
        "age, so compare groups that are matched for it. Each stay counts as one infant: give no "
        f"infant twice. An apnea is {apnea_s:g} s or more between breaths."
    )
    section.table(
        ("Descriptor", first[0], second[0], "Pairs with the first higher", "p", "p, by Holm"),
        rows,
        "Median (quartiles; infants), and the two-sided Mann-Whitney test",
    )
    return section


def mann_whitney(first: Samples, second: Samples) -> tuple[float, float]:
    """The share of pairs in which the first is higher, and the two-sided p-value."""
    from scipy.stats import mannwhitneyu  # slow to import, and `train` has no use for it

    if min(len(first), len(second)) < LEAST_INFANTS:
        return math.nan, math.nan
    if np.ptp(np.concatenate([first, second])) == 0:
        return 0.5, 1.0
    result = mannwhitneyu(first, second)
    return float(result.statistic / len(first) / len(second)), float(result.pvalue)


def holm(p_values: Samples) -> Samples:
    """Corrected for the number of tests that could be made. NaN stays NaN."""
    order = np.argsort(p_values)
    factors = np.isfinite(p_values).sum() - np.arange(len(order))
    corrected = np.empty(len(order))
    corrected[order] = np.minimum(np.maximum.accumulate(factors * p_values[order]), 1)
    return corrected


def _descriptors(name: str, infants: Sequence[Infant], apnea_s: float) -> Samples:
    breaths = (screened_breaths(infant.signals, apnea_s) for infant in infants)
    table = np.array([list(describe(each, apnea_s).values()) for each in breaths])
    usable = sum(np.isfinite(row).any() for row in table)
    if usable < LEAST_INFANTS:
        raise ModelError(
            f"each group needs {LEAST_INFANTS} infants with {LEAST_USABLE_S // 60} min of usable "
            f"breathing, and {name} has {usable}"
        )
    return table


def _summary(values: Samples) -> str:
    if not len(values):
        return "unknown"
    low, middle, high = np.percentile(values, [25, 50, 75])
    return f"{middle:.3g} ({low:.3g} to {high:.3g}; {len(values)})"
