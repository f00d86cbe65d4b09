"""One event's strip chart, on which staff can tell a real event from an artifact."""

import math
from pathlib import Path

import numpy as np

from edge.errors import UsageError
from edge.records import Kind
from edge.round import charts
from edge.round.charts import Chart, broken
from edge.round.episodes import Episode
from edge.round.html import Markup, document, tag
from edge.round.stay import Stay, read_stay
from edge.round.stretches import Period, periods_s
from edge.stay import files
from edge.stay.rows import read_rows
from edge.stay.strips import AFTER_S, BEFORE_S, LONGEST_S, Traces, find_strips, read_strips
from edge.stay.vitals import read_vitals
from hal.blocks import Channel
from models.arrays import Floats

CLOSE_UP_S = 8
TICKS_S = (2, 5, 10, 20, 30, 60)
MOST_TICKS = 6
# Six lanes and two axes fit the box's screen above its buttons.
PAGE_STYLE = """
body { margin: 0; padding: 0 .4rem; } figure, p { margin: 0; } p { font-size: 12px; }
.chart { margin: 0; gap: 2px 4px; grid-template-columns: 6.6rem 1.6rem 1fr; }
.chart svg { height: 38px; }
"""


def strip_page(folder: Path, onset_s: float) -> str:
    """Of the event at that time, as a page of its own."""
    stay = read_stay(folder, since_s=onset_s)
    episode = next((e for e in stay.episodes if e.onset_s - 1 <= onset_s <= e.offset_s), None)
    if episode is None:
        raise UsageError(f"the stay has no event at {onset_s:g} s")
    traces = kept_traces(find_strips(folder), episode)
    body = [strip_figure(stay, episode, traces)]
    if not traces:
        recent = stay.duration_s < window_s(episode)[1] + LONGEST_S
        why = "are not saved yet; look again in a minute" if recent else "were not kept"
        body.append(tag("p", f"The waves of this event {why}.", css="unknown"))
    return document(episode.title, charts.STYLE + PAGE_STYLE, body)


def window_s(episode: Episode) -> Period:
    start_s = max(episode.onset_s - BEFORE_S, 0.0)
    return start_s, min(episode.offset_s + AFTER_S, start_s + LONGEST_S)


def kept_traces(strips: list[tuple[float, float, Path]], episode: Episode) -> Traces:
    """From what `find_strips` found, or nothing if the event itself is in none of them."""
    if not any(a_s <= episode.offset_s and b_s > episode.onset_s for a_s, b_s, _ in strips):
        return {}
    start_s, end_s = window_s(episode)
    return read_strips(path for a_s, b_s, path in strips if a_s < end_s and b_s > start_s)


def strip_figure(stay: Stay, episode: Episode, traces: Traces) -> Markup:
    window = window_s(episode)
    traces = {channel: _between(rows, *window) for channel, rows in traces.items()}
    beats, breaths = (
        read_rows(stay.folder / name, ["interval_s"], *window)
        for name in (files.BEATS, files.BREATHS)
    )
    vitals = broken(read_vitals(stay.folder, *window), 1.5)
    slow_s, low_s, pauses_s = (
        periods_s(part for part in episode.parts if part.kind in kinds)
        for kinds in ((Kind.BRADYCARDIA, Kind.ASYSTOLE), (Kind.DESATURATION,), (Kind.PAUSE,))
    )
    chart = _chart(episode, *window)
    heart = vitals[:, [0, 1]] if len(vitals) else rates(beats)
    chart.trace(
        "Heart rate (bpm)", heart[:, 0], heart[:, 1], "red", least=(60, 180), shaded_s=slow_s
    )
    spo2 = vitals[:, [0, 2]] if len(vitals) else traces.get(Channel.SPO2, np.empty((0, 2)))
    if np.isfinite(spo2[:, 1]).any():
        chart.trace("SpO2 (%)", spo2[:, 0], spo2[:, 1], "blue", least=(80, 100), shaded_s=low_s)
    if Channel.RESP in traces:
        t_s, resp = traces[Channel.RESP].T
        chart.trace("Breathing", t_s, resp, "green", shaded_s=pauses_s, marks_s=breaths[:, 0])
    elif len(breaths):
        t_s, per_min = rates(breaths).T
        label = "Breaths a minute"
        chart.trace(label, t_s, per_min, "green", least=(0, 60), shaded_s=pauses_s, marks_s=t_s)
    if Channel.ECG in traces:
        t_s, ecg = traces[Channel.ECG].T
        chart.trace("ECG", t_s, ecg, "ink")
    drawn = [chart]
    if (len(slow_s) or len(low_s)) and traces.keys() & {Channel.ECG, Channel.PPG}:
        drawn.append(_close_up(episode, _worst_s(episode, heart, spo2), beats[:, 0], traces))
    marks = [episode.severity, *[f"reviewed: {episode.review}"] * bool(episode.review)]
    marks += ["simulated"] * (stay.summary.get("simulated") is True)
    caption = f"{stay.times.text(episode.onset_s, True)}: {episode.title} ({', '.join(marks)})"
    return charts.figure(caption, drawn, f"episode-{episode.number}")


def rates(marks: Floats) -> Floats:
    """Rows of time and interval, as rows of time and rate a minute."""
    return np.column_stack([marks[:, 0], 60 / np.where(marks[:, 1] > 0, marks[:, 1], np.nan)])


def _worst_s(episode: Episode, heart: Floats, spo2: Floats) -> float:
    if stopped := episode.of(Kind.ASYSTOLE):
        return stopped[0].onset_s + CLOSE_UP_S / 4
    rows = heart if episode.of(Kind.BRADYCARDIA) else spo2
    rows = _between(rows[np.isfinite(rows[:, 1])], episode.onset_s, episode.offset_s + 1)
    return rows[rows[:, 1].argmin(), 0] if len(rows) else episode.onset_s


def _close_up(episode: Episode, middle_s: float, beats_s: Floats, traces: Traces) -> Chart:
    """The pulse shows whether the ECG's slowing was real, and whether the oximeter could read."""
    start_s, end_s = middle_s - CLOSE_UP_S / 2, middle_s + CLOSE_UP_S / 2
    chart = _chart(episode, start_s, end_s)
    if Channel.ECG in traces:
        t_s, ecg = _between(traces[Channel.ECG], start_s, end_s).T
        marks_s = beats_s[(beats_s >= start_s) & (beats_s < end_s)]
        chart.trace("ECG, close up", t_s, ecg, "ink", marks_s=marks_s)
    if Channel.PPG in traces:
        t_s, ppg = _between(traces[Channel.PPG], start_s, end_s).T
        chart.trace("Pleth, close up", t_s, ppg, "blue")
    return chart


def _chart(episode: Episode, start_s: float, end_s: float) -> Chart:
    """Its axis counts seconds from the onset."""
    step_s = next(s for s in TICKS_S if s * MOST_TICKS >= end_s - start_s)
    first_s = step_s * math.ceil((start_s - episode.onset_s) / step_s - 1e-6)
    ticks_s = range(first_s, math.floor(end_s - episode.onset_s) + 1, step_s)
    return Chart(start_s, end_s, {episode.onset_s + s: f"{s} s" for s in ticks_s})


def _between(rows: Floats, start_s: float, end_s: float) -> Floats:
    return rows[(rows[:, 0] >= start_s) & (rows[:, 0] < end_s)]
