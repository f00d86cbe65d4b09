"""Real ECG, and the virtual infant's true beats."""

import numpy as np
import pytest
import wfdb

from benchmarks.heart.ecg import block_of, mitdb_as_infants, pics_excerpts, signals_of, started
from benchmarks.heart.spliced import Tally, asystoles
from benchmarks.heart.splicing import splice
from benchmarks.support import f1, match_counts
from edge.records import Kind
from hal.blocks import Channel, Wave
from hal.virtual.infant import VirtualInfant
from tests.edge.signals.heart.made_ecg import kinds, run


@pytest.fixture(scope="module")
def excerpts(real_data):
    return pics_excerpts()


def test_preterm_excerpts(excerpts):
    counts = 0
    for ecg in excerpts:
        signals = run(ecg)
        counts += match_counts(signals.beats["t_s"], ecg.beats_s, 0.05)
        assert kinds(signals) == []
    assert f1(counts) >= 0.998


def test_adult_records_at_twice_their_speed(real_data):
    counts = [match_counts(run(e).beats["t_s"], e.beats_s, 0.075) for e in mitdb_as_infants()]
    assert f1(sum(counts)) >= 0.995


@pytest.mark.parametrize("lead", [0, 1])
@pytest.mark.parametrize("with_ppg", [False, True])
def test_a_monitors_false_asystole_is_none_of_ours(real_data, lead, with_ppg):
    record = wfdb.rdrecord(str(real_data / "challenge2015" / "a103l"))
    waves = {Channel.ECG: Wave(record.fs, record.p_signal[:, lead])}
    if with_ppg:
        waves[Channel.PPG] = Wave(record.fs, record.p_signal[:, 2])
    assert set(kinds(signals_of([block_of(waves)]))) <= {Kind.TECHNICAL}


@pytest.mark.parametrize("seed", [0, 4])
def test_spliced_asystoles_are_raised_and_last(excerpts, seed):
    for excerpt in excerpts:
        for ecg in asystoles(excerpt, seed).values():
            signals = run(ecg)
            assert kinds(signals) == [Kind.ASYSTOLE]
            assert signals.heart_silent_s[-1] > 50


def test_spliced_bradycardias_are_found_and_faults_are_not_taken_for_them(excerpts):
    tally = Tally()
    for seed, excerpt in enumerate(excerpts[::4]):
        tally.add(splice(excerpt, seed, 420))
    assert len(tally.delays_s) == tally.bradycardias == 12
    assert max(tally.delays_s) < 2
    assert len(tally.technical_delays_s) == tally.leads_off == 6
    assert tally.false_events == []


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_virtual_infants_true_beats(seed):
    infant = VirtualInfant(seed, 600, script=[])
    signals = signals_of(infant.blocks(300_000))
    assert f1(match_counts(signals.beats["t_s"], infant.truth.beats_s, 0.01)) > 0.998
    assert np.mean(np.isfinite(signals.beats["interval_s"])) > 0.98
    assert not {Kind.BRADYCARDIA, Kind.ASYSTOLE} & {event.kind for event in started(signals)}
