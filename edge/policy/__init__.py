"""From conditions to alarms and the mattress."""

from edge.policy.care import CareTimer
from edge.policy.devices import open_outputs
from edge.policy.policy import Policy
from edge.policy.settings import AlarmSettings, MattressSettings, Mode

__all__ = ["AlarmSettings", "CareTimer", "MattressSettings", "Mode", "Policy", "open_outputs"]
