"""The main reasons for a warning, in a nurse's words."""

from collections.abc import Sequence

from edge.forecast.hazard.measures import Measure
from models.arrays import Floats

LEAST_THIRD = 0.2  # a third reason is given if it weighs this share of the first


def main_reasons(sources: Sequence[Measure], inputs: Floats, weights: Floats) -> list[str]:
    """The measures that raise the log odds most, each said in the way that it differs from usual.

    The three arguments run in step, and may end with an intercept that `sources` leaves out.
    """
    terms: dict[Measure, list[tuple[float, float]]] = {}
    for source, value, weight in zip(sources, inputs.tolist(), weights.tolist(), strict=False):
        terms.setdefault(source, []).append((value * weight, value))
    ranked = sorted(
        (
            (sum(term for term, _ in each), source.higher if max(each)[1] > 0 else source.lower)
            for source, each in terms.items()
        ),
        reverse=True,
    )
    raising = [(total, words) for total, words in ranked[:3] if total > 0]
    if len(raising) == 3 and raising[2][0] < LEAST_THIRD * raising[0][0]:
        raising.pop()
    return [words for _, words in raising]
