"""The box's events on simulated infants against their truth, and how soon it knew of them."""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np

from benchmarks.cohort import PLAIN, Plan
from benchmarks.support import print_table
from calibration.parallel import map_parallel
from hal.virtual.infant import DEFAULT_PRECURSOR, Span, Truth

KINDS = ("pause", "bradycardia", "desaturation", "abh", "asystole")
# What else was going on, the likeliest cause of a mistake first.
SETTINGS = (
    *("lead_off", "false_desaturation", "loose_lead", "shallow_breathing", "dropout"),
    *("movement", "periodic_breathing"),
)
SLACK_S = 2.0
SLOW_INTERVALS = 3
NEAR_PAUSE_S = (9.0, 11.0)
NEAR_SLOW_BPM, NEAR_LOW_SPO2 = 95.0, 87.0


class Verdict(NamedTuple):
    seed: int
    span: Span
    outcome: str  # found, missed, hidden (missed with its lead off) or false
    setting: str
    delay_s: float = np.nan


def detected(plan: Plan) -> dict[Span, float]:
    """Each event that ended, and when the box first knew of it."""
    known_s, found = {}, {}
    for event in (each for each in plan.infant().events if each.kind in KINDS):
        if event.state == "start":
            known_s[event.kind] = event.t_s
        elif event.state == "end":
            end_s = event.onset_s + event.details["duration_s"]
            found[Span(event.kind.value, event.onset_s, end_s)] = known_s[event.kind]
    return found


def due_s(span: Span, truth: Truth) -> float:
    """What a delay is counted from: a bradycardia's third slow beat, or else the onset."""
    if span.kind == "bradycardia":
        return truth.beats_s[truth.beats_s.searchsorted(span.onset_s) + SLOW_INTERVALS]
    return span.onset_s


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


def judged(plan: Plan) -> list[Verdict]:
    truth, found, verdicts = plan.source().truth, detected(plan), []
    for kind in KINDS:
        true, ours = truth.of(kind), [span for span in found if span.kind == kind]
        for span in true:
            if known_s := [found[each] for each in ours if meets(span, [each])]:
                delay_s = known_s[0] - due_s(span, truth)
                verdicts.append(Verdict(plan.seed, span, "found", "", delay_s))
            elif span.end_s < truth.duration_s - 60:  # or the box has had no time to end it
                outcome = "hidden" if hidden(span, truth) else "missed"
                verdicts.append(Verdict(plan.seed, span, outcome, setting(span, truth)))
        false = (span for span in ours if not meets(span, true))
        verdicts += [Verdict(plan.seed, span, "false", setting(span, truth)) for span in false]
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
    delays_s = [v.delay_s for v in verdicts if v.outcome == "found"] or [np.nan]
    delay = "{:.1f}, {:.1f}, {:.1f}".format(*np.percentile(delays_s, [50, 99, 100]))
    return [kind, found, str(counts["hidden"]), settings("missed"), per_h, settings("false"), delay]


def report(plans: list[Plan], list_mistakes: bool) -> None:
    verdicts = [verdict for each in map_parallel(judged, plans) for verdict in each]
    hours = sum(plan.hours for plan in plans)
    print(f"{len(plans)} {plans[0].population} infants, {hours} simulated hours.\n")
    header = "Event", "Found", "Lead off", "Missed in", "False an hour", "False in"
    print_table(
        (*header, "Delay, s: median, 99%, most"),
        (row(kind, [v for v in verdicts if v.span.kind == kind], hours) for kind in KINDS),
    )
    for seed, span, outcome, cause, _ in verdicts if list_mistakes else ():
        if outcome in ("missed", "false"):
            print(outcome, span.kind, seed, f"{span.onset_s:.1f} +{span.length_s:.1f}", cause)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    # Varied infants differ so much that many short records say more than a few long ones.
    parser.add_argument("--infants", type=int, default=24, help="varied ones")
    parser.add_argument("--hours", type=int, default=4, help="of each")
    parser.add_argument("--first-seed", type=int, default=8_000_001)
    parser.add_argument("--mistakes", action="store_true", help="list each, with seed and time")
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.infants)
    report([Plan("varied", DEFAULT_PRECURSOR, args.hours, seed) for seed in seeds], args.mistakes)
    report(PLAIN, args.mistakes)


if __name__ == "__main__":
    main()
