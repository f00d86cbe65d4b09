"""What goes on around the infant: care, handling and troubles with leads. None heeds an episode."""

import heapq
import itertools
from collections.abc import Iterator

from hal.virtual.infant.chance import lognormal, poisson_times, stream
from hal.virtual.infant.spans import Span, onset
from hal.virtual.infant.traits import Traits

LEADS = ("ecg", "ppg")
DROPPED = ("ecg", "ppg", "resp", "all")
_FALLS_OFF_SHARE = 0.3


def care(seed: int, traits: Traits) -> Iterator[Span]:
    if traits.cares_per_day == 0:
        return
    rng = stream(seed, "care")
    interval_s = 86400 / traits.cares_per_day
    for due_s in itertools.count(rng.uniform(0, interval_s), interval_s):
        onset_s = due_s + rng.uniform(0, 1200)
        yield Span("care", onset_s, onset_s + rng.uniform(900, 2100))


def handling(seed: int, traits: Traits) -> Iterator[Span]:
    """Like care, but nobody presses the button."""
    rng = stream(seed, "handling")
    for onset_s in poisson_times(rng, traits.handlings_per_h):
        yield Span("handling", onset_s, onset_s + lognormal(rng, 180, 0.8, 20, 1500))


def loose_leads(seed: int, traits: Traits) -> Iterator[Span]:
    rng = stream(seed, "loose_leads")
    for onset_s in poisson_times(rng, traits.loose_leads_per_h):
        length_s = lognormal(rng, 90, 0.8, 15, 900)
        yield Span("loose_lead", onset_s, onset_s + length_s, LEADS[rng.integers(2)])


def lead_offs(seed: int, traits: Traits) -> Iterator[Span]:
    return heapq.merge(_sudden_lead_offs(seed, traits), _fallen_leads(seed, traits), key=onset)


def _sudden_lead_offs(seed: int, traits: Traits) -> Iterator[Span]:
    rng = stream(seed, "lead_offs")
    for onset_s in poisson_times(rng, traits.lead_offs_per_h):
        length_s = lognormal(rng, 45, 0.9, 5, 600)
        yield Span("lead_off", onset_s, onset_s + length_s, LEADS[rng.integers(2)])


def _fallen_leads(seed: int, traits: Traits) -> Iterator[Span]:
    """Some loose leads end by coming off."""
    rng, latest_s = stream(seed, "fallen_leads"), 0.0
    for loose in loose_leads(seed, traits):
        if rng.random() < _FALLS_OFF_SHARE and loose.end_s > latest_s:
            latest_s = loose.end_s
            yield Span(
                "lead_off", latest_s, latest_s + lognormal(rng, 45, 0.9, 5, 600), loose.label
            )


def dropouts(seed: int, traits: Traits) -> Iterator[Span]:
    """From a single sample to a few seconds, of one wave or of everything."""
    rng = stream(seed, "dropouts")
    for onset_s in poisson_times(rng, traits.dropouts_per_h):
        length_s = lognormal(rng, 0.15, 1.4, 0.016, 4)
        yield Span("dropout", onset_s, onset_s + length_s, DROPPED[rng.integers(len(DROPPED))])
