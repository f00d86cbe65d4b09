"""A stay's daily figures for the ward: today's again and again, and those that an outage held."""

from collections.abc import Iterator
from pathlib import Path

from edge.errors import UsageError
from edge.round import read_stay
from edge.round.days import read_days
from edge.round.times import HOUR_S
from edge.uplink.messages import Message
from edge.uplink.progress import Progress

SETTLED_S = HOUR_S  # by this long after a day's end, its last event has ended too


def unsettled_days(folder: Path, progress: Progress) -> Iterator[Message]:
    """Oldest first. Each is worked out as it is asked for, so the connection is served between."""
    try:
        stay = read_stay(folder, since_s=progress.days_s)
    except UsageError:
        return
    last = next((each for each in reversed(stay.episodes) if each.counts), None)
    latest = last and {**last.to_json(), "began": stay.times.iso(last.onset_s)}
    if latest:
        del latest["number"]  # it counts from wherever the reading began
    days = [day for day in stay.times.days(stay.duration_s) if day.end_s > progress.days_s]
    for day in days:
        if day.end_s > day.start_s:
            row = read_days(stay, max(day.start_s, 0), day.end_s)[-1].row()
            yield {"stay": folder.name, "day": row, "last_event": latest}
        if day.end_s + SETTLED_S < stay.duration_s:
            progress.days_s = float(day.end_s)
