"""One virtual infant's stay under a protocol: the real pipeline and policy, in closed loop."""

from dataclasses import replace
from pathlib import Path

from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.pipeline import Pipeline
from edge.records import Kind
from edge.stay.enrolment import Enrolment
from edge.stay.journal import Journal
from edge.stay.settings import settings_event, software_version
from hal.virtual.infant import VirtualInfant
from models.bundle import Bundle

SOURCE = "rehearsal"
BLOCK_MS = 30_000  # no infant answers the mattress sooner
BLOCKS_PER_WRITE = 120


def as_rehearsed(config: Config) -> Config:
    """A rehearsal is of the treatment, so it waits neither for treat mode nor for trust."""
    return replace(config, mode="treat", allow_unproven_model=True)


def rehearse_stay(config: Config, bundle: Bundle, infant: VirtualInfant, folder: Path) -> None:
    """The folder's name is the infant's study code."""
    pipeline, journal = Pipeline(config, bundle, InlineRefitter()), Journal()
    enrolment = Enrolment(config, folder.name, {})
    journal.add_events([pipeline.forecasts.loaded(0.0), settings_event(config)])
    journal.add_events(enrolment.begin(pipeline.policy.allocator, 0.0))
    for number, block in enumerate(infant.blocks(BLOCK_MS)):
        results = pipeline.process(block)
        journal.add(results, simulated=True)
        for event in results.events:
            if event.kind is Kind.MATTRESS:
                infant.set_mattress(event.state == "start", event.t_s)
        if number % BLOCKS_PER_WRITE == 0:
            journal.take(None).write(folder, sync=False)
    journal.add_events(pipeline.policy.close(pipeline.t_s))
    about = {
        "source": SOURCE,
        "stay": folder.name,
        "infant": folder.name,
        "software": software_version(),
        "study": enrolment.describe(),
    }
    journal.take(about | pipeline.describe()).write(folder, sync=False)
