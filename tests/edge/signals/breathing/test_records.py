import numpy as np
import pytest

from benchmarks.breathing import respiration
from benchmarks.breathing.breaths import score
from benchmarks.breathing.spliced import CASES, Tally, events_of, splice
from benchmarks.heart.ecg import started
from edge.records import Kind
from edge.signals.frontend import FrontEnd
from edge.signals.types import Quality
from models.bundle import load_factory


@pytest.mark.parametrize(
    ("read", "least_f1", "most_pauses"),
    # The breaths of bidmc15 shrink to a seventh for its last 50 s.
    [(respiration.pics, 0.97, 0), (respiration.bidmc_as_infants, 0.98, 1)],
)
def test_real_breaths_are_found_and_stay_usable(real_data, read, least_f1, most_pauses):
    records, artifact = read(), load_factory().artifact
    found = [FrontEnd(artifact).signals(record.block()) for record in records]
    assert score(records, [each.breaths["t_s"] for each in found]) >= least_f1
    assert min(np.mean(each.resp_quality == Quality.GOOD) for each in found) > 0.95
    assert sum(e.kind == Kind.PAUSE for each in found for e in started(each)) <= most_pauses


@pytest.mark.parametrize("number", range(len(CASES)))
def test_spliced_pauses_and_leads_off_are_told_apart(real_data, number):
    record, *truth = splice(respiration.pics()[number], CASES[number], number, 300)
    tally = Tally()
    tally.add(events_of(record), *truth)
    assert (len(tally.delays_s), len(tally.technical_delays_s), tally.false_events) == (3, 1, [])
    assert max(tally.delays_s) <= 13
    assert max(tally.technical_delays_s) <= 10
