"""Runs blocks through the pipeline into a folder, with no devices and no clock."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import ESSENTIAL, Pipeline
from edge.stay import files
from edge.stay.journal import Journal
from hal.blocks import Block, Recording
from models.bundle import Bundle, load_factory

BLOCK_MS = 300_000
WOULD_HAVE_DONE = Config(mode="treat", allow_unproven_model=True)


def replay(
    recording: Recording,
    out: Path,
    config: Config = WOULD_HAVE_DONE,
    bundle: Bundle | None = None,
    *,
    blocks: Iterable[Block] | None = None,
) -> dict[str, Any]:
    """Returns the summary. An earlier replay in `out` is replaced, but only by a finished one.

    `blocks` stands in for the recording's own, for a caller that shows progress.
    """
    files.check_replaceable(out)
    out.mkdir(parents=True, exist_ok=True)
    pipeline = Pipeline(
        config, bundle or load_factory(), InlineRefitter(), ESSENTIAL & recording.channels
    )
    journal = Journal()
    journal.add_events([pipeline.forecasts.loaded(0.0)])
    with tempfile.TemporaryDirectory(prefix=".replay-", dir=out) as draft:
        for block in blocks or recording.blocks(BLOCK_MS):
            journal.add(pipeline.push(block), block.simulated)
            journal.take(None).write(Path(draft), sync=False)
        journal.add_events(pipeline.policy.close(pipeline.t_s))
        batch = journal.take({"source": "replay", **pipeline.describe()})
        summary = batch.summary or {}
        batch.write(Path(draft), sync=False)
        files.move_into(Path(draft), out)
    return summary
