import numpy as np
import pytest

from benchmarks.heart.ecg import block_of
from edge.signals.intake import Intake
from edge.signals.types import TICK_HZ, Quality
from hal.blocks import Channel, Wave
from tests.edge.signals.heart.made_ecg import made_ecg, rhythm


def quality(channel, rate_hz, samples):
    waves = Intake().waves(block_of({channel: Wave(rate_hz, samples)}))
    return getattr(waves, channel.value).quality


def breaths(rate_hz):
    return np.sin(2 * np.pi * 0.93 * np.arange(int(20 * rate_hz)) / rate_hz)


def test_a_wave_is_absent_until_it_has_come_and_then_has_gaps():
    samples = breaths(50)
    samples[:100] = samples[500:600] = np.nan
    found = quality(Channel.RESP, 50, samples)[::TICK_HZ]
    assert found[[1, 5, 11, 15]].tolist() == [
        Quality.ABSENT,
        Quality.GOOD,
        Quality.GAP,
        Quality.GOOD,
    ]


@pytest.mark.parametrize("level", [0, 0.37, -2000])
@pytest.mark.parametrize("rate_hz", [50, 62.5, 125, 500])
def test_a_constant_wave_is_frozen(rate_hz, level):
    samples = breaths(rate_hz)
    samples[int(10 * rate_hz) :] = level
    found = quality(Channel.RESP, rate_hz, samples)
    assert np.all(found[: 10 * TICK_HZ] == Quality.GOOD)
    assert np.all(found[13 * TICK_HZ :] == Quality.FROZEN)


@pytest.mark.parametrize("rails", [(-0.15, 0.15), (-1, -0.93)])
@pytest.mark.parametrize("rate_hz", [50, 62.5])
def test_a_wave_that_is_mostly_on_its_rails_is_clipped(rate_hz, rails):
    found = quality(Channel.RESP, rate_hz, np.clip(breaths(rate_hz), *rails))
    assert np.all(found[4 * TICK_HZ :] == Quality.CLIPPED)


@pytest.mark.parametrize("rails", [(-0.75, 0.75), (0, 1), (0.8, 1)])
def test_flat_tops_and_a_rest_between_breaths_are_not_clipping(rails):
    assert np.all(quality(Channel.RESP, 62.5, np.clip(breaths(62.5), *rails)) == Quality.GOOD)


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("bpm", [30, 150])
def test_a_coarsely_digitised_ecg_is_good(bpm, polarity):
    samples = np.round(made_ecg(rhythm((bpm, 20))).samples * 100) / 100
    assert np.all(quality(Channel.ECG, 500, polarity * samples) == Quality.GOOD)


def test_a_still_wave_that_flickers_by_one_step_is_good():
    samples = np.random.default_rng(0).integers(0, 2, 1250) * 0.001
    assert np.all(quality(Channel.RESP, 62.5, samples) == Quality.GOOD)
