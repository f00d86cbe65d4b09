"""What a blinded box keeps from its page, its status, its system log and the ward.

The stay's own files always hold the arms, since the analysis needs them.
"""

from collections.abc import Mapping
from typing import Any

from edge.records import Kind

# A model learns and is audited only while the mattress is off, so its events tell as well.
TELLING_KINDS = frozenset({Kind.MATTRESS, Kind.STUDY, Kind.MODEL})
TOTALS_BY_KIND = ("counts", "time_in_s", "under_way")
# What is not named here is withheld, so a new field of a forecast is blind by default.
SHOWN_OF_A_FORECAST = (
    "verdict",
    "trust",
    "trained_on",
    "drives_outputs",
    "failed",
    "probability",
    "warning",
    "reasons",
)


def gives_arm_away(kind: str, details: Mapping[str, Any]) -> bool:
    """Of an event. A change of bundle has nothing to do with the arm."""
    return kind in TELLING_KINDS and details.get("model") != "bundle"


def blinded(status: Mapping[str, Any], design: str) -> dict[str, Any]:
    """A status or a summary that reads the same in every arm."""
    shown = {**status, "study": {"design": design, "blind": True}}
    shown.pop("events_bytes", None)
    if "mattress" in status:
        shown["mattress"] = dict.fromkeys(status["mattress"])
    for name in TOTALS_BY_KIND:
        if name in status:
            totals = status[name].items()
            shown[name] = {kind: total for kind, total in totals if kind not in TELLING_KINDS}
    if "forecasts" in status:
        shown["forecasts"] = {
            name: {key: forecast[key] for key in SHOWN_OF_A_FORECAST if key in forecast}
            for name, forecast in status["forecasts"].items()
        }
    return shown
