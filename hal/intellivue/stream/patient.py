"""Whether the monitor still shows the same patient."""

from hal.intellivue.wire.reports import Patient


class PatientWatch:
    """Outlives an association, since a patient can be changed while the cable is out."""

    def __init__(self) -> None:
        self.changes = 0
        self._last: Patient | None = None

    def observe(self, patient: Patient) -> None:
        last, self._last = self._last, patient
        if last is None:
            return
        # Staff often type in the details later, so a blank that is filled in is no change.
        replaced = any(patient.digests.get(key) != digest for key, digest in last.digests.items())
        if replaced or patient.admission_state != last.admission_state:
            self.changes += 1
