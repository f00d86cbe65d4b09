import argparse

import numpy as np
import pytest

from calibration.commands import simulate
from edge.errors import UsageError
from hal.blocks import Channel
from hal.recordings import open_recording
from hal.virtual.infant import VirtualInfant, read_truth


def run(folder, *options):
    parser = argparse.ArgumentParser()
    simulate.add_arguments(parser)
    usual = ["--out", str(folder), "--infants", "2", "--hours", "0.1"]
    return simulate.run(parser.parse_args([*usual, *options]))


def test_a_record_holds_its_infant_and_says_that_it_is_simulated(tmp_path):
    assert run(tmp_path, "--seed", "3", "--precursor", "0.2") == 0
    truth, recording = read_truth(tmp_path / "infant2"), open_recording([tmp_path / "infant2"])
    assert (recording.simulated, recording.duration_ms, truth.precursor) == (True, 360_000, 0.2)
    infant = VirtualInfant(truth.seed, 360, 0.2)
    np.testing.assert_array_equal(truth.beats_s, infant.truth.beats_s)
    stored, made = (next(source.blocks(360_000)).waves for source in (recording, infant))
    for channel in Channel:
        half_count = 0.5 if channel is Channel.PPG else 0.0026
        np.testing.assert_allclose(stored[channel].samples, made[channel].samples, atol=half_count)


def test_a_seed_repeats_itself_and_shares_no_infant_with_another(tmp_path):
    def contents(seed):
        run(tmp_path, "--seed", seed)
        return {path.read_bytes() for path in tmp_path.glob("*.dat")}

    first, second, again = map(contents, "010")
    assert first == again
    assert len(first | second) == 4


@pytest.mark.parametrize(
    "option", ["--infants=0", "--hours=0", "--hours=nan", "--seed=-1", "--precursor=1.5"]
)
def test_a_bad_option_is_named(tmp_path, option):
    with pytest.raises(UsageError, match=option.split("=")[0]):
        run(tmp_path, option)


def test_a_cohort_too_large_for_the_disk_is_refused(tmp_path):
    with pytest.raises(UsageError, match="GB free"):
        run(tmp_path, "--hours=1e12")


def test_a_real_record_is_not_overwritten(tmp_path):
    (tmp_path / "infant1.hea").write_text("real")
    with pytest.raises(UsageError, match=r"infant1\.hea"):
        run(tmp_path)
    assert (tmp_path / "infant1.hea").read_text() == "real"


def test_infants_of_an_earlier_larger_cohort_are_not_mixed_in(tmp_path):
    run(tmp_path)
    with pytest.raises(UsageError, match=r"infant2\.hea"):
        run(tmp_path, "--infants=1")


def test_a_failed_write_is_reported_and_leaves_no_header(tmp_path):
    (tmp_path / "infant2.truth.npz").mkdir()
    with pytest.raises(IsADirectoryError):
        run(tmp_path)
    assert not (tmp_path / "infant2.hea").exists()
