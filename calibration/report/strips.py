"""A strip chart for each serious event, with the waves wherever they can still be read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from calibration.report.period import Period
from edge.commands.inputs import blocks_with_progress
from edge.records import Kind
from edge.round import Episode, Stay
from edge.round.episodes import SEVERITIES
from edge.round.html import Markup
from edge.round.strip import kept_traces, strip_figure, window_s
from edge.stay.inputs import reopen
from edge.stay.strips import Traces, find_strips, traces_of
from hal.blocks import Block
from hal.errors import RecordingError
from hal.recordings.stay.reader import StayRecording, is_stay

MOST_STRIPS = 200
# A quiet stay's mild events get charts too, up to this many in all.
FEWEST_STRIPS = 12
READ_MS = 600_000


@dataclass(frozen=True)
class Strips:
    by_number: dict[int, Markup]  # the worst first
    with_waves: int
    problem: str  # why waves could not be read


def is_serious(episode: Episode) -> bool:
    return episode.counts and (episode.significant or episode.severity != "mild")


def gravity(episode: Episode) -> tuple[bool, bool, bool, int, float]:
    asystole, grade = bool(episode.of(Kind.ASYSTOLE)), SEVERITIES.index(episode.severity)
    return is_serious(episode), asystole, episode.significant, grade, episode.length_s


def draw_strips(period: Period) -> Strips:
    stay, ranked = period.stay, sorted(period.episodes, key=gravity, reverse=True)
    ranked = ranked[: min(max(sum(map(is_serious, ranked)), FEWEST_STRIPS), MOST_STRIPS)]
    kept, drawn, problem = find_strips(stay.folder), {}, ""
    for episode in ranked:
        if traces := kept_traces(kept, episode):
            drawn[episode.number] = strip_figure(stay, episode, traces)
    try:
        for episode, traces in _recorded(stay, [e for e in ranked if e.number not in drawn]):
            drawn[episode.number] = strip_figure(stay, episode, traces)
    except (RecordingError, OSError) as error:
        problem = str(error)
    by_number = {e.number: drawn.get(e.number) or strip_figure(stay, e, {}) for e in ranked}
    return Strips(by_number, len(drawn), problem)


def _recorded(stay: Stay, episodes: Sequence[Episode]) -> Iterator[tuple[Episode, Traces]]:
    """One pass, which holds only the samples of the charts that are not yet complete."""
    waiting = sorted(episodes, key=lambda episode: episode.number)
    pieces: dict[int, list[Block]] = defaultdict(list)
    for block in _blocks(stay, waiting) if waiting else ():
        for episode in list(waiting):
            start_ms, end_ms = _window_ms(episode)
            if start_ms >= block.end_ms:
                break
            if end_ms > block.start_ms:
                pieces[episode.number].append(block.between(start_ms, end_ms))
            if end_ms <= block.end_ms:
                waiting.remove(episode)
                if traces := traces_of(pieces.pop(episode.number, ())):
                    yield episode, traces
        if not waiting:
            return
    for episode in waiting:  # the recording ends within these
        if traces := traces_of(pieces[episode.number]):
            yield episode, traces


def _blocks(stay: Stay, episodes: Sequence[Episode]) -> Iterator[Block]:
    if is_stay(stay.folder):
        return StayRecording(stay.folder).blocks_within(list(map(_window_ms, episodes)), READ_MS)
    if stay.summary.get("source") == "replay":
        return blocks_with_progress(reopen(stay.folder), READ_MS, "waves")
    return iter(())


def _window_ms(episode: Episode) -> tuple[int, int]:
    start_s, end_s = window_s(episode)
    return round(1000 * start_s), round(1000 * end_s)
