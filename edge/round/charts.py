"""Charts as lanes over one time axis.

Only the marks are SVG, stretched to fit. The words are HTML, so they keep their size on a phone and
on paper. A strip chart takes milliseconds this way, which hundreds of them need.
"""

import math
from collections.abc import Iterable, Mapping
from html import escape

import numpy as np

from edge.round.html import Markup
from models.arrays import Floats

WIDTH = 900
HEIGHT = 100
SEVERITY_COLOURS = {"mild": "pale", "ungraded": "grey", "moderate": "amber", "severe": "dark"}

STYLE = """
h1, p, td, figcaption { overflow-wrap: break-word; }
td { vertical-align: top; }
.chart { display: grid; grid-template-columns: 9.5rem 2rem 1fr; gap: 3px 4px; font-size: 12px;
         line-height: 1.15; padding-right: 1.6rem; margin-bottom: .5rem; }
.chart > span { align-self: center; }
.chart > small { display: flex; flex-direction: column; justify-content: space-between;
                 text-align: right; font-size: 10px; color: #57606a; }
.chart svg { width: 100%; height: 44px; display: block; background: #f3f5f7; }
.chart svg.thin { height: 14px; }
.chart path { vector-effect: non-scaling-stroke; fill: none; stroke: currentColor;
              stroke-linejoin: round; stroke-linecap: round; }
.chart .area { fill: currentColor; }
.chart .faint { fill: currentColor; stroke: none; opacity: .16; }
.chart .bold { stroke-width: 2; }
.chart .dots { stroke-width: 4; }
.chart .grid { color: #d5dae0; }
.axis { grid-column: 3; position: relative; height: 1.2em; font-size: 11px; color: #57606a; }
.axis span { position: absolute; transform: translateX(-50%); white-space: nowrap; }
.ink { color: #1b1f24; } .red { color: #c62828; } .amber { color: #c77c00; }
.blue { color: #1565c0; } .green { color: #1b7a43; } .violet { color: #7b3fb3; }
.grey { color: #8c959f; } .pale { color: #9cc3e6; } .dark { color: #8e1414; }
.chart svg.tall { height: 110px; }
.chart .dashed { stroke-dasharray: 3 2; }
.chart .blank { fill: #dfe3e8; stroke: none; }
.chart .solid { fill: currentColor; stroke: none; }
.flags b { position: absolute; transform: translateX(-50%); color: #7b3fb3; white-space: nowrap; }
.unknown { color: #6e7781; font-style: italic; font-weight: 400; }
@media screen and (max-width: 40rem) {
  .chart { grid-template-columns: 5.4rem 1.5rem 1fr; font-size: 11px; padding-right: .8rem; }
  .axis { font-size: 10px; }
  .axis span:nth-child(even) { display: none; }
  table { font-size: 11px; }
  th, td { padding: .2rem .25rem; }
  .chart .dots { stroke-width: 2; }
}
@media print {
  .chart svg, figcaption { print-color-adjust: exact; }
  .chart svg { height: 36px; }
  .table { overflow: visible; }
  table { font-size: 10px; }
  th, td { padding: .15rem .35rem; }
  h3, caption, p:has(+ figure) { break-after: avoid; }
  .table:not(:has(tr:nth-child(15))) { break-inside: avoid; }
  a { color: inherit; text-decoration: none; }
}
@page { size: A4; margin: 12mm; }
"""


class Chart:
    """Lanes from `start` to `end`, over an axis with these labels.

    `flags` are labelled lines through every lane.
    """

    def __init__(
        self,
        start: float,
        end: float,
        ticks: Mapping[float, str],
        flags: Mapping[float, str] | None = None,
    ) -> None:
        self._start, self._end = start, max(end, start + 1)
        self._ticks, self._flags = ticks, flags or {}
        self._lanes: list[str] = []

    def bands(self, label: str, periods: Mapping[str, Floats]) -> None:
        """Periods by colour. Later colours lie on top."""
        paths = (_path(f"area {colour}", self._boxes(each)) for colour, each in periods.items())
        self._lane(label, "", "".join(paths), "thin")

    def trace(
        self,
        label: str,
        t_s: Floats,
        values: Floats,
        colour: str,
        *,
        least: tuple[float, float] | None = None,
        shaded_s: Floats | None = None,
        marks_s: Floats | None = None,
    ) -> None:
        """A line that breaks at NaN. With `least`, it has a scale, which covers at least that."""
        low, high = _limits(values, least)
        marks = "" if shaded_s is None else _path("faint red", self._boxes(shaded_s))
        marks += _path(colour, _line(self._x(t_s), _y(values, low, high)))
        if marks_s is not None:
            marks += _path("dots ink", "".join(f"M{x} 6h0" for x in self._x(marks_s)))
        self._lane(label, _scale(low, high) if least else "", marks)

    def steps(self, label: str, periods: Floats, values: Floats, colour: str) -> None:
        """One value for each period. The scale starts at zero, so that small changes look small."""
        low, high = _limits(values, (0, 0))
        known = np.isfinite(values)
        steps = zip(self._x(periods[known]), _y(values[known], low, high), strict=True)
        line = "".join(f"M{left} {y:.0f}H{right}" for (left, right), y in steps)
        self._lane(label, _scale(low, high) if known.any() else "", _path(f"bold {colour}", line))

    def bars(
        self,
        label: str,
        periods: Floats,
        stacked: Mapping[str, Floats],
        *,
        least: float = 1,
        css: str = "",
    ) -> None:
        """Values by colour, from the bottom up. A period whose value is NaN is greyed out."""
        tops = np.cumsum([np.zeros(len(periods)), *stacked.values()], axis=0)
        low, high = _limits(tops[-1], (0, least))
        marks = _path("blank", self._boxes(periods[np.isnan(tops[-1])]))
        sides = self._x(periods + np.diff(periods) * [0.1, -0.1])
        ys = (HEIGHT * (1 - tops / high)).round(1)
        for colour, bottom, top in zip(stacked, ys, ys[1:], strict=False):
            boxes = zip(sides[top < bottom], bottom[top < bottom], top[top < bottom], strict=True)
            outline = "".join(f"M{x[0]} {y:g}V{up:g}H{x[1]}V{y:g}z" for x, y, up in boxes)
            marks += _path(f"solid {colour}", outline)
        self._lane(label, _scale(low, high) if np.isfinite(tops[-1]).any() else "", marks, css)

    def html(self) -> Markup:
        flags = self._labels("axis flags", "b", self._flags) if self._flags else ""
        axis = self._labels("axis", "span", self._ticks)
        return Markup(f'<div class="chart">{flags}{"".join(self._lanes)}{axis}</div>')

    def _labels(self, classes: str, tag: str, texts: Mapping[float, str]) -> str:
        placed = (
            f'<{tag} style="left:{100 * x / WIDTH:.1f}%">{escape(text)}</{tag}>'
            for text, x in zip(texts.values(), self._x(np.array(list(texts))), strict=True)
        )
        return f'<div class="{classes}">{"".join(placed)}</div>'

    def _lane(self, label: str, scale: str, marks: str, css: str = "") -> None:
        self._lanes.append(
            f"<span>{escape(label)}</span><small>{scale}</small>"
            f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none" class="{css}">'
            f"{self._rules('grid', self._ticks)}{marks}"
            f"{self._rules('dashed violet', self._flags)}</svg>"
        )

    def _rules(self, classes: str, places: Iterable[float]) -> str:
        return _path(classes, "".join(f"M{x} 0v{HEIGHT}" for x in self._x(np.array(list(places)))))

    def _x(self, places: Floats) -> Floats:
        share = (places - self._start) / (self._end - self._start)
        return np.rint(WIDTH * share.clip(0, 1)).astype(int)

    def _boxes(self, periods: Floats) -> str:
        seen = periods[(periods[:, 1] >= self._start) & (periods[:, 0] <= self._end)]
        columns = dict.fromkeys(map(tuple, self._x(seen).tolist()))
        return "".join(f"M{left} 0H{right}v{HEIGHT}H{left}z" for left, right in columns)


def broken(rows: Floats, gap_s: float) -> Floats:
    """Rows in time, with an unknown one in each gap so that no line is drawn across it."""
    gaps = np.flatnonzero(np.diff(rows[:, 0]) > gap_s)
    blanks = np.full((len(gaps), rows.shape[1]), np.nan)
    blanks[:, 0] = (rows[gaps, 0] + rows[gaps + 1, 0]) / 2
    return np.insert(rows, gaps + 1, blanks, axis=0)


def figure(caption: str, charts: Iterable[Chart], anchor: str = "") -> Markup:
    named = f' id="{escape(anchor)}"' if anchor else ""
    body = "".join(chart.html() for chart in charts)
    return Markup(f"<figure{named}><figcaption>{escape(caption)}</figcaption>{body}</figure>")


def _limits(values: Floats, least: tuple[float, float] | None) -> tuple[float, float]:
    known = np.append(values[np.isfinite(values)], least or ())
    low, high = (known.min(), known.max()) if len(known) else (0.0, 1.0)
    return (low, high) if high > low else (low, low + 1)


def _scale(low: float, high: float) -> str:
    texts = (f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}" for value in (high, low))
    return "".join(f"<span>{text}</span>" for text in texts)


def _y(values: Floats, low: float, high: float) -> Floats:
    return np.rint((HEIGHT - 4) - (HEIGHT - 8) * (values - low) / (high - low))


def _path(classes: str, outline: str) -> str:
    return f'<path class="{classes}" d="{outline}"/>' if outline else ""


def _line(x: Floats, y: Floats) -> str:
    """Keeps the highest and the lowest point of each column, so that no beat or dip is lost."""
    if not len(x):
        return ""
    firsts = np.flatnonzero(np.diff(x, prepend=-1))
    tops, bottoms = np.fmin.reduceat(y, firsts).tolist(), np.fmax.reduceat(y, firsts).tolist()
    steps: list[str] = []
    at: tuple[int, float] | None = None
    for column, top, bottom in zip(x[firsts].tolist(), tops, bottoms, strict=True):
        if math.isnan(top):
            at = None
            continue
        near, far = (
            (bottom, top) if at and abs(bottom - at[1]) < abs(top - at[1]) else (top, bottom)
        )
        if at is None:
            steps.append(f"M{column} {near:.0f}v{far - near:.0f}")
        elif min(at[1], far) <= near <= max(at[1], far):
            steps.append(f"l{column - at[0]} {far - at[1]:.0f}")
        else:
            steps.append(f"l{column - at[0]} {near - at[1]:.0f}v{far - near:.0f}")
        at = column, far
    return "".join(steps).replace(" -", "-")
