"""The factory's early detector against the three-beat threshold rule, each from when the box knew.

The yardstick is the rise of the newest interval alone, with its threshold set on the simulated
infants below to give as many false detections as the models do there.
"""

from collections.abc import Sequence

import numpy as np

from benchmarks import cohort
from benchmarks.heart.ecg import pics_excerpts, signals_of
from benchmarks.heart.splicing import splice
from benchmarks.support import DATA_DIR, print_table
from calibration.early.fair import HEADER, EarlyScore, RiseAlone, known_s, tally, tally_infant
from calibration.early.training import with_threshold
from edge.events import EventDetector
from edge.forecast.early import EarlyDetector
from edge.forecast.early.detector import SLOWING, score_rows
from edge.forecast.early.windows import CourseStream
from edge.records import Kind
from edge.signals.types import BEAT, TICK_HZ, Signals
from models.arrays import Floats
from models.bundle import load_factory
from models.early.model import WINDOW_S, EarlyModel

SPLICED_S, SPLICED_EVERY_S = 2400, 120
HOUR_TICKS = 3600 * TICK_HZ


def detected_s(model: EarlyModel, signals: Signals) -> Floats:
    return known_s(EarlyDetector(model).report(signals), Kind.EARLY_BRADYCARDIA)


def hours_of(records: Sequence[Signals]) -> float:
    return sum(signals.ticks for signals in records) / HOUR_TICKS


def score(model: EarlyModel, records: Sequence[Signals]) -> EarlyScore:
    return EarlyScore.of(
        [tally(detected_s(model, s), EventDetector().detect(s), hours_of([s])) for s in records]
    )


def censored_rate(model: EarlyModel) -> str:
    """Slowings an hour that reach the threshold in real intervals, which have no QRS shape."""
    rates = []
    for path in sorted((DATA_DIR / "pics" / "rr_censored").glob("*.csv")):
        intervals_s = np.loadtxt(path, skiprows=1) / 1000
        beats = np.zeros(len(intervals_s), BEAT)
        beats["t_s"], beats["interval_s"] = intervals_s.cumsum(), intervals_s
        course = CourseStream().course(beats)
        rows = np.flatnonzero(course.slowing >= SLOWING)
        hits_s = beats["t_s"][rows[score_rows(model, course, rows) >= model.threshold]]
        rates.append((np.diff(hits_s, prepend=-np.inf) >= WINDOW_S).sum() * 3600 / beats["t_s"][-1])
    return f"{np.mean(rates):.2f} ({min(rates):.1f} to {max(rates):.1f})"


def main() -> None:
    model, infants = load_factory().early, cohort.infants(cohort.PLAIN)
    simulated = EarlyScore.of([tally_infant(model, infant) for infant in infants])
    rise = with_threshold(RiseAlone(**vars(model)), infants, simulated.false_per_h.value)
    simulated_rise = EarlyScore.of([tally_infant(rise, infant) for infant in infants])
    excerpts = pics_excerpts()
    made = (splice(ecg, seed, SPLICED_S, SPLICED_EVERY_S) for seed, ecg in enumerate(excerpts))
    spliced = [signals_of(each.ecg.block().pieces(120_000)) for each in made]
    rows = [
        ("Simulated infants", "CHSMM", simulated),
        ("Simulated infants", "Rise alone", simulated_rise),
        ("Spliced real beats", "CHSMM", score(model, spliced)),
        ("Spliced real beats", "Rise alone", score(rise, spliced)),
    ]
    print_table(
        ("Records", "Detector", "Hours", *HEADER),
        [[records, name, f"{each.hours:.1f}", *each.row()] for records, name, each in rows],
    )

    real = [signals_of([ecg.block()]) for ecg in excerpts]
    print_table(
        (
            "Detector",
            f"Detections in {60 * hours_of(real):.0f} min of untouched real ECG",
            "Detections an hour in censored real intervals: mean (range) of infants",
        ),
        [
            [name, sum(len(detected_s(each, signals)) for signals in real), censored_rate(each)]
            for name, each in (("CHSMM", model), ("Rise alone", rise))
        ],
    )


if __name__ == "__main__":
    main()
