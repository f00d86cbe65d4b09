"""What a cohort holds open must not grow with its infants."""

import os
import weakref

from calibration import cohort
from tests.edge.forecast.early.made_beats import infant_of, signals_of


def test_only_the_last_infants_stay_open(tmp_path, monkeypatch):
    monkeypatch.setattr(cohort, "LEAST_MAPPED_BYTES", 0)  # as for long records
    signals = signals_of(200, [100])
    infants = [infant_of(tmp_path / f"infant{n}", signals) for n in range(8)]
    open_files, read = [], []
    for infant in infants:
        assert infant.duration_s == 200
        read += map(weakref.ref, (infant.signals.care, infant.stimulated))
        open_files.append(len(os.listdir("/dev/fd")))
    assert open_files[-1] <= open_files[cohort.OPEN_INFANTS]
    assert sum(each() is not None for each in read) == 2 * cohort.OPEN_INFANTS
