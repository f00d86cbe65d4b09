"""Simulated cohorts that the benchmarks share, run once through the front end and kept.

They are kept under COTSIDE_COHORTS, or out/cohorts. Delete that folder when a detector changes.
"""

import os
from functools import partial
from pathlib import Path

from benchmarks.support import ROOT
from calibration.cohort import PIECE_S, Infant, Notes
from calibration.parallel import map_parallel
from edge.signals.frontend import FrontEnd
from hal.virtual.infant import VirtualInfant
from models.bundle import load_factory

COHORTS_DIR = Path(os.environ.get("COTSIDE_COHORTS", ROOT / "out" / "cohorts"))
INFANTS = 6
HOURS = 24
# Far from the seeds of the factory bundle's infants.
FIRST_SEED = 7_000_001


def observed(name: str, source: VirtualInfant) -> Infant:
    """Any virtual infant, kept under `name`."""
    front_end = FrontEnd(load_factory().artifact)
    blocks = source.blocks(PIECE_S * 1000)
    return Infant.build(COHORTS_DIR / name, Notes(name, simulated=True), blocks, front_end)


def virtual_infant(number: int, precursor: float, hours: float = HOURS) -> VirtualInfant:
    """The source of a cohort's infant, counted from 0. It holds the truth."""
    return VirtualInfant(FIRST_SEED + number, hours * 3600, precursor)


def cohort(precursor: float, infants: int = INFANTS, hours: float = HOURS) -> list[Infant]:
    return map_parallel(partial(_member, precursor, hours), range(infants), "infants")


def _member(precursor: float, hours: float, number: int) -> Infant:
    name = f"precursor{precursor:g}-{hours:g}h-infant{number + 1}"
    return observed(name, virtual_infant(number, precursor, hours))
