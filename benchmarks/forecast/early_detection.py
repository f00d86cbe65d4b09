"""The factory's early detector against the three-beat threshold rule, each from when the box knew.

The yardstick is the rise of the newest interval alone, with its threshold set on the simulated
infants below to give as many false detections as the models do there.
"""

import time
from collections.abc import Sequence

import numpy as np

from benchmarks.forecast.cohorts import cohort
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
GATE_HOURS = 4  # of each simulated infant
HOUR_TICKS = 3600 * TICK_HZ


def detected_s(model: EarlyModel, signals: Signals, gated: bool = True) -> Floats:
    return known_s(EarlyDetector(model, gated=gated).report(signals), Kind.EARLY_BRADYCARDIA)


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


def gate_row(name: str, model: EarlyModel, records: Sequence[Signals]) -> list[object]:
    gated, ungated = ([detected_s(model, s, on) for s in records] for on in (True, False))
    lost = sum(len(np.setdiff1d(b, a)) for a, b in zip(gated, ungated, strict=True))
    slowing = np.hstack([CourseStream().course(signals.beats).slowing for signals in records])
    counts = [sum(map(len, each)) for each in (ungated, gated)]
    return [name, f"{hours_of(records):.1f}", f"{np.mean(slowing >= SLOWING):.1%}", *counts, lost]


def costs_ms(model: EarlyModel, signals: Signals, block_s: int) -> Floats:
    """The CPU time of each block: the least of three runs, which sheds the machine's other work."""
    ticks = block_s * TICK_HZ
    blocks = [signals.between(first, first + ticks) for first in range(0, signals.ticks, ticks)]
    costs = np.empty((3, len(blocks)))
    for run in costs:
        detector = EarlyDetector(model)
        for index, block in enumerate(blocks):
            began = time.process_time()
            detector.report(block)
            run[index] = 1000 * (time.process_time() - began)
    return costs.min(axis=0)


def main() -> None:
    model, infants = load_factory().early, cohort(0.7)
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

    starts = [infant.signals.between(0, GATE_HOURS * HOUR_TICKS) for infant in infants]
    named = {"Simulated infants": starts, "Spliced real beats": spliced, "Real ECG": real}
    print_table(
        ("Records", "Hours", "Beats scored", "Detections, no gate", "With it", "Lost or delayed"),
        [gate_row(name, model, records) for name, records in named.items()],
    )

    hours = [infant.signals.between(0, HOUR_TICKS) for infant in infants]
    long_s = np.mean([costs_ms(model, hour, 600).sum() for hour in hours]) / 1000
    live_ms = np.hstack([costs_ms(model, hour, 1) for hour in hours[:2]])
    print_table(
        ("CPU for an hour in long blocks, s", "For a 1 s block: median, ms", "Mean", "Most"),
        [[f"{each:.2f}" for each in (long_s, np.median(live_ms), live_ms.mean(), live_ms.max())]],
    )


if __name__ == "__main__":
    main()
