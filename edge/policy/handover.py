"""A gap is not a recovery: an alarm whose event was not seen to end passes to a technical one."""

from edge.conditions import MEASURED, Condition
from edge.policy.table import RULES


class Handover:
    def __init__(self) -> None:
        self.unseen: frozenset[Condition] = frozenset()  # what no signal has ruled out
        self.unresolved: frozenset[Condition] = frozenset()  # raised, and not yet seen to end
        self._held: frozenset[Condition] = frozenset()

    def complete(self, conditions: frozenset[Condition]) -> frozenset[Condition]:
        """The conditions, and the technical one that stands in for any that went out of sight."""
        self._held = conditions & MEASURED
        self.unresolved = (self.unresolved & self.unseen) | self._held
        priority = max(
            (RULES[each].priority for each in self.unresolved - self._held), default=None
        )
        stand_ins = (Condition.UNRESOLVED, Condition.UNRESOLVED_SEVERE)
        return conditions | {each for each in stand_ins if RULES[each].priority == priority}

    def acknowledge(self) -> None:
        """Somebody has come, and can see the infant even if the box cannot."""
        self.unresolved = self._held

    def restore(self, unresolved: frozenset[Condition]) -> None:
        self.unresolved, self.unseen = unresolved & MEASURED, MEASURED
