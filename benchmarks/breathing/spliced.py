"""Pauses and leads off spliced into real preterm waveforms, and the same on virtual infants."""

import argparse
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.breathing.respiration import MarkedResp, looped, pics, ripple, with_pause
from benchmarks.heart.ecg import signals_of, started
from benchmarks.heart.splicing import retimed
from benchmarks.support import f1, match_counts, print_table
from calibration.intervals import proportion, rate
from edge.conditions import Condition
from edge.events import EventDetector
from edge.records import Event, Kind
from hal.virtual.infant import Episode, Span, VirtualInfant

BLOCK_MS = 300_000
EVERY_S = 90
DEADLINE_S = 13
KNOWN_WITHIN_S = 4  # of its end; a pause that only just qualifies is known by the next breath
FADE_S = 0.3
HEADER = ("Case", "Hours", "Pauses", "Found", "By 13 s", "Latest, s", "Whole", "False")


@dataclass(frozen=True)
class Case:
    title: str
    shape: str = "sine"
    share: float = 0.4  # of a breath's height
    slow: bool = False  # the heart falls to between 40 and 90 bpm in each pause
    sudden: bool = False  # the ripple is in the pauses alone, so nothing can have learned it
    ecg: bool = True


CASES = (
    Case("No ripple", share=0),
    Case("Ripple of 40%", "bump"),
    Case("Ripple of 40% in the pauses alone, not locked to the beats", "free", sudden=True),
    Case("Ripple of 40%, slow heart", slow=True),
    Case("Ripple of 40% in the pauses alone, slow heart", "bump", slow=True, sudden=True),
    Case("Ripple of 40%, slow heart, no ECG", slow=True, ecg=False),
)


@dataclass
class Tally:
    hours: float = 0.0
    pauses: int = 0
    delays_s: list[float] = field(default_factory=list)  # from the last breath
    whole: int = 0  # pauses whose length was measured to within 3 s
    leads_off: int = 0
    technical_delays_s: list[float] = field(default_factory=list)
    false_events: list[Event] = field(default_factory=list)

    def add(self, events: list[Event], pauses: list[Span], leads_off: list[Span]) -> None:
        lengths_s = {e.onset_s: e.details["duration_s"] for e in events if _ends_pause(e)}
        left = [event for event in events if event.state == "start" and _is_of_breathing(event)]
        self.pauses += len(pauses)
        self.leads_off += len(leads_off)
        for span in pauses:
            if found := _take(left, Kind.PAUSE, span):
                self.delays_s.append(found.t_s - span.onset_s)
                self.whole += abs(lengths_s.get(found.onset_s, 0) - span.end_s + span.onset_s) <= 3
        for span in leads_off:
            if found := _take(left, Kind.TECHNICAL, span):
                self.technical_delays_s.append(found.t_s - span.onset_s)
        self.false_events += left

    def row(self, title: str) -> list[object]:
        timely = sum(delay_s <= DEADLINE_S for delay_s in self.delays_s)
        counts = self.pauses, len(self.delays_s), timely
        latest = f"{max(self.delays_s, default=np.nan):.1f}"
        return [title, f"{self.hours:.1f}", *counts, latest, self.whole, len(self.false_events)]


def _ends_pause(event: Event) -> bool:
    return event.kind == Kind.PAUSE and event.state == "end"


def _is_of_breathing(event: Event) -> bool:
    return event.kind == Kind.PAUSE or event.details.get("condition") == Condition.RESP_SIGNAL


def _take(events: list[Event], kind: Kind, span: Span) -> Event | None:
    for event in events:
        if event.kind == kind and span.onset_s <= event.t_s <= span.end_s + KNOWN_WITHIN_S:
            events.remove(event)
            return event
    return None


def splice(
    excerpt: MarkedResp, case: Case, seed: int, duration_s: float
) -> tuple[MarkedResp, list[Span], list[Span]]:
    """A pause in each EVERY_S, and a lead off after every third. Gives the record and both."""
    assert excerpt.ecg
    rng = np.random.default_rng(seed)
    record, pauses, knots = looped(excerpt, duration_s), [], []
    for at_s in np.arange(30, duration_s - 59, EVERY_S):
        record, last_s, next_s = with_pause(record, at_s + rng.uniform(0, 5), rng.uniform(10, 40))
        pauses.append(Span("pause", last_s, next_s))
        slow_s, lag_s = case.slow * 60 / rng.uniform(40, 90), rng.uniform(0, 5)
        knots += [(last_s + lag_s, 0), (last_s + lag_s + 4, slow_s)]
        knots += [(next_s, slow_s), (next_s + 4, 0)]
    knots_s, intervals_s = np.transpose(knots)
    ecg = retimed(
        excerpt.ecg, lambda t, own: max(own, np.interp(t, knots_s, intervals_s)), duration_s, seed
    )
    times_s, size = record.times_s, case.share * excerpt.height()
    if case.sudden:
        inset_s = np.array([0.5, 0.5 + FADE_S])
        corners_s = np.ravel([[p.onset_s + inset_s, p.end_s - inset_s[::-1]] for p in pauses])
        size *= np.interp(times_s, corners_s, [0, 1, 1, 0] * len(pauses))
    samples = record.samples + size * ripple(times_s, ecg.beats_s, case.shape)

    leads_off = []
    for pause in pauses[:-1:3]:
        start_s, kind = pause.end_s + 12, rng.choice(["gap", "frozen", "adrift"])
        leads_off.append(Span("lead_off", start_s, start_s + rng.uniform(12, 20), kind))
        for wave, rate_hz in ((samples, record.rate_hz), (ecg.samples, ecg.rate_hz)):
            part = wave[round(start_s * rate_hz) : round(leads_off[-1].end_s * rate_hz)]
            part[:] = np.nan if kind == "gap" else part[0]
            if kind == "adrift" and wave is samples and case.ecg:
                part += rng.normal(0, 0.001 * excerpt.height(), len(part))
    return replace(record, samples=samples, ecg=ecg if case.ecg else None), pauses, leads_off


def events_of(record: MarkedResp) -> list[Event]:
    return EventDetector().detect(signals_of(record.block().pieces(BLOCK_MS)))


def real(minutes: float) -> None:
    excerpts, rows, total = pics(), [], Tally()
    for number, case in enumerate(CASES):
        tally = Tally()
        for index, excerpt in enumerate(excerpts):
            record, *truth = splice(excerpt, case, 100 * number + index, 60 * minutes)
            events = events_of(record)
            for each in (tally, total) if case.ecg else (tally,):
                each.hours += minutes / 60
                each.add(events, *truth)
        rows.append(tally.row(case.title))
    print("Real PICS waveforms with spliced pauses of 10 to 40 s\n")
    print_table(HEADER, [*rows, total.row("All with an ECG")])
    _print_summary(total)
    untouched = [event for each in excerpts for event in started(signals_of([each.block()]))]
    print(f"Events on the untouched excerpts: {sum(map(_is_of_breathing, untouched))}\n")


def scripted_infant(seed: int) -> VirtualInfant:
    """An hour with an apnea every 150 s, and the largest ripple that a virtual infant has."""
    rng = np.random.default_rng(seed)
    script = [
        Episode(onset_s, "central", rng.uniform(10, 40), nadir_bpm=rng.uniform(40, 95))
        for onset_s in np.arange(200, 3500, 150) + rng.uniform(0, 10)
    ]
    traits = replace(VirtualInfant(seed, 3600).traits, cardiac_ripple_share=0.3)
    return VirtualInfant(seed, 3600, traits=traits, script=script)


def simulated(infants: int, hours: float) -> None:
    ordinary, scripted = Tally(), Tally()
    counts, periodic = np.zeros(3), np.zeros(6)
    for number in range(infants):
        pair = VirtualInfant(7_000_001 + number, hours * 3600), scripted_infant(8_000_001 + number)
        for infant, tally in zip(pair, (ordinary, scripted), strict=True):
            signals, truth = signals_of(infant.blocks(BLOCK_MS)), infant.truth
            events = EventDetector().detect(signals)
            leads_off = [span for span in truth.of("lead_off") if span.label == "ecg"]
            in_view = [span for span in truth.of("pause") if not _meets(span, leads_off)]
            tally.hours += truth.duration_s / 3600
            tally.add(events, in_view, leads_off)
            if tally is ordinary:
                counts += match_counts(signals.breaths["t_s"], truth.breaths_s, 0.3)
                periodic += _periodic_counts(events, truth.of("periodic_breathing"))
    print("Virtual infants\n")
    print_table(HEADER, [ordinary.row("As they come"), scripted.row("Scripted apneas, slow heart")])
    _print_summary(ordinary)
    print(f"Breaths, movement and leads off included: F1 {f1(counts):.3f}")
    true, found, marks, false, true_s, marked_s = periodic.astype(int)
    print(f"Periodic breathing: {found} of {true} stretches marked; {false} of {marks} marks false")
    print(f"Its time: {marked_s / 60:.0f} min marked, {true_s / 60:.0f} min true")


def _meets(span: Span, others: list[Span], late_s: float = 0) -> bool:
    return any(span.onset_s < each.end_s + late_s and each.onset_s < span.end_s for each in others)


def _periodic_counts(events: list[Event], true: list[Span]) -> list[float]:
    """The mark runs about three cycles late, so it may begin up to 60 s after a stretch."""
    marks = [
        Span("mark", event.onset_s, event.t_s)
        for event in events
        if event.kind == Kind.PERIODIC_BREATHING and event.state == "end"
    ]
    found = sum(any(_meets(mark, [span], 60) for mark in marks) for span in true)
    false = sum(not _meets(mark, true, 60) for mark in marks)
    times_s = [sum(span.end_s - span.onset_s for span in spans) for spans in (true, marks)]
    return [len(true), found, len(marks), false, *times_s]


def _print_summary(tally: Tally) -> None:
    print(f"Pauses found: {proportion(len(tally.delays_s), tally.pauses).text('.1%')}")
    print(f"False events in 10 h: {rate(len(tally.false_events), tally.hours / 10).text('.1f')}")
    delays_s = tally.technical_delays_s
    latest_s = max(delays_s, default=np.nan)
    print(f"Leads off: {len(delays_s)} of {tally.leads_off} reported, by {latest_s:.1f} s")
    for event in tally.false_events:
        print(f"False: {event.to_record()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=15, help="of each excerpt in each case")
    parser.add_argument("--infants", type=int, default=10)
    parser.add_argument("--hours", type=float, default=3, help="of each virtual infant")
    args = parser.parse_args()
    if args.minutes:
        real(args.minutes)
    if args.infants:
        simulated(args.infants, args.hours)
