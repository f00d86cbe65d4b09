"""`cotside-lab cohort`: a folder of stays or recordings, as two tables and one report."""

import argparse
import fcntl
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from calibration.batch.page import CohortReport
from calibration.batch.parts import DAY_COLUMNS, EVENT_COLUMNS, Job, Part, make_part
from calibration.batch.records import Record, Skipped, find_records, without_dates
from calibration.batch.tables import import_pyarrow, table_writer
from calibration.parallel import add_scheduler_option, each_parallel, on_scheduler
from edge.commands.inputs import add_input_options
from edge.config import load_config
from edge.errors import UsageError
from edge.stay import files
from hal.disk import replace_file

PARTS = ".cohort-parts"
EVENTS = "events.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="stays, replays and recordings, at any depth")
    add("--out", type=Path, required=True, metavar="DIR2", help="a stopped run goes on from here")
    add("--config", type=Path, metavar="FILE", help="[round] for all, and [events] for recordings")
    add("--parquet", action="store_true", help="also write days.parquet and events.parquet")
    add("--no-dates", action="store_true", help="give days from admission in place of dates")
    add_input_options(parser)
    add_scheduler_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.parquet:
        import_pyarrow()
    config = load_config(args.config) if args.config else None
    job = Job(args.out / PARTS, config, dict(args.channel), args.rate, not args.no_dates)
    _check_out(args.out)
    records, skipped = find_records(args.folder, args.out, job.channel_names, job.dated)
    with _sole_use(job.parts_dir):
        with on_scheduler(args.scheduler):
            parts, reused = _make_parts(job, records, skipped)
        skipped = [_without_places(each, args.folder, job.dated) for each in skipped]
        for each in skipped:
            print(f"Skipped {each.name}: {each.why}", file=sys.stderr)
        if not parts:
            raise UsageError(f"no record in {args.folder} could be read; the reasons are above")
        report = _write_tables(args.out, parts, args.parquet)
        replace_file(args.out / files.REPORT, report.html(skipped).encode(errors="replace"))
        for stale in set(job.parts_dir.iterdir()) - set(parts):
            if stale.is_dir():
                shutil.rmtree(stale, ignore_errors=True)
            else:
                stale.unlink()
    print(f"Records: {len(parts)} read ({reused} kept from an earlier run), {len(skipped)} skipped")
    print(f"Infants: {len(report.infants)}, with {report.all.usable_h / 24:.1f} usable infant-days")
    print(f"Files: {files.DAYS}, {EVENTS} and {files.REPORT} in {args.out}")
    return 0


def _check_out(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file; give --out a folder")
    taken = [name for name in (files.DAYS, EVENTS, files.REPORT) if (out / name).exists()]
    if taken and not (out / PARTS).is_dir():
        raise UsageError(
            f"{out} holds {taken[0]}, which no cohort wrote and could be lost; choose another --out"
        )


@contextmanager
def _sole_use(parts_dir: Path) -> Iterator[None]:
    """Two runs would delete each other's parts."""
    parts_dir.mkdir(parents=True, exist_ok=True)
    with parts_dir.with_name(".cohort-lock").open("w") as lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # which forked workers do not inherit
        except (BlockingIOError, PermissionError):
            raise UsageError(
                f"another cohort is being written to {parts_dir.parent}; wait for it to end"
            ) from None
        yield


def _make_parts(
    job: Job, records: Sequence[Record], skipped: list[Skipped]
) -> tuple[list[Path], int]:
    """Also returns how many were there already. A bad record is added to `skipped`."""
    parts, reused = [], 0
    results = each_parallel(partial(make_part, job), records, "Records")
    for record, done in zip(records, results, strict=True):
        reused += done.reused
        for line in done.read:
            print(line, file=sys.stderr)
        if done.part:
            parts.append(done.part)
        else:
            skipped.append(Skipped(record.name, done.problem))
    return parts, reused


def _without_places(skipped: Skipped, folder: Path, dated: bool) -> Skipped:
    """The report travels, so it says nothing of where the folder lies."""
    why = skipped.why.replace(f"{folder}/", "") if folder.parts else skipped.why
    return (
        Skipped(skipped.name, why) if dated else Skipped(*map(without_dates, (skipped.name, why)))
    )


def _write_tables(out: Path, parts: Sequence[Path], parquet: bool) -> CohortReport:
    report = CohortReport()
    with (
        table_writer(out / files.DAYS, DAY_COLUMNS, parquet) as write_days,
        table_writer(out / EVENTS, EVENT_COLUMNS, parquet) as write_events,
    ):
        for part in map(Part.read, parts):
            write_days(part.days)
            write_events(part.events)
            report.add(part)
    return report
