"""Runs blocks through the pipeline into a folder, with no devices and no clock."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from edge.config import Config
from edge.errors import UsageError
from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import ESSENTIAL, Pipeline
from edge.stay import files
from edge.stay.journal import Journal
from hal.blocks import Block, Channel
from models.bundle import Bundle

BLOCK_MS = 300_000
WOULD_HAVE_DONE = Config(mode="treat", allow_unproven_model=True)


def replay(
    blocks: Iterable[Block], channels: frozenset[Channel], out: Path, config: Config, bundle: Bundle
) -> dict[str, Any]:
    """Returns the summary. An earlier replay in `out` is replaced, but only by a finished one."""
    _refuse_foreign_files(out)
    out.mkdir(parents=True, exist_ok=True)
    pipeline = Pipeline(config, bundle, InlineRefitter(), ESSENTIAL & channels)
    journal = Journal()
    journal.add_events([pipeline.forecasts.loaded(0.0)])
    with tempfile.TemporaryDirectory(prefix=".replay-", dir=out) as draft:
        for block in blocks:
            journal.add(pipeline.push(block), block.simulated)
            journal.take(None).write(Path(draft), sync=False)
        journal.add_events(pipeline.policy.close(pipeline.t_s))
        batch = journal.take({"source": "replay", **pipeline.describe()})
        summary = batch.summary or {}
        batch.write(Path(draft), sync=False)
        for name in (*files.HEADERS, files.SUMMARY):
            Path(draft, name).replace(out / name)
    return summary


def _refuse_foreign_files(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out} is a file; give --out a folder")
    taken = [name for name in (*files.HEADERS, files.SUMMARY) if (out / name).exists()]
    if taken and (files.read_summary(out) or {}).get("source") != "replay":
        raise UsageError(
            f"{out} holds {taken[0]}, which no replay wrote and would be lost; choose another --out"
        )
