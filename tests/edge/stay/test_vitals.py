from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.replay import replay
from edge.signals.frontend import FrontEnd
from edge.stay import files, rows, vitals
from edge.stay.vitals import VitalsRows, read_vitals
from hal.virtual.infant import Episode, VirtualInfant

SCRIPT = [Episode(120, "central", 30, nadir_bpm=70, nadir_spo2=78)]
HEADER = files.HEADERS[files.VITALS]


@pytest.fixture(scope="module")
def signals():
    (block,) = VirtualInfant(3, 240, script=SCRIPT).blocks(240_000)
    return FrontEnd(None).signals(block)


def test_a_replay_has_a_row_each_second_that_follows_the_infant(tmp_path):
    infant = VirtualInfant(3, 240, script=SCRIPT)
    replay(infant, tmp_path)
    t_s, heart_bpm, spo2_pct, breaths = read_vitals(tmp_path).T
    truth = infant.truth
    assert t_s.tolist() == list(range(1, 241))
    for column, marks_s in ((heart_bpm, truth.beats_s), (breaths, truth.breaths_s)):
        true_rate = np.count_nonzero((marks_s > 40) & (marks_s <= 100))
        assert np.mean(column[40:100]) == pytest.approx(true_rate, abs=3)
    assert (np.nanmin(spo2_pct), np.nanmin(heart_bpm)) == pytest.approx((78, 70), abs=5)
    assert not breaths[135:148].any()


@given(cuts=st.lists(st.integers(1, 1199), unique=True, max_size=12))
def test_rows_do_not_depend_on_block_size(signals, cuts):
    maker = VitalsRows()
    pieces = [maker.rows(signals.between(*ticks)) for ticks in pairwise([0, *sorted(cuts), 1200])]
    np.testing.assert_array_equal(np.concatenate(pieces), VitalsRows().rows(signals))


@pytest.mark.parametrize("step", [7, 1200])
def test_empty_rows_stop_in_a_long_gap_and_go_on_after_it(signals, monkeypatch, step):
    monkeypatch.setattr(vitals, "LONGEST_BLANK_S", 20)
    gap = np.where((np.arange(1200) >= 300) & (np.arange(1200) < 900), np.nan, 0.0)
    names = ("rate_bpm", "spo2_pct", "breath_silent_s")
    holed = replace(signals, **{name: getattr(signals, name) + gap for name in names})
    maker = VitalsRows()
    t_s = np.concatenate([maker.rows(holed.between(n, n + step)) for n in range(0, 1200, step)])
    assert t_s[:, 0].tolist() == [*range(1, 81), *range(181, 241)]


DAMAGE = [b"\0\0\0", b"\xff\xfe\n", b"9999999,1,2,3\n", b"3,1,2,3\n", b"1e999,1,2,3\n", b"7,1\n"]


@given(
    start_s=st.integers(0, 3000),
    length_s=st.integers(0, 3000),
    damage=st.sampled_from([b"", *DAMAGE]),
    at=st.integers(20, 2900),
)
def test_any_stretch_is_read_whole_whatever_is_damaged(
    tmp_path_factory, start_s, length_s, damage, at
):
    folder = tmp_path_factory.mktemp("rows")
    lines = [b"%d,%s,95.5,\n" % (t, b"150" * (t % 2)) for t in range(3000)]
    lines.insert(at, damage)
    (folder / files.VITALS).write_bytes(HEADER + b"".join(lines) + b"3000,15")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "PIECE_BYTES", 5000)
        found = read_vitals(folder, start_s, start_s + length_s)
    t_s = range(start_s, min(start_s + length_s, 3000))
    expected = [[t, 150 if t % 2 else np.nan, 95.5, np.nan] for t in t_s]
    np.testing.assert_array_equal(found, np.reshape(expected, (-1, 4)))


def test_a_file_with_an_earlier_header_is_read_and_then_widened_once(tmp_path):
    path = tmp_path / files.RISK
    path.write_bytes(b"t,apnea_risk,bradycardia_risk\n10,0.5,\n20,0.1,0.2\n30,0.")
    before = rows.read_rows(path, ["event_probability", "apnea_risk"])
    np.testing.assert_array_equal(before, [[10, np.nan, 0.5], [20, np.nan, 0.1]])
    for line in (b"40,0.1,0.2,0.3\n", b"50,,,\n"):
        files.append(tmp_path, files.RISK, line, sync=False)
    body = b"10,0.5,,\n20,0.1,0.2,\n40,0.1,0.2,0.3\n50,,,\n"
    assert path.read_bytes() == files.HEADERS[files.RISK] + body
