"""A stay as the ward round asks about it: its events, its days, one sheet, and each event's strip.

The live page's process and the uplink use this too, so it reads the files in pieces.
"""

from edge.round.days import day_rows
from edge.round.episodes import Episode
from edge.round.figures import Figures, figures_between
from edge.round.sheet import ward_round_page
from edge.round.stay import Stay, read_stay
from edge.round.strip import strip_page

__all__ = [
    "Episode",
    "Figures",
    "Stay",
    "day_rows",
    "figures_between",
    "read_stay",
    "strip_page",
    "ward_round_page",
]
