"""The box's events on simulated infants against their truth: python -m benchmarks.infant.delays"""

from functools import partial

import numpy as np

from benchmarks.forecast.cohorts import HOURS, INFANTS, cohort, virtual_infant
from benchmarks.support import print_table
from calibration.parallel import map_parallel
from hal.virtual.infant import DEFAULT_PRECURSOR

KINDS = ("pause", "bradycardia", "desaturation", "abh")
SLOW_INTERVALS = 3


def overlap(spans, others):
    """For each (onset, end) in `spans`, the index of the first of `others` that it meets, or -1."""
    spans, others = np.reshape(spans, (-1, 1, 2)), np.reshape(others, (1, -1, 2))
    meets = (spans[..., 0] < others[..., 1]) & (others[..., 0] < spans[..., 1])
    return np.array([row.argmax() if row.any() else -1 for row in meets], int)


def score(infants, number):
    infant, truth = infants[number], virtual_infant(number, DEFAULT_PRECURSOR).truth
    leads_off = [(span.onset_s, span.end_s) for span in truth.of("lead_off")]
    scores = {}
    for kind in KINDS:
        events = [event for event in infant.events if event.kind == kind]
        known_s = np.array([event.t_s for event in events if event.state == "start"])
        found = [
            (e.onset_s, e.onset_s + e.details["duration_s"]) for e in events if e.state == "end"
        ]
        true = np.reshape([(span.onset_s, span.end_s) for span in truth.of(kind)], (-1, 2))
        false = int((overlap(found, true) < 0).sum())
        hidden = overlap(true, leads_off) >= 0
        true = true[~hidden]
        match = overlap(true, found)
        since_s = true[match >= 0, 0]
        if kind == "bradycardia":
            since_s = truth.beats_s[truth.beats_s.searchsorted(since_s) + SLOW_INTERVALS]
        delays_s = known_s[match[match >= 0]] - since_s
        scores[kind] = len(true), int(hidden.sum()), false, delays_s
    return scores


def main():
    infants = cohort(DEFAULT_PRECURSOR)
    scores = map_parallel(partial(score, infants), range(INFANTS))
    hours, rows = INFANTS * HOURS, []
    for kind in KINDS:
        true, hidden, false, delays_s = zip(*(each[kind] for each in scores), strict=True)
        delays_s = np.concatenate(delays_s)
        found = f"{len(delays_s)} of {sum(true)} ({len(delays_s) / sum(true):.1%})"
        delay = "{:.1f}, {:.1f}, {:.1f}".format(*np.percentile(delays_s, [50, 99, 100]))
        rows.append([kind, found, sum(hidden), f"{10 * sum(false) / hours:.2f}", delay])
    print(f"{hours} simulated hours. Delay: from the third slow beat, or else from the onset.\n")
    header = ["Event", "Found", "During a lead-off", "False in 10 h", "Delay, s: median, 99%, most"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
