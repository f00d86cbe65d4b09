"""Bradycardias, lost beats, leads off and asystole, spliced into real preterm ECG."""

import argparse
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.heart.disturbances import noise
from benchmarks.heart.ecg import MarkedEcg, pics_excerpts, signals_of, started
from benchmarks.heart.splicing import Spliced, erase_qrs, retimed, splice
from benchmarks.support import print_table
from calibration.intervals import proportion, rate
from edge.records import Event, Kind
from hal.virtual.infant import Span

BLOCK_MS = 120_000
ASYSTOLE_FROM_S, ASYSTOLE_S = 30, 60


@dataclass
class Tally:
    hours: float = 0.0
    bradycardias: int = 0
    delays_s: list[float] = field(default_factory=list)  # from the third slow beat
    erased: int = 0
    leads_off: int = 0
    technical_delays_s: list[float] = field(default_factory=list)
    false_events: list[Event] = field(default_factory=list)

    def add(self, spliced: Spliced) -> None:
        ecg = spliced.ecg
        events = started(signals_of(ecg.block().pieces(BLOCK_MS)))
        self.hours += len(ecg.samples) / ecg.rate_hz / 3600
        self.bradycardias += len(spliced.bradycardias)
        self.erased += len(spliced.erased_s)
        self.leads_off += len(spliced.leads_off)
        for span in spliced.bradycardias:
            if found := _take(events, Kind.BRADYCARDIA, span):
                third_s = ecg.beats_s[ecg.beats_s.searchsorted(span.onset_s - 0.01) + 3]
                self.delays_s.append(found.t_s - third_s)
        for span in spliced.leads_off:
            if found := _take(events, Kind.TECHNICAL, span):
                self.technical_delays_s.append(found.t_s - span.onset_s)
        self.false_events += [event for event in events if event.kind != Kind.MOVEMENT]


def _take(events: list[Event], kind: Kind, span: Span) -> Event | None:
    for event in events:
        if event.kind == kind and span.onset_s <= event.t_s <= span.end_s + 3:
            events.remove(event)
            return event
    return None


def asystoles(ecg: MarkedEcg, seed: int = 0) -> dict[str, MarkedEcg]:
    """A minute without a QRS, in four forms. The marks are the beats that are left."""
    end_s = ASYSTOLE_FROM_S + ASYSTOLE_S
    flat = retimed(ecg, lambda t, own: own + ASYSTOLE_S * (t > ASYSTOLE_FROM_S), end_s, seed)
    blocked = retimed(ecg, lambda t, own: own, end_s, seed)
    lost = blocked.beats_s > ASYSTOLE_FROM_S
    erase_qrs(blocked, blocked.beats_s[lost], after_s=np.median(np.diff(ecg.beats_s)) - 0.15)
    p_waves = replace(blocked, beats_s=blocked.beats_s[~lost])
    return {
        "A quiet baseline": flat,
        "Noise, SD 5% of the QRS": noise(0.05)(flat),
        "P waves only": p_waves,
        "P waves, and noise of SD 2%": noise(0.02)(p_waves),
    }


def asystole_rows(excerpts: list[MarkedEcg]) -> list[list[str]]:
    delays_s: dict[str, list[float]] = {}
    for excerpt in excerpts:
        for form, ecg in asystoles(excerpt).items():
            events = started(signals_of([ecg.block()]))
            times_s = [event.t_s for event in events if event.kind == Kind.ASYSTOLE]
            # A second start would mean that the alarm had lapsed.
            held = len(times_s) == 1
            delays_s.setdefault(form, []).append(times_s[0] - ecg.beats_s[-1] if held else np.nan)
    return [
        [form, f"{np.isfinite(each).sum()} of {len(each)}", f"{np.nanmax(each):.1f} s"]
        for form, each in delays_s.items()
    ]


def results(excerpts: list[MarkedEcg], hours: float) -> dict[str, str]:
    tally = Tally()
    for seed, excerpt in enumerate(excerpts):
        tally.add(splice(excerpt, seed, hours * 3600 / len(excerpts)))
    delays_s, false = np.array(tally.delays_s), len(tally.false_events)
    found = proportion(len(delays_s), tally.bradycardias)
    return {
        "Hours; single beats erased": f"{tally.hours:.0f}; {tally.erased}",
        "Bradycardias found": f"{len(delays_s)} of {tally.bradycardias}: {found.text('.1%')}",
        "Of those, within 2 s of the third slow beat": f"{np.sum(delays_s <= 2)}",
        "That delay: median, longest": f"{np.median(delays_s):.2f} s, {delays_s.max():.2f} s",
        "False events; in 10 h": f"{false}; {rate(false, tally.hours / 10).text()}",
        "Leads off reported; longest delay": (
            f"{len(tally.technical_delays_s)} of {tally.leads_off}; "
            f"{max(tally.technical_delays_s):.1f} s"
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=40)
    args = parser.parse_args()
    excerpts = pics_excerpts()
    clean = results(excerpts, args.hours)
    noisy = results(list(map(noise(0.05), excerpts)), args.hours / 4)
    print_table(
        ["Measure", "As recorded", "With noise, SD 5% of the QRS"],
        [[name, clean[name], noisy[name]] for name in clean],
    )
    print_table(["Asystole", "Raised once", "Longest delay"], asystole_rows(excerpts))


if __name__ == "__main__":
    main()
