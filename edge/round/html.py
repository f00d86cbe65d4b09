"""Pages that are one file, load nothing and run nothing. Every string but Markup is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 62rem;
       margin: 1.5rem auto; padding: 0 1rem; }
h1 { margin-bottom: .3rem; }
h2 { border-bottom: 1px solid #c9d1d9; margin-top: 2rem; break-after: avoid; }
.notice { background: #fff4ce; border: 1px solid #d9a900; padding: .5rem .8rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
caption, figcaption { text-align: left; font-weight: 600; font-size: 14px; padding: .2rem 0; }
th, td { border-bottom: 1px solid #d8dee4; padding: .25rem .6rem; text-align: left; }
figure { margin: 1rem 0; }
figure, tr { break-inside: avoid; }
img { max-width: 100%; }
@media print { body { margin: 0; padding: 0; max-width: none; font-size: 11pt; } }
"""
NOT_ASSESSED = "not assessed"


class Markup(str):
    """HTML whose maker has escaped all the text in it."""


def tag(name: str, *content: object, css: str = "") -> Markup:
    inside = "".join(each if isinstance(each, Markup) else escape(str(each)) for each in content)
    classes = f' class="{css}"' if css else ""
    return Markup(f"<{name}{classes}>{inside}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> Markup:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", tag("caption", caption), head, body), css="table")


def folded(title: str, *content: object) -> Markup:
    """It opens on a click, and prints only if it is open."""
    return tag("details", tag("summary", title), *content)


def document(title: str, style: str, body: Iterable[Markup]) -> str:
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{STYLE}{style}</style>",
        *body,
        "</html>\n",
    ]
    return "\n".join(parts)


def figure_text(value: float | None, form: str = ".0f", unit: str = "") -> Markup:
    """A figure that no signal could give is never shown as zero."""
    if value is None:
        return tag("span", NOT_ASSESSED, css="unknown")
    return Markup(escape(f"{value:{form}}{unit}"))


def measure_text(value: float) -> str:
    """Of one event, blank if it has none."""
    return f"{value:.0f}" if value >= 0 else ""
