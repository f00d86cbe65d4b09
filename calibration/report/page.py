"""Puts the report together."""

from dataclasses import dataclass
from pathlib import Path

from calibration.pages import render_page
from calibration.report import sections, trends
from calibration.report.charts import STYLE
from calibration.report.episodes import find_episodes
from calibration.report.outcomes import judge
from calibration.report.stay import read_stay
from calibration.report.strips import draw_strips


@dataclass(frozen=True)
class Report:
    html: str
    waves_problem: str  # kept out of the page, which travels, because it may name a patient's files


def build_report(folder: Path) -> Report:
    stay = read_stay(folder)
    episodes, accounts = find_episodes(stay), judge(stay)
    strips = draw_strips(stay, episodes)
    source = stay.summary.get("source")
    noun = source if source in ("replay", "demo") else "stay"
    name = stay.summary.get("stay", folder.resolve().name)
    parts = [
        sections.overview(stay, episodes),
        trends.timeline(stay),
        sections.warnings(stay, accounts),
        trends.hourly(stay),
        sections.signals(stay),
        sections.model(stay),
        sections.events(episodes, accounts, strips),
    ]
    html = render_page(f"Cotside {noun}: {name}", sections.notices(stay), parts, STYLE)
    return Report(html, strips.problem)
