"""Numbers as people write them. A ValueError's text says what is wrong and how to mend it."""

import math
import re
import unicodedata
from collections.abc import Iterable

_NO_VALUE = {"", "-", "--", "---", "\u2013", "\u2014", "?", "-?-", "."}
_NO_VALUE |= {"na", "n/a", "#n/a", "nan", "-nan", "null", "none", "inf", "-inf", "+inf"}
_NO_VALUE |= {"#div/0!", "#value!", "#num!", "#nv", "<na>", "\\n"}
# What monitors write in a number's place.
_NO_VALUE |= {"x", "xxx", "*", "**", "***", "err", "error", "inv", "invalid", "no signal", "off"}
_NO_VALUE |= {f"{part} off" for part in ("probe", "sensor", "lead", "leads")}
LONGEST_CELL = 100  # of a number or a time
_WRAPPING = " \t\x1a\u200b\ufeff'\""
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_PLAIN = {mark: re.compile(rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)(e[+-]?\d+)?") for mark in ".,"}
_DATA = re.compile(
    r"nan|\[?[+\u2212-]?[.,]?\d[\d\s.,:/'+-]*([eT][\d.,:+-]+)?\s*(Z|UTC|[AP]M|%)?\]?", re.I
)


def clean(cell: str) -> str:
    """A cell in plain characters, without the spaces and quotes that programs put around it."""
    return unicodedata.normalize("NFKC", cell).removeprefix('="').strip(_WRAPPING)


def is_data(cell: str) -> bool:
    """Whether a cleaned cell looks like a number, a date or a time."""
    return len(cell) <= LONGEST_CELL and _DATA.fullmatch(cell) is not None


def is_no_value(cell: str) -> bool:
    return clean(cell).lower() in _NO_VALUE


def number_readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes a number of it."""
    text = clean(cell).lower().replace("\u2212", "-").removesuffix("%").rstrip(_WRAPPING)
    if len(text) > LONGEST_CELL:
        return {}
    text = _SPACED_THOUSANDS.sub("", text)
    return {
        mark: float(text.replace(other, "").replace(mark, "."))
        for mark, other in (".,", ",.")
        if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text)
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: 0,5 proves a comma, and 1,234 proves nothing."""
    readings = map(number_readings, set(cells))
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def parse_number(cell: str, decimal_mark: str | None) -> float:
    """NaN for a cell that says it has no value. `decimal_mark` is None where it is not known."""
    if is_no_value(cell):
        return math.nan
    readings = number_readings(cell)
    if not readings:
        raise ValueError("is not a number. Correct it, or leave the cell empty")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if decimal_mark is None:
        low, high = sorted(readings.values(), key=abs)
        raise ValueError(
            f"could mean {low:g} or {high:g}. Save the file with commas between the columns, "
            "decimal points and no thousands separators"
        )
    return readings[decimal_mark]
