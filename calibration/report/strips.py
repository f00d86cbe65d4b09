"""A strip chart for each serious episode, from the waves where they can still be read."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.pages import Markup
from calibration.report.charts import Chart, figure
from calibration.report.episodes import SEVERITIES, Episode
from calibration.report.stay import Period, Stay, between
from edge.commands.inputs import blocks_with_progress
from edge.records import Kind
from edge.stay.inputs import reopen
from edge.stay.words import clock_text
from hal.blocks import Block, Channel, sample_index
from hal.errors import RecordingError
from hal.recordings.stay.reader import StayRecording, is_stay
from models.arrays import Floats

BEFORE_S, AFTER_S, LONGEST_S = 20, 20, 240
CLOSE_UP_S = 8
# The worst episodes come first within each of these bounds.
MOST_WITH_WAVES = 300
BUDGET_BYTES = 8_000_000
# A quiet stay's mild episodes get charts too, up to this many in all.
FEWEST = 12
READ_MS = 600_000
DRAWN = (Channel.ECG, Channel.PPG, Channel.RESP, Channel.SPO2)

Traces = Mapping[Channel, Floats]  # rows of time and value


@dataclass(frozen=True)
class Strips:
    by_number: dict[int, Markup]
    with_waves: int
    problem: str  # why waves could not be read


def draw_strips(stay: Stay, episodes: Sequence[Episode]) -> Strips:
    ranked = sorted(episodes, key=_gravity, reverse=True)
    ranked = ranked[: max(sum(episode.serious for episode in episodes), FEWEST)]
    drawn: dict[int, Markup] = {}
    problem = ""
    try:
        _draw_from_waves(stay, ranked[:MOST_WITH_WAVES], drawn)
    except (RecordingError, OSError) as error:
        problem = str(error)
    kept, size_bytes = {}, 0
    for episode in ranked:
        strip = drawn.get(episode.number) or _strip(stay, episode, {})
        size_bytes += len(strip)
        if size_bytes > BUDGET_BYTES:
            break
        kept[episode.number] = strip
    return Strips(dict(sorted(kept.items())), len(kept.keys() & drawn.keys()), problem)


def _gravity(episode: Episode) -> tuple[bool, bool, int, float]:
    asystole = bool(episode.of(Kind.ASYSTOLE))
    return asystole, episode.serious, episode.grade, episode.offset_s - episode.onset_s


def _window_s(episode: Episode) -> Period:
    start_s = max(episode.onset_s - BEFORE_S, 0.0)
    return start_s, min(episode.offset_s + AFTER_S, start_s + LONGEST_S)


def _draw_from_waves(stay: Stay, episodes: Sequence[Episode], drawn: dict[int, Markup]) -> None:
    """One pass, which holds only the samples of the charts that are not yet complete."""
    recorded = is_stay(stay.folder)
    if not episodes or not (recorded or stay.summary.get("source") == "replay"):
        return
    recording = StayRecording(stay.folder) if recorded else reopen(stay.folder)
    waiting = sorted(episodes, key=lambda episode: episode.number)
    pieces: dict[int, list[Block]] = defaultdict(list)
    for block in blocks_with_progress(recording, READ_MS, "waves"):
        for episode in list(waiting):
            start_ms, end_ms = (round(t_s * 1000) for t_s in _window_s(episode))
            if start_ms >= block.end_ms:
                break
            pieces[episode.number].append(block.between(start_ms, end_ms))
            if min(end_ms, recording.duration_ms) <= block.end_ms:
                waiting.remove(episode)
                if traces := _traces(pieces.pop(episode.number)):
                    drawn[episode.number] = _strip(stay, episode, traces)
        if not waiting:
            return


def _traces(blocks: Sequence[Block]) -> Traces:
    traces = {}
    for channel in DRAWN:
        parts = []
        for block in blocks:
            if wave := block.waves.get(channel):
                first = sample_index(block.start_ms, wave.rate_hz)
                t_s = (first + np.arange(len(wave.samples))) / wave.rate_hz
                parts.append(np.column_stack([t_s, wave.samples]))
            else:
                parts.append(np.array([[block.start_ms, np.nan], [block.end_ms, np.nan]]) / 1000)
        rows = np.concatenate(parts)
        if np.isfinite(rows[:, 1]).any():
            traces[channel] = rows
    return traces


def _strip(stay: Stay, episode: Episode, traces: Traces) -> Markup:
    window_s = _window_s(episode)
    beats, breaths = between(stay.beats, *window_s), between(stay.breaths, *window_s)
    chart = Chart(*window_s, zero_s=episode.onset_s)

    def shaded_s(*kinds: Kind) -> list[Period]:
        return [(part.onset_s, part.offset_s) for kind in kinds for part in episode.of(kind)]

    slow_s, pauses_s = shaded_s(Kind.BRADYCARDIA, Kind.ASYSTOLE), shaded_s(Kind.PAUSE)
    chart.trace("Heart rate (bpm)", *_rates(beats), "red", least=(60, 180), shaded_s=slow_s)
    if Channel.SPO2 in traces:
        t_s, pct = traces[Channel.SPO2].T
        chart.trace(
            "SpO2 (%)", t_s, pct, "blue", least=(80, 100), shaded_s=shaded_s(Kind.DESATURATION)
        )
    if Channel.RESP in traces:
        t_s, resp = traces[Channel.RESP].T
        chart.trace("Breathing", t_s, resp, "green", shaded_s=pauses_s, marks_s=breaths[:, 0])
    else:
        t_s, rates = _rates(breaths)
        chart.trace(
            "Breaths a minute", t_s, rates, "green", least=(0, 60), shaded_s=pauses_s, marks_s=t_s
        )
    if Channel.ECG in traces:
        t_s, ecg = traces[Channel.ECG].T
        chart.trace("ECG", t_s, ecg, "ink")
    charts = [chart]
    if slow_s and Channel.ECG in traces:
        charts.append(_close_up(episode, beats, traces))
    caption = (
        f"Episode {episode.number} at {clock_text(max(episode.onset_s, 0))}: {episode.title} "
        f"({SEVERITIES[episode.grade]})" + ", simulated" * (stay.summary.get("simulated") is True)
    )
    return figure(caption, charts, f"episode-{episode.number}")


def _close_up(episode: Episode, beats: Floats, traces: Traces) -> Chart:
    """Round the slowest beat, where the pulse shows whether the ECG's slowing was real."""
    timed = between(beats[np.isfinite(beats[:, 1])], episode.onset_s, episode.offset_s + 1)
    middle_s = episode.onset_s
    if stopped := episode.of(Kind.ASYSTOLE):
        middle_s = stopped[0].onset_s + CLOSE_UP_S / 4
    elif len(timed):
        beat_s, interval_s = timed[timed[:, 1].argmax()]
        middle_s = beat_s - interval_s / 2
    window_s = middle_s - CLOSE_UP_S / 2, middle_s + CLOSE_UP_S / 2
    chart = Chart(*window_s, zero_s=episode.onset_s)
    t_s, ecg = between(traces[Channel.ECG], *window_s).T
    chart.trace("ECG, close up", t_s, ecg, "ink", marks_s=between(beats, *window_s)[:, 0])
    if Channel.PPG in traces:
        t_s, ppg = between(traces[Channel.PPG], *window_s).T
        chart.trace("Pleth, close up", t_s, ppg, "blue")
    return chart


def _rates(marks: Floats) -> tuple[Floats, Floats]:
    return marks[:, 0], 60 / np.where(marks[:, 1] > 0, marks[:, 1], np.nan)
