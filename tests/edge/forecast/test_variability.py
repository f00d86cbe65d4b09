import json
from dataclasses import replace

import numpy as np
import pytest

from edge.forecast.variability import DESCRIPTORS, VariabilityReporter, describe
from edge.records import Kind
from edge.signals.types import BREATH, TICK_HZ
from tests.edge.made_signals import made_signals

PAUSES = [(500, 501, 16.0), (900, 901, 20.0), (1500, 1501, 12.0), (4000, 4001, 30.0)]


def breaths_from(cycles_s):
    table = np.zeros(len(cycles_s), BREATH)
    table["t_s"], table["interval_s"] = np.cumsum(cycles_s), cycles_s
    table["inspiration_s"], table["expiration_s"] = 0.4 * cycles_s, 0.6 * cycles_s
    return table


def test_each_hour_counts_its_own_apneas():
    first, second = VariabilityReporter().report(made_signals(7300, breathing=PAUSES))
    assert (first.kind, first.onset_s, first.t_s, second.t_s) == (Kind.VARIABILITY, 0, 3600, 7200)
    assert first.details["apneas_per_h"] == pytest.approx(2, abs=0.01)
    assert first.details["apnea_mean_s"] == 18
    assert first.details["apnea_sd_s"] == pytest.approx(8**0.5, abs=0.001)
    assert (second.details["apnea_mean_s"], second.details["apnea_sd_s"]) == (30, None)
    json.dumps(second.to_record(), allow_nan=False)


def test_the_apnea_threshold_is_a_parameter():
    (hour,) = VariabilityReporter(apnea_s=10).report(made_signals(3600, breathing=PAUSES))
    assert (hour.details["apnea_mean_s"], hour.details["apnea_threshold_s"]) == (16, 10)


@pytest.mark.parametrize("ticks", [37, 18_000, 20_001])
def test_any_block_size_gives_the_same_hours(ticks):
    signals, reporter = made_signals(7300, breathing=PAUSES), VariabilityReporter()
    pieces = (signals.between(first, first + ticks) for first in range(0, signals.ticks, ticks))
    events = [event for piece in pieces for event in reporter.report(piece)]
    assert events == VariabilityReporter().report(signals)


def test_care_is_left_out_and_a_thin_hour_is_unknown():
    signals = made_signals(3600)
    (hour,) = VariabilityReporter().report(
        replace(signals, care=np.arange(signals.ticks) >= 300 * TICK_HZ)
    )
    assert hour.details["usable_s"] == 299
    assert [hour.details[name] for name in DESCRIPTORS] == [None] * len(DESCRIPTORS)


@pytest.mark.parametrize(
    ("band", "hz"), [("vlf_pct", 0.02), ("lf_pct", 0.08), ("mf_pct", 0.2), ("hf_pct", 0.3)]
)
def test_a_swing_in_cycle_time_lands_in_its_band(band, hz):
    found = describe(breaths_from(1 + 0.05 * np.sin(2 * np.pi * hz * np.arange(3000))))
    assert found[band] > 90
    assert found["cycle_mean_s"] == pytest.approx(1)
    assert found["cycle_sd_s"] == pytest.approx(0.05 / 2**0.5, rel=0.01)
    assert found["inspiration_ratio"] == pytest.approx(2 / 3)


def test_a_change_of_rate_across_a_gap_is_no_slow_swing():
    swing = 0.02 * np.sin(2 * np.pi * 0.1 * np.arange(2000))
    breaths = breaths_from(np.repeat([0.9, 1.2], 1000) + swing)
    assert describe(breaths)["vlf_pct"] > 90
    breaths["interval_s"][1000] = np.nan
    assert describe(breaths)["lf_pct"] > 95


def test_artifact_is_left_out_but_takes_no_apnea_with_it():
    signals = made_signals(3600, breathing=[(400, 401, 20.0), (450, 550, 0.5)])
    breaths = signals.breaths
    breaths["inspiration_s"][(breaths["t_s"] > 390) & (breaths["t_s"] < 560)] = np.nan
    (hour,) = VariabilityReporter().report(signals)
    assert hour.details["usable_s"] == 3599 - 150
    assert hour.details["apnea_mean_s"] == 20
