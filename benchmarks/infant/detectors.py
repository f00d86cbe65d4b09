"""The box's events on varied infants against their truth: python -m benchmarks.infant.detectors"""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np

from benchmarks.support import print_table
from edge.events import EventDetector
from edge.signals.frontend import FrontEnd
from hal.virtual.infant import POPULATIONS, Span, Truth, VirtualInfant
from models.bundle import load_factory

KINDS = ("pause", "bradycardia", "desaturation", "abh", "asystole")
# What else was going on, the likeliest cause of a mistake first.
SETTINGS = (
    *("lead_off", "false_desaturation", "loose_lead", "shallow_breathing", "dropout"),
    *("movement", "periodic_breathing"),
)
SLACK_S = 2.0
NEAR_PAUSE_S = (9.0, 11.0)
NEAR_SLOW_BPM, NEAR_LOW_SPO2 = 95.0, 87.0


class Verdict(NamedTuple):
    seed: int
    span: Span
    outcome: str  # found, missed, hidden (missed with its lead off) or false
    setting: str


def detected(infant: VirtualInfant) -> list[Span]:
    front_end, detector, spans = FrontEnd(load_factory().artifact), EventDetector(), []
    for block in infant.blocks(600_000):
        if signals := front_end.signals(block):
            spans += [
                Span(event.kind.value, event.onset_s, event.onset_s + event.details["duration_s"])
                for event in detector.detect(signals)
                if event.kind in KINDS and event.state == "end"
            ]
    return spans


def meets(span: Span, others: list[Span]) -> bool:
    return any(
        o.onset_s < span.end_s + SLACK_S and span.onset_s < o.end_s + SLACK_S for o in others
    )


def at_threshold(span: Span, truth: Truth) -> bool:
    """Whether the truth itself was within a hair of the definition."""
    marks_s = truth.breaths_s if span.kind in ("pause", "abh") else truth.beats_s
    first, stop = marks_s.searchsorted((span.onset_s, span.end_s))
    longest_s = np.diff(marks_s[max(first - 1, 0) : stop + 1]).max(initial=0)
    if span.kind in ("pause", "abh"):
        return NEAR_PAUSE_S[0] < longest_s < NEAR_PAUSE_S[1]
    if span.kind == "bradycardia":
        return 60 / (200 - NEAR_SLOW_BPM) < longest_s < 60 / NEAR_SLOW_BPM
    return span.kind == "desaturation" and span.nadir == NEAR_LOW_SPO2


def setting(span: Span, truth: Truth) -> str:
    if at_threshold(span, truth):
        return "at the threshold"
    return next((kind for kind in SETTINGS if meets(span, truth.of(kind))), "none")


def hidden(span: Span, truth: Truth) -> bool:
    """The one witness was off. The heart has two, so either lead will do for it."""
    ecg_off, probe_off = (
        meets(span, [off for off in truth.of("lead_off") if off.label == lead])
        for lead in ("ecg", "ppg")
    )
    by_kind = {"pause": ecg_off, "desaturation": probe_off, "abh": ecg_off or probe_off}
    return by_kind.get(span.kind, ecg_off and probe_off)


def judged(infant: VirtualInfant) -> list[Verdict]:
    truth, found, verdicts = infant.truth, detected(infant), []
    for kind in KINDS:
        true, ours = truth.of(kind), [span for span in found if span.kind == kind]
        for span in true:
            if meets(span, ours):
                verdicts.append(Verdict(infant.seed, span, "found", ""))
            elif span.end_s < truth.duration_s - 60:  # or the box has had no time to end it
                outcome = "hidden" if hidden(span, truth) else "missed"
                verdicts.append(Verdict(infant.seed, span, outcome, setting(span, truth)))
        false = (span for span in ours if not meets(span, true))
        verdicts += [Verdict(infant.seed, span, "false", setting(span, truth)) for span in false]
    return verdicts


def row(kind: str, verdicts: list[Verdict], hours: float) -> list[str]:
    def settings(outcome: str) -> str:
        counts = Counter(v.setting for v in verdicts if v.outcome == outcome).most_common()
        return ", ".join(f"{name.replace('_', ' ')} {count}" for name, count in counts)

    counts = Counter(verdict.outcome for verdict in verdicts)
    seen = counts["found"] + counts["missed"]
    found = (
        f"{counts['found']} of {seen} ({counts['found'] / seen:.1%})" if seen else "none to find"
    )
    per_h = f"{counts['false'] / hours:.2f}"
    return [kind, found, str(counts["hidden"]), settings("missed"), per_h, settings("false")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--population", choices=POPULATIONS, default="varied")
    parser.add_argument("--first-seed", type=int, default=8_000_001)
    parser.add_argument("--infants", type=int, default=24)
    parser.add_argument("--hours", type=float, default=4)
    parser.add_argument("--mistakes", action="store_true", help="list each, with seed and time")
    args = parser.parse_args()
    verdicts = []
    for seed in range(args.first_seed, args.first_seed + args.infants):
        verdicts += judged(VirtualInfant(seed, args.hours * 3600, population=args.population))
    hours = args.infants * args.hours
    print(f"{args.infants} {args.population} infants, {hours:g} simulated hours.\n")
    print_table(
        ("Event", "Found", "Lead off", "Missed in", "False an hour", "False in"),
        (row(kind, [v for v in verdicts if v.span.kind == kind], hours) for kind in KINDS),
    )
    for seed, span, outcome, cause in verdicts if args.mistakes else ():
        if outcome in ("missed", "false"):
            print(outcome, span.kind, seed, f"{span.onset_s:.1f} +{span.length_s:.1f}", cause)


if __name__ == "__main__":
    main()
