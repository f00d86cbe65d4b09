"""The report's list of events, and their strip charts."""

from bisect import bisect_left
from collections.abc import Sequence

from calibration.pages import Section
from calibration.report.outcomes import Account
from calibration.report.period import Period
from calibration.report.strips import Strips, gravity, is_serious
from edge.round import Episode
from edge.round.html import Markup, folded, measure_text, table, tag

MOST_ROWS = 3000
OPEN_ROWS = 40
OPEN_STRIPS = 6
HEADER = ("No.", "Onset", "Event", "Severity", "Length s", "Pause s", "bpm", "SpO2", "Marks")


def events(period: Period, accounts: Sequence[Account], strips: Strips) -> Section:
    section = Section("events", "Events")
    ranked = sorted(period.episodes, key=gravity, reverse=True)
    if not ranked:
        section.text("No pause, bradycardia or desaturation was found in the usable signal.")
        return section
    serious = sum(map(is_serious, ranked))
    words = (
        f"{len(ranked)} events, of which {serious} serious: significant, or more than mild. "
        "Heart rate and SpO2 are nadirs. A + marks an event whose end was not seen."
    )
    if len(ranked) > MOST_ROWS:
        words += f" Only the worst {MOST_ROWS} are listed; --from and --to show the others."
    section.text(words)
    header = [*HEADER, *(f"{account.title} warning" for account in accounts[:1])]

    def rows(episodes: Sequence[Episode]) -> list[list[object]]:
        in_order = sorted(episodes, key=lambda episode: episode.number)
        return [
            [*_row(period, each, strips), *(_outcome(each, account) for account in accounts[:1])]
            for each in in_order
        ]

    worst, others = ranked[:OPEN_ROWS], ranked[OPEN_ROWS:MOST_ROWS]
    section.table(header, rows(worst), f"The worst {OPEN_ROWS}" if others else "")
    if others:
        section.markup(folded(f"{len(others)} more events", table(header, rows(others))))
    _strip_charts(section, strips, serious)
    return section


def _row(period: Period, episode: Episode, strips: Strips) -> list[object]:
    n = episode.number
    marks = ["significant"] * episode.significant + ["in care"] * episode.in_care
    marks += [f"reviewed: {episode.review}"] * bool(episode.review)
    return [
        Markup(f'<a href="#episode-{n}">{n}</a>') if n in strips.by_number else n,
        tag("time", period.stay.times.text(episode.onset_s, seconds=True)),
        episode.title,
        episode.severity,
        f"{episode.length_s:.0f}" + "+" * episode.cut_short,
        *map(measure_text, (episode.longest_pause_s, episode.nadir_bpm, episode.nadir_spo2_pct)),
        ", ".join(marks),
    ]


def _outcome(episode: Episode, account: Account) -> str:
    """Blank if it is not a kind of event that the forecast warns of."""
    judged = account.events
    first = bisect_left(judged, episode.onset_s, key=lambda each: each.offset_s)
    return (
        judged[first].text
        if first < len(judged) and judged[first].onset_s <= episode.offset_s
        else ""
    )


def _strip_charts(section: Section, strips: Strips, serious: int) -> None:
    section.heading("Strip charts")
    drawn = list(strips.by_number.values())
    words = "Worst first. Time 0 is the onset. Events are shaded. Dots mark breaths and beats."
    if plain := len(drawn) - strips.with_waves:
        why = "could not be read again" if strips.problem else "were not kept"
        words += f" {plain} of the {len(drawn)} charts show rates alone: their waves {why}."
    if serious > len(drawn):
        words += f" The {serious - len(drawn)} least serious have no chart; use --from and --to."
    section.text(words)
    for strip in drawn[:OPEN_STRIPS]:
        section.markup(strip)
    if more := drawn[OPEN_STRIPS:]:
        section.markup(folded(f"{len(more)} more strip charts", *more))
