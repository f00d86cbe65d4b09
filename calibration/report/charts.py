"""Charts as lanes over one time axis.

Only the marks are SVG, stretched to fit. The words are HTML, so they keep their size on a phone and
on paper. A strip chart takes milliseconds this way, which hundreds of them need.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np

from calibration.pages import Markup
from calibration.report.stay import Period
from edge.stay.words import clock_text
from models.arrays import Floats

WIDTH = 900
HEIGHT = 100
TICKS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200)
MOST_TICKS = 6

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
.grey { color: #8c959f; }
@media screen and (max-width: 40rem) {
  .chart { grid-template-columns: 5.4rem 1.5rem 1fr; font-size: 11px; padding-right: .8rem; }
  .axis { font-size: 10px; }
  .clock span:nth-child(even) { display: none; }
  table { font-size: 11px; }
  th, td { padding: .2rem .25rem; }
  .chart .dots { stroke-width: 2; }
}
@media print {
  .chart svg { print-color-adjust: exact; height: 36px; }
  .table { overflow: visible; }
  table { font-size: 10px; }
  th, td { padding: .15rem .35rem; }
  h3, caption, p:has(+ figure) { break-after: avoid; }
  a { color: inherit; text-decoration: none; }
}
@page { margin: 14mm; }
"""


class Chart:
    """Lanes from `start_s` to `end_s`. With `zero_s`, the axis counts seconds from that time."""

    def __init__(self, start_s: float, end_s: float, zero_s: float | None = None) -> None:
        self._start_s, self._end_s, self._zero_s = start_s, max(end_s, start_s + 1), zero_s
        self._lanes: list[str] = []
        least_s = (self._end_s - start_s) / MOST_TICKS
        step_s = next((s for s in TICKS_S if s >= least_s), 86400 * math.ceil(least_s / 86400))
        origin_s = zero_s or 0.0
        first_s = origin_s + step_s * math.ceil((start_s - origin_s) / step_s)
        self._ticks_s = np.arange(first_s, self._end_s + 1e-6, step_s)
        self._grid = _path("grid", "".join(f"M{x} 0v{HEIGHT}" for x in self._x(self._ticks_s)))

    def bands(self, label: str, periods_s: Mapping[str, Iterable[Period]]) -> None:
        """Periods by colour. Later colours lie on top."""
        paths = (_path(f"area {colour}", self._boxes(each)) for colour, each in periods_s.items())
        self._lane(label, "", "".join(paths), ' class="thin"')

    def trace(
        self,
        label: str,
        t_s: Floats,
        values: Floats,
        colour: str,
        *,
        least: tuple[float, float] | None = None,
        shaded_s: Sequence[Period] = (),
        marks_s: Floats | None = None,
    ) -> None:
        """A line that breaks at NaN. With `least`, it has a scale, which covers at least that."""
        low, high = _limits(values, least)
        marks = _path("faint red", self._boxes(shaded_s))
        marks += _path(colour, _line(self._x(t_s), _y(values, low, high)))
        if marks_s is not None:
            marks += _path("dots ink", "".join(f"M{x} 6h0" for x in self._x(marks_s)))
        self._lane(label, _scale(low, high) if least else "", marks)

    def levels(
        self, label: str, periods_s: Floats, values: Floats, colour: str, *, bars: bool = False
    ) -> None:
        """One value for each period. The scale starts at zero, so that small changes look small."""
        low, high = _limits(values, (0, 1 if bars else 0))
        periods_s = periods_s + np.diff(periods_s) * [0.1, -0.1] * bars
        shape = "M{0} {3}V{2}H{1}V{3}z" if bars else "M{0} {2}H{1}"
        known = values > 0 if bars else np.isfinite(values)
        boxes = zip(self._x(periods_s[known]), _y(values[known], low, high), strict=True)
        line = "".join(shape.format(*xs, int(y), HEIGHT) for xs, y in boxes)
        marks = _path(f"{'area' if bars else 'bold'} {colour}", line)
        self._lane(label, _scale(low, high) if np.isfinite(values).any() else "", marks)

    def html(self) -> str:
        ticks = (
            f'<span style="left:{100 * x / WIDTH:.1f}%">{self._tick_text(t_s)}</span>'
            for t_s, x in zip(self._ticks_s, self._x(self._ticks_s), strict=True)
        )
        classes = "axis clock" if self._zero_s is None else "axis"
        axis = f'<div class="{classes}">{"".join(ticks)}</div>'
        return f'<div class="chart">{"".join(self._lanes)}{axis}</div>'

    def _lane(self, label: str, scale: str, marks: str, attributes: str = "") -> None:
        self._lanes.append(
            f"<span>{escape(label)}</span><small>{scale}</small>"
            f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none"{attributes}>'
            f"{self._grid}{marks}</svg>"
        )

    def _x(self, t_s: Floats) -> Floats:
        share = (t_s - self._start_s) / (self._end_s - self._start_s)
        return np.rint(WIDTH * share.clip(0, 1)).astype(int)

    def _boxes(self, periods_s: Iterable[Period]) -> str:
        seen = [p for p in periods_s if p[1] >= self._start_s and p[0] <= self._end_s]
        columns = dict.fromkeys(map(tuple, self._x(np.reshape(seen, (-1, 2))).tolist()))
        return "".join(f"M{left} 0H{right}v{HEIGHT}H{left}z" for left, right in columns)

    def _tick_text(self, t_s: float) -> str:
        if self._zero_s is None:
            return clock_text(t_s)
        return f"{round(t_s - self._zero_s)} s"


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
