import json
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from calibration import cli
from calibration.breathing import compare_variability
from calibration.breathing.comparison import holm, mann_whitney
from models.errors import ModelError
from tests.edge.made_signals import made_signals


def group(name, cycles_s, duration_s=900):
    signals = [made_signals(duration_s, breathing=[(0, duration_s, each)]) for each in cycles_s]
    return name, [SimpleNamespace(signals=each) for each in signals]


def test_the_p_value_is_that_of_every_way_to_share_out_the_infants():
    values = np.array([1.1, 2.5, 0.7, 1.9, 2.2, 3.0, 4.1, 2.8, 1.5])

    def wins(chosen):
        return np.greater.outer(values[list(chosen)], np.delete(values, chosen)).sum()

    distances = np.array([abs(wins(chosen) - 10) for chosen in combinations(range(9), 4)])
    expected = wins(range(4)) / 20, np.mean(distances >= distances[0])
    assert mann_whitney(values[:4], values[4:]) == pytest.approx(expected)


def test_holm_counts_only_the_tests_that_were_made():
    found = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.6]))
    np.testing.assert_allclose(found, [0.09, np.nan, 0.04, 0.09, 0.6])


def test_each_infant_counts_once_however_long_its_stay():
    slow, quick = group("<slow>", [1.3, 1.4, 1.5], 7200), group("quick", [0.8, 0.9, 1.0])
    section = compare_variability(slow, quick, 15)
    cycle = section.metrics["cycle_mean_s"]
    assert (cycle["infants"], cycle["medians"]) == ([3, 3], [1.4, 0.9])
    assert (cycle["first_higher"], cycle["p_value"]) == (1, 0.1)
    assert section.metrics["apneas_per_h"]["p_value"] == 1
    assert section.metrics["apnea_mean_s"]["p_value"] is None
    assert "no diagnosis" in section.html()
    assert "<slow>" not in section.html()
    json.dumps(section.metrics, allow_nan=False)


def test_a_group_with_too_little_breathing_is_named():
    with pytest.raises(ModelError, match="brief has 0"):
        compare_variability(group("long", [1, 1.1]), group("brief", [1, 1.1], 300), 15)


def test_evaluate_compares_two_folders(tmp_path, capsys):
    first, second, out, cache = (str(tmp_path / name) for name in ("a", "b", "out", "cache"))
    for seed, folder in enumerate((first, second)):
        options = ["--infants", "2", "--hours", "0.25", "--seed", str(seed + 1)]
        assert cli.main(["simulate", "--out", folder, *options]) == 0
    command = ["evaluate", first, "--out", out, "--cache", cache, "--only", "artifact", "--compare"]
    assert cli.main([*command, first]) != 0
    assert "give it the other group" in capsys.readouterr().err
    assert cli.main([*command, second]) == 0
    metrics = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert metrics["variability"]["groups"] == [first, second]
    assert metrics["variability"]["cycle_sd_s"]["infants"] == [2, 2]
