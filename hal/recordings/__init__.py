"""Recordings as sources of blocks, and blocks written as recordings."""

from hal.recordings.infants import find_infants, read_marked_onsets
from hal.recordings.joined import blocks_with_whole_gaps
from hal.recordings.opening import open_recording
from hal.recordings.reading import reading_of
from hal.recordings.stay.recorder import StayRecorder
from hal.recordings.text.table import read_table
from hal.recordings.wfdb.writer import WfdbWriter

__all__ = [
    "StayRecorder",
    "WfdbWriter",
    "blocks_with_whole_gaps",
    "find_infants",
    "open_recording",
    "read_marked_onsets",
    "read_table",
    "reading_of",
]
