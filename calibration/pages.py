"""Self-contained HTML pages made of sections. Every string but Markup is escaped on its way in."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b1f24; max-width: 62rem;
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
@media print { body { margin: 0; max-width: none; font-size: 11pt; } }
"""


class Markup(str):
    """HTML whose maker has escaped all the text in it."""


@dataclass
class Section:
    """One part of a report. `metrics` go into metrics.json under `key`."""

    key: str
    title: str
    metrics: dict[str, Any] = field(default_factory=dict)
    _html: list[str] = field(default_factory=list, init=False, repr=False)

    def text(self, paragraph: str) -> None:
        self._html.append(f"<p>{escape(paragraph)}</p>")

    def heading(self, words: str) -> None:
        self._html.append(f"<h3>{escape(words)}</h3>")

    def markup(self, html: Markup) -> None:
        self._html.append(html)

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[object]], caption: str = ""
    ) -> None:
        body = "".join(_row("td", row) for row in rows)
        self._html.append(
            f'<div class="table"><table><caption>{escape(caption)}</caption>'
            f"<thead>{_row('th', header)}</thead><tbody>{body}</tbody></table></div>"
        )

    def figure(self, figure: "Figure", caption: str = "", dpi: int = 110) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        self._html.append(
            f"<figure><figcaption>{escape(caption)}</figcaption>"
            f'<img alt="{escape(caption)}" src="{source}"></figure>'
        )

    def html(self) -> str:
        return f"<section><h2>{escape(self.title)}</h2>\n" + "\n".join(self._html) + "</section>"


def render_page(
    title: str, notices: Sequence[str], sections: Sequence[Section], style: str = ""
) -> str:
    """`notices` stand out above the sections: what a reader must know before any figure."""
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{STYLE}{style}</style><h1>{escape(title)}</h1>",
        *(f'<p class="notice">{escape(notice)}</p>' for notice in notices),
        *(section.html() for section in sections),
        "</html>\n",
    ]
    return "\n".join(parts)


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = (cell if isinstance(cell, Markup) else escape(str(cell)) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"
