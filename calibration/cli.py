"""The `cotside-lab` command."""

from collections.abc import Sequence

from edge.cli import dispatch

COMMANDS = {
    "simulate": "write simulated infants as WFDB records, with their true events",
    "train": "fit every model to a folder of infants and write a bundle",
    "evaluate": "score the forecasts on infants that they were not fitted to",
    "rehearse": "run a trial's protocol on virtual infants, and find the size that it needs",
    "trial": "work out a trial's result from the stays of all its boxes",
    "report": "write the ward round and report, and days.csv, for a stay or a replay",
    "cohort": "turn a folder of stays or recordings into tables of days and events",
    "keygen": "make a key pair for signing bundles",
    "sign": "sign a bundle",
    "inspect": "print a bundle's manifest",
    "publish": "send a signed bundle to the named cots",
    "ward": "serve one page of all cots",
    "mattress": "calibrate a mattress with an accelerometer",
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("cotside-lab", "The Cotside workbench.", "calibration.commands", COMMANDS, argv)
