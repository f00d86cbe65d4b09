"""Each cot in words: one cell for each question that the ward asks."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from calibration.ward.cots import Cot
from edge.round.times import length_text
from edge.uplink.messages import Subject

Level = Literal["", "good", "quiet", "low", "medium", "high"]
LOW_DISK_MB = 1000
CLOCK_WRONG_S = 30
POOR_SIGNAL_PCT = 80
LONGEST_CELL = 300
SIGNALS = {"ecg": "ECG", "resp": "breathing", "spo2": "SpO2", "ppg": "PPG"}
SERVICE: dict[str, tuple[str, Level]] = {
    "streaming": ("Alive", "good"),
    "starting": ("Alive, starting", "low"),
    "waiting": ("Alive, but no signal from the monitor", "medium"),
    "empty": ("Alive, cot empty", "quiet"),
    "stopped": ("Service stopped", "high"),
    "frozen": ("Service frozen", "high"),
}
UPDATES: dict[str, tuple[str, Level]] = {
    "delivered": ("in the inbox", ""),
    "waiting": ("in the inbox", ""),
    "installed": ("on probation", "low"),
    "confirmed": ("passed its probation", "good"),
    "unchanged": ("already installed", ""),
}


@dataclass(frozen=True)
class Cell:
    text: str
    level: Level = ""


UNKNOWN = Cell("unknown", "quiet")


def ward_rows(cots: Iterable[Cot], now_s: float) -> list[dict[str, Cell]]:
    """By the cot's name, with cot10 after cot9."""
    return [
        {name: _cell(column, cot, now_s) for name, column in COLUMNS.items()}
        for cot in sorted(cots, key=lambda cot: re.sub(r"\d+", lambda n: n[0].zfill(9), cot.name))
    ]


def _cell(column: Callable[[Cot, float], Cell], cot: Cot, now_s: float) -> Cell:
    """One box's odd message must not cost the ward its page."""
    try:
        cell = column(cot, now_s)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return UNKNOWN
    return Cell(cell.text[:LONGEST_CELL].encode(errors="replace").decode(), cell.level)


def _name(cot: Cot, _: float) -> Cell:
    status = cot.of(Subject.STATUS)
    return Cell(_lines(cot.name, status.get("infant"), status.get("simulated") and "simulated"))


def _box(cot: Cot, now_s: float) -> Cell:
    status = cot.of(Subject.STATUS)
    if not status:
        return Cell("Never heard from", "high")
    if not cot.alive(now_s):
        since = cot.heard_s and f"last heard {length_text(now_s - cot.heard_s)} ago"
        return Cell(_lines("STALE", since or "not heard since this page began"), "high")
    if status["service"] == "empty" and status.get("monitor_in_use"):
        return Cell("Alive, with nobody admitted, but the monitor shows a patient", "medium")
    text, level = SERVICE[status["service"]]
    blind = status.get("study", {}).get("blind")
    doing = "blinded study" if blind else status.get("mattress_on") and "mattress on"
    return Cell(_lines(text, "mode" in status and f"{status['mode']} mode", doing), level)


def _alarms(cot: Cot, now_s: float) -> Cell:
    """An old "none" would pass for health, so a stale cot has no answer."""
    if not cot.alive(now_s):
        return UNKNOWN
    status = cot.of(Subject.STATUS)
    live = [alarm for alarm in status["alarms"] if not alarm["latched"]]
    ended = [f"ended: {alarm['text']}" for alarm in status["alarms"] if alarm["latched"]]
    paused = status.get("silence_left_s") and "(sound paused)"
    levels: tuple[Level, ...] = "high", "medium", "low"
    reached = [level for level in levels if any(alarm["priority"] == level for alarm in live)]
    texts = [alarm["text"] for alarm in live] + ended
    return Cell(_lines(*texts or ["none"], paused), reached[0] if reached else "")


def _today(cot: Cot, _: float) -> Cell:
    status, days = cot.of(Subject.STATUS), cot.of(Subject.DAYS)
    if status.get("service") == "empty":
        return Cell("")
    if status.get("stay") not in (None, days["stay"]):
        return UNKNOWN
    day, last = days["day"], days["last_event"]
    counts = (
        f"{name} {'not assessed' if day[name] is None else day[name]}"
        for name in ("apneas", "bradycardias", "desaturations")
    )
    began = last and f"{str(last['began'] or '')[:16].replace('T', ' ')} "
    return Cell(
        _lines(
            ", ".join([*counts, *[f"asystoles {day['asystoles']}"] * bool(day["asystoles"])]),
            f"in {day['usable_h']:.1f} usable h of {day['date']}",
            last and f"last: {began}{last['title']}",
        )
    )


def _signals(cot: Cot, now_s: float) -> Cell:
    if not cot.alive(now_s):
        return UNKNOWN
    usable_pct = cot.of(Subject.STATUS)["usable_pct"]
    poor = min(usable_pct[name] for name in ("ecg", "resp", "spo2")) < POOR_SIGNAL_PCT
    shares = (f"{words}\N{NO-BREAK SPACE}{usable_pct[name]}%" for name, words in SIGNALS.items())
    return Cell(", ".join(shares), "medium" if poor else "")


def _disk(cot: Cot, _: float) -> Cell:
    free_mb = cot.of(Subject.STATUS)["disk_free_mb"]
    return Cell(f"{free_mb / 1000:.1f} GB free", "medium" if free_mb < LOW_DISK_MB else "")


def _clock(cot: Cot, now_s: float) -> Cell:
    if cot.clock_ahead_s is None or not cot.alive(now_s):
        return UNKNOWN
    if abs(cot.clock_ahead_s) > CLOCK_WRONG_S:
        way = "fast" if cot.clock_ahead_s > 0 else "slow"
        return Cell(f"{length_text(abs(cot.clock_ahead_s))} {way}", "medium")
    synchronised = cot.of(Subject.STATUS)["clock"]["synchronised"]
    return Cell("right") if synchronised else Cell("right, but not synchronised", "low")


def _versions(cot: Cot, _: float) -> Cell:
    status = cot.of(Subject.STATUS)
    model = status.get("model")
    bundle = model and f"bundle {model['version']} ({model['sha256'][:8]})"
    return Cell(_lines(f"software {status['software']}", bundle))


def _update(cot: Cot, _: float) -> Cell:
    offer, outcome = cot.of(Subject.OFFER), cot.of(Subject.STATUS).get("update") or {}
    if offer and outcome.get("offer") != offer["id"]:
        return Cell(f"{offer['name']}: waiting for the box", "low")
    if not outcome:
        return Cell("")
    trouble: tuple[str, Level] = outcome["text"], "high"
    text, level = UPDATES.get(outcome["change"], trouble)
    return Cell(f"{offer.get('name', 'the last bundle')}: {text}", level)


def _lines(*lines: object) -> str:
    return "\n".join(str(line) for line in lines if line)


COLUMNS: dict[str, Callable[[Cot, float], Cell]] = {
    "Cot": _name,
    "Box": _box,
    "Alarms": _alarms,
    "Today": _today,
    "Usable, last 5 min": _signals,
    "Disk": _disk,
    "Clock": _clock,
    "Versions": _versions,
    "Update": _update,
}
