"""Who gets the mattress when: a trial's arms, and the untreated share that the audit needs."""

from edge.study.allocator import Allocator
from edge.study.schedule import Allocation
from edge.study.settings import StudySettings

__all__ = ["Allocation", "Allocator", "StudySettings"]
