"""When a file's first sample was taken, as far as the file says."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone
from enum import IntEnum

DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1)


class Known(IntEnum):
    ELAPSED = 0  # seconds from some zero of the file's own
    TIME_OF_DAY = 1
    DATE = 2


@dataclass(frozen=True)
class Start:
    seconds: float = 0.0  # since 1970 by the file's own clock, since midnight, or since its zero
    known: Known = Known.ELAPSED
    utc_offset_s: int | None = None  # of that clock, where the file says
    swapped_s: float = 0.0  # what to add if day and month are the other way round

    @staticmethod
    def at(moment: datetime) -> "Start":
        offset = moment.utcoffset()
        seconds = (moment.replace(tzinfo=None) - _EPOCH).total_seconds()
        return Start(seconds, Known.DATE, None if offset is None else int(offset.total_seconds()))

    def later(self, seconds: float) -> "Start":
        return replace(self, seconds=self.seconds + seconds)

    @property
    def moment(self) -> datetime | None:
        """None without a date, and naive without a zone."""
        if self.known is not Known.DATE or not -6e10 < self.seconds < 2.5e11:
            return None
        moment = _EPOCH + timedelta(milliseconds=round(self.seconds * 1000))
        if self.utc_offset_s is None or abs(self.utc_offset_s) >= DAY_S:
            return moment
        return moment.replace(tzinfo=timezone(timedelta(seconds=self.utc_offset_s)))

    @property
    def text(self) -> str | None:
        """ISO 8601, with as much as is known."""
        if self.known is Known.ELAPSED:
            return None
        of_day = datetime.fromtimestamp(round(self.seconds % DAY_S, 3), UTC).time()
        moment = self.moment or of_day
        return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")

    def __str__(self) -> str:
        return (self.text or f"{self.seconds:.10g} s").replace("T", " ")


def header_start(moment: datetime) -> Start:
    """Writers that have no date, or hide it, put one of a few stock dates, and midnight."""
    if (moment.month, moment.day) != (1, 1) or moment.year not in (1900, 1970, 1985, 2000):
        return Start.at(moment)
    seconds = Start.at(moment).seconds % DAY_S
    return Start(seconds, Known.TIME_OF_DAY) if seconds else Start()
