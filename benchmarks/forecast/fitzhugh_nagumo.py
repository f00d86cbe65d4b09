"""The FitzHugh-Nagumo experiment of Montazeri 2021 (section 2.7.1), beside its table 1.

The task is to find an excitation of dynamic a1, and to pass over rest and dynamic a2. The paper
leaves out a1, a2, the sampling rate, the record's length and what the 5 dB is measured against.
Those below are ours, so the figures can be alike but not equal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.support import print_table
from models.arrays import Floats
from models.early import learning
from models.early.learning import Recipe

A1, A2 = 0.6, 0.8
SAMPLE_HZ = 10
RECORD_S, ONSET_S, PUSH_S, WINDOW_S = 400, 300, 5, 10
# Each variable's mean square over the record, against the noise's.
SIGNAL_TO_NOISE_DB = 5
TRAINING_SEGMENTS = 40
TEST_RECORDS = 30  # of each dynamic
ROUNDS = 3
WINDOW = WINDOW_S * SAMPLE_HZ
# Windows that touch the excitation start every 0.2 s, the rest every 10 s; each counts for its gap.
STARTS_S = np.unique(
    np.append(
        np.arange(0, RECORD_S - WINDOW_S + 1, 10),
        ONSET_S + np.arange(-5 * WINDOW_S, 5 * WINDOW_S) / 5,
    )
)
WEIGHTS = np.diff(STARTS_S, append=RECORD_S)
AT_ONSET = np.abs(STARTS_S - ONSET_S) <= WINDOW_S / 2
CLEAR = np.abs(STARTS_S - ONSET_S) >= WINDOW_S


@dataclass(frozen=True)
class Variant:
    recipe: Recipe
    states: tuple[int, int, int]  # for rest, a1 and a2: the paper's choice
    published: tuple[float, float, float]  # sensitivity, specificity and delay


VARIANTS = {
    "HMM": Variant(Recipe(1, coupled=False), (2, 4, 4), (85.23, 99.68, 10.83)),
    "HSMM": Variant(Recipe(5, coupled=False), (3, 5, 5), (87.25, 97.47, 6.08)),
    "CHMM": Variant(Recipe(1), (2, 5, 5), (93.43, 99.66, 1.59)),
    "CHSMM": Variant(Recipe(5), (2, 5, 5), (96.34, 99.71, 1.72)),
}


def trajectory(a: float) -> Floats:
    """v and r by equation 17, starting at rest."""

    def slope(t_s: float, state: Floats) -> list[float]:
        v, r = state
        push = float(ONSET_S <= t_s < ONSET_S + PUSH_S)
        return [3 * (v - v**3 / 3 + r + push), -(v - a + 0.8 * r) / 3]

    times_s = np.arange(RECORD_S * SAMPLE_HZ) / SAMPLE_HZ
    found = solve_ivp(slope, (-100, RECORD_S), [1.2, -0.6], t_eval=times_s, max_step=0.1, rtol=1e-6)
    return found.y.T


def records(clean: Floats, count: int, rng: np.random.Generator) -> Floats:
    spread = np.sqrt((clean**2).mean(axis=0) / 10 ** (SIGNAL_TO_NOISE_DB / 10))
    return clean + spread * rng.normal(size=(count, *clean.shape))


def windows(record: Floats, starts_s: Floats) -> Floats:
    return record[np.rint(starts_s * SAMPLE_HZ).astype(int)[:, None] + np.arange(WINDOW)]


def trial(variant: Variant, clean: list[Floats], seed: int) -> list[float]:
    """Sensitivity, specificity, delay, and the share of a2 excitations taken for a1."""
    rng = np.random.default_rng(seed)
    training = np.stack([records(each, TRAINING_SEGMENTS, rng) for each in clean])
    excited = training[:, :, ONSET_S * SAMPLE_HZ :][:, :, :WINDOW]
    resting = np.concatenate(training[:, : TRAINING_SEGMENTS // 2, :WINDOW])
    models = [
        learning.fit(segments, states, variant.recipe)
        for segments, states in zip([resting, *excited], variant.states, strict=True)
    ]
    tested = np.concatenate([records(each, TEST_RECORDS, rng) for each in clean])
    rest, first, second = (
        np.array([model.log_likelihoods(windows(each, STARTS_S)).sum(axis=1) for each in tested])
        for model in models
    )
    return best_point(first - rest, first - second)


def best_point(over_rest: Floats, over_a2: Floats) -> list[float]:
    """Both thresholds are chosen on the test records, as in the paper. Rows hold a1, then a2."""
    is_a1 = np.arange(len(over_rest)) < TEST_RECORDS
    negative = WEIGHTS * (CLEAR | ~is_a1[:, None])
    levels = [
        np.quantile(scores[is_a1][:, AT_ONSET], np.linspace(0, 1, 41))
        for scores in (over_rest, over_a2)
    ]

    def judge(positive: Floats) -> tuple[float, float]:
        found = positive[is_a1][:, AT_ONSET].any(axis=1)
        return found.mean(), 1 - (negative * positive).sum() / negative.sum()

    choices = ((over_rest >= low) & (over_a2 >= high) for low in levels[0] for high in levels[1])
    positive = max(choices, key=lambda each: np.prod(judge(each)))
    near = positive[:, AT_ONSET]
    delays_s = STARTS_S[AT_ONSET][near.argmax(axis=1)] - ONSET_S
    found = near.any(axis=1)
    sensitivity, specificity = judge(positive)
    delay_s = delays_s[found & is_a1].mean()
    return [100 * sensitivity, 100 * specificity, delay_s, 100 * found[~is_a1].mean()]


def main() -> None:
    clean = [trajectory(A1), trajectory(A2)]
    rows = []
    for name, variant in VARIANTS.items():
        results = np.array([trial(variant, clean, seed) for seed in range(ROUNDS)])
        cells = [f"{each.mean():.2f} ± {each.std():.2f}" for each in results.T]
        for index, value in enumerate(variant.published):
            cells[index] += f" ({value})"
        rows.append([name, "-".join(map(str, variant.states)), *cells])
    header = ("Sensitivity, % (paper)", "Specificity, % (paper)", "Delay, s (paper)")
    print_table(("Model", "States", *header, "a2 taken for a1, %"), rows)


if __name__ == "__main__":
    main()
