"""The plain infant is the yardstick. The files in released/ were written by commit 72a4937."""

import json
from pathlib import Path

import numpy as np
import pytest

from hal.virtual.infant import VirtualInfant, read_truth
from tests.hal.virtual.infant.fingerprint import CASES, fingerprint

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("case", CASES)
def test_a_plain_infant_has_the_released_samples_and_events(case):
    expected = json.loads((RELEASED / "fingerprints.json").read_text())[case]
    found = fingerprint(CASES[case]())
    assert found.keys() == expected.keys()
    for name, sums in expected.items():
        assert found[name] == pytest.approx(sums, rel=1e-7, abs=1e-9), name


def test_a_released_truth_opens_whole():
    stored, made = read_truth(RELEASED / "infant1"), VirtualInfant(1, 120).truth
    assert (stored.seed, stored.precursor, stored.duration_s) == (1, 0.7, 120)
    assert vars(stored.traits) == pytest.approx(vars(made.traits))
    assert [event.kind for event in stored.events] == [event.kind for event in made.events]
    np.testing.assert_allclose(stored.beats_s, made.beats_s)
    np.testing.assert_allclose(stored.breaths_s, made.breaths_s)
