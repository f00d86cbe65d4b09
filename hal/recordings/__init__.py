"""Recordings as sources of blocks, and blocks written as recordings."""

from hal.recordings.opening import open_recording
from hal.recordings.wfdb.writer import WfdbWriter

__all__ = ["WfdbWriter", "open_recording"]
