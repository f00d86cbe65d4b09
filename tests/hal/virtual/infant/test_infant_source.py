import gc
import itertools
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hal.blocks import Channel, sample_index
from hal.virtual.infant import (
    RATES_HZ,
    Episode,
    Span,
    Traits,
    VirtualInfant,
    draw_traits,
)
from hal.virtual.infant.body.life import Life
from hal.virtual.infant.channels import RANGES
from hal.virtual.infant.mattress import Mattress
from hal.virtual.infant.plan.schedule import Schedule


def samples(blocks):
    blocks = list(blocks)
    return {c: np.concatenate([block.waves[c].samples for block in blocks]) for c in Channel}


@pytest.fixture(scope="module")
def reference():
    return samples(VirtualInfant(5, 700).blocks(700_000))


@settings(max_examples=12)
@given(block_ms=st.integers(333, 800_000), duration_ms=st.integers(1, 700_000))
def test_samples_depend_on_neither_block_length_nor_duration(reference, block_ms, duration_ms):
    blocks = list(VirtualInfant(5, duration_ms / 1000).blocks(block_ms))
    assert [b.start_ms for b in blocks] + [duration_ms] == [0] + [b.end_ms for b in blocks]
    assert all(block.simulated for block in blocks)
    for channel, values in samples(blocks).items():
        count = sample_index(duration_ms, RATES_HZ[channel])
        np.testing.assert_array_equal(values, reference[channel][:count])


def test_a_reader_that_changes_its_blocks_spoils_no_second_reading(reference):
    infant = VirtualInfant(5, 700)
    for block in infant.blocks(100_000):
        block.waves[Channel.SPO2].samples[:] = 0
    np.testing.assert_equal(samples(infant.blocks(100_000)), reference)


def test_the_endless_form_is_the_same_infant(reference):
    blocks = VirtualInfant(5, 1).endless(100_000)
    np.testing.assert_equal(samples(itertools.islice(blocks, 7)), reference)


def test_memory_does_not_grow():
    traits = replace(draw_traits(2, 0.7, "varied"), movement_scale=4, episodes_per_h=30)
    chunks = iter(Life(2, Schedule(2, traits, 0.7, None, with_repeats=True), Mattress(traits, 2)))
    held_bytes = []
    tracemalloc.start()
    for count in (5, 50):
        for _ in itertools.islice(chunks, count):
            pass
        gc.collect()  # garbage and free lists vary with what ran before, and are not held
        held_bytes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # Four hours of movement bouts alone, if kept, would take more than this.
    assert held_bytes[1] - held_bytes[0] < 40_000


def test_extreme_traits_stay_inside_the_monitors_ranges():
    traits = Traits(movement_scale=4, breath_ohm=1, pulse_height_share=0.6, r_wave_mv=-5)
    script = [Episode(100, "central", 120, nadir_bpm=30, nadir_spo2=30)]
    waves = samples(VirtualInfant(1, 900, 1.0, traits, script).blocks(900_000))
    for channel, (low, high) in {**RANGES, Channel.SPO2: (30, 100)}.items():
        assert low <= waves[channel].min() < waves[channel].max() <= high


def test_infants_differ_in_rate_gain_and_polarity():
    cohort = [draw_traits(seed, 0.7) for seed in range(40)]
    assert len({traits.heart_rate_bpm for traits in cohort}) > 35
    assert {np.sign(traits.r_wave_mv) for traits in cohort} == {-1, 1}
    rates = [traits.episodes_per_h for traits in cohort]
    assert max(rates) > 3 * min(rates)


def test_replaced_traits_take_effect():
    traits = replace(VirtualInfant(1, 1).traits, heart_rate_bpm=185, breath_rate_per_min=35)
    truth = VirtualInfant(1, 3600, traits=traits).truth
    assert 60 / np.median(np.diff(truth.beats_s)) == pytest.approx(185, rel=0.08)
    assert 60 / np.median(np.diff(truth.breaths_s)) == pytest.approx(35, rel=0.12)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: VirtualInfant(-1, 10), "seed"),
        (lambda: VirtualInfant(1, 0), "duration"),
        (lambda: VirtualInfant(1, float("inf")), "duration"),
        (lambda: VirtualInfant(1, 10, precursor=float("nan")), "precursor"),
        (lambda: next(VirtualInfant(1, 10).blocks(0)), "block length"),
        (lambda: VirtualInfant(1, 10, script=[Span("pause", 1, 20)]), "cannot script"),
        (lambda: VirtualInfant(1, 10, script=[Span("care", 5, 2)]), "then end"),
        (lambda: VirtualInfant(1, 10, script=[Span("lead_off", 1, 2)]), "labelled"),
        (lambda: Episode(5, "hiccup"), "kind"),
        (lambda: Episode(5, "bradycardia"), "nadir_bpm"),
        (lambda: Episode(5, length_s=500), "length_s"),
        (lambda: Traits(heart_rate_bpm=60), "heart_rate_bpm"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
