"""Self-contained HTML pages made of sections. Every string but Markup is escaped on its way in."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

from edge.round.html import Markup, document, table, tag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Markup", "Section", "render_page"]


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
        self._html.append(table(header, rows, caption))

    def figure(self, figure: "Figure", caption: str = "", dpi: int = 110) -> None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        self._html.append(
            f"<figure><figcaption>{escape(caption)}</figcaption>"
            f'<img alt="{escape(caption)}" src="{source}"></figure>'
        )

    def html(self) -> Markup:
        return tag("section", tag("h2", self.title), Markup("\n" + "\n".join(self._html)))


def render_page(
    title: str, notices: Sequence[str], sections: Sequence[Section], style: str = ""
) -> str:
    """`notices` stand out above the sections: what a reader must know before any figure."""
    top = [tag("h1", title), *(tag("p", notice, css="notice") for notice in notices)]
    return document(title, style, [*top, *(section.html() for section in sections)])
