"""One record's rows, kept in a file of their own so that a stopped run need not make them again."""

import hashlib
import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from calibration.batch.records import Record
from calibration.cluster import code_digest
from calibration.folder import input_files
from edge.config import Config
from edge.config.schema import StripSettings
from edge.errors import UsageError
from edge.records import Kind
from edge.replay import replay
from edge.round import Episode, Stay, day_rows, read_stay
from edge.round.days import COLUMNS, DAYS_VERSION
from edge.round.stretches import mapping
from edge.round.times import Times
from edge.stay.files import DAYS
from hal.blocks import Channel
from hal.errors import HalError
from hal.recordings import open_recording, reading_of
from models.bundle import load_factory

Row = dict[str, Any]
DAY_COLUMNS: dict[str, type] = {"infant": str, **COLUMNS, "record": str, "simulated": int}
EVENT_COLUMNS: dict[str, type] = {
    "infant": str,
    "date": str,
    "day": int,
    **dict.fromkeys(["time", "event", "severity"], str),
    **dict.fromkeys(["onset_s", "length_s", "longest_pause_s"], float),
    **dict.fromkeys(["nadir_heart_rate_bpm", "nadir_spo2_pct"], float),
    **dict.fromkeys(["apneas", "bradycardias", "desaturations", "asystoles"], int),
    **dict.fromkeys(["abh", "significant", "in_care", "cut_short"], int),
    "review": str,
    "version": int,
    "record": str,
    "simulated": int,
}


@dataclass(frozen=True)
class Job:
    """What is alike for every record."""

    parts_dir: Path
    config: Config | None  # with none, each stay has its own definitions
    channel_names: Mapping[Channel, str]
    rate_hz: float | None
    dated: bool


@dataclass(frozen=True)
class Done:
    part: Path | None
    problem: str = ""  # why there is none
    reused: bool = False
    read: Sequence[str] = ()  # names files and dates, so it is said and not kept


@dataclass(frozen=True)
class Part:
    days: list[Row]
    events: list[Row]
    unit: Row  # the definitions used
    limits: Row  # those that the events were found with, as far as the record says

    @staticmethod
    def read(path: Path) -> "Part":
        return Part(**json.loads(path.read_bytes()))


def make_part(job: Job, record: Record) -> Done:
    """Runs on a worker, and is safe to run twice at once."""
    try:
        path = job.parts_dir / f"{_digest(job, record)}.json"
        if _is_whole(path):
            return Done(path, reused=True)
        part, read = _summarise(job, record)
    except (HalError, UsageError, OSError) as error:
        return Done(None, str(error))
    except Exception as error:  # one strange record must not stop thousands
        return Done(None, f"{type(error).__name__}: {error}")
    with tempfile.TemporaryDirectory(dir=job.parts_dir) as scratch:
        draft = Path(scratch, path.name)
        draft.write_text(json.dumps(vars(part)))
        draft.replace(path)
    return Done(path, read=read)


def _is_whole(path: Path) -> bool:
    try:
        Part.read(path)
    except (FileNotFoundError, ValueError, TypeError):
        return False
    return True


def _digest(job: Job, record: Record) -> str:
    """Of all that could change the rows."""
    if record.is_stay:
        suffixes = (".csv", ".json", ".jsonl")
        paths = sorted(
            p for p in record.paths[0].iterdir() if p.suffix in suffixes and p.name != DAYS
        )
    else:
        paths = list(input_files(record.paths))
    stamps = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    settings = job.config, job.channel_names, job.rate_hz, job.dated, load_factory().sha256
    inputs = code_digest(), settings, record.name, record.infant, record.admitted, stamps
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]


def _summarise(job: Job, record: Record) -> tuple[Part, list[str]]:
    unit = job.config.round if job.config else None
    if record.is_stay:
        stay = read_stay(record.paths[0], unit)
        logged = mapping([{}, *stay.noted(Kind.SETTINGS)][-1].get("settings"))
        return _part(job, record, stay, dict(mapping(logged.get("events")))), []
    config = _only_measuring(job.config or Config())
    recording = open_recording(record.paths, job.channel_names, job.rate_hz)
    with tempfile.TemporaryDirectory(dir=job.parts_dir) as scratch:
        replay(recording, Path(scratch), config)
        part = _part(job, record, read_stay(Path(scratch), unit), asdict(config.events))
    return part, reading_of(recording).lines()


def _only_measuring(config: Config) -> Config:
    """No table holds a forecast or an output, so no time is spent on learning."""
    return Config(
        events=config.events,
        breathing=config.breathing,
        learning=replace(config.learning, enabled=False),
        bradycardia=replace(config.bradycardia, learn=False),
        warning=replace(config.warning, learn=False),
        strips=StripSettings(enabled=False),
    )


def _part(job: Job, record: Record, stay: Stay, limits: Row) -> Part:
    clock = stay.times.clock
    times = Times(clock, stay.unit.day_starts_h, stay.times.dated and job.dated, record.admitted)
    stay = replace(stay, times=times)
    days = day_rows(stay)
    if not any(day["usable_h"] or day["events"] for day in days):
        raise UsageError("it holds no usable signal")
    dates = {day["day"]: day["date"] for day in days}
    events = [_event_row(episode, times, dates) for episode in stay.episodes]
    simulated = stay.summary.get("simulated")
    shared = {
        "infant": record.infant,
        "record": record.name,
        "simulated": int(simulated) if isinstance(simulated, bool) else None,
    }
    days, events = ([row | shared for row in rows] for rows in (days, events))
    return Part(days, events, asdict(stay.unit), limits)


def _event_row(episode: Episode, times: Times, dates: Mapping[int, str]) -> Row:
    day = times.day_number(episode.onset_s)
    row = {
        **episode.to_json(),
        "date": dates.get(day),
        "day": day,
        "time": times.text(episode.onset_s, seconds=True)[-8:] if times.clock else None,
        "event": episode.title,
        "apneas": len(episode.apneas),
        **{
            f"{kind}s": len(episode.of(kind))
            for kind in (Kind.BRADYCARDIA, Kind.DESATURATION, Kind.ASYSTOLE)
        },
        "version": DAYS_VERSION,
    }
    return {name: int(x) if isinstance(x, bool) else x for name, x in row.items()}
