"""Which ECG leads to ask for.

A request names a lead, and a lead that is not being measured is left out without an error.
So we start with II, follow the monitor's primary lead when it names one, and while no ECG comes
at all ask for every lead that a three-electrode cable can give.
"""

from hal.intellivue.settings import LeadChoice
from hal.intellivue.wire import ids
from hal.intellivue.wire.codec import SLOT_TICKS, ticks_between
from hal.intellivue.wire.reports import PollResult

LIMB_LEADS = (ids.LEADS["II"], ids.LEADS["I"], ids.LEADS["III"])
ABSENT_TICKS = 6 * SLOT_TICKS


class LeadChooser:
    def __init__(self, choice: LeadChoice) -> None:
        self._automatic = choice == "auto"
        first = ids.ECG if choice == "compound" else ids.LEADS.get(choice, ids.LEADS["II"])
        self.leads: tuple[int, ...] = (first,)
        self.primary_unknown = False
        self._ecg_stamp: int | None = None

    def on_association(self) -> None:
        self._ecg_stamp = None

    def observe(self, result: PollResult) -> None:
        if not self._automatic:
            return
        for context in result.contexts:
            lead = context.label - ids.WAVE_LABEL_BASE
            if context.primary and lead in ids.LEAD_NAMES:
                if self.leads != (lead,):
                    self._ecg_stamp = None
                self.leads, self.primary_unknown = (lead,), False
            elif self.leads == (lead,):
                self.primary_unknown = True
        if not result.periodic:
            return
        if self._ecg_stamp is None or any(t.physio in ids.LEAD_NAMES for t in result.traces):
            self._ecg_stamp = result.stamp if result.traces else None
        elif result.traces and ticks_between(self._ecg_stamp, result.stamp) > ABSENT_TICKS:
            self.leads, self.primary_unknown = LIMB_LEADS, True
