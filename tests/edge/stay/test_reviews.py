import csv
import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import UsageError
from edge.stay import files
from edge.stay.cells import csv_text
from edge.stay.reviews import add_review, read_reviews


def test_a_later_review_counts_and_the_earlier_one_is_kept(tmp_path):
    add_review(tmp_path, 100, 130, "artifact")
    add_review(tmp_path, 500, 520, "artifact")
    before = (tmp_path / files.REVIEWS).read_bytes()
    add_review(tmp_path, 100, 141, "real")
    reviews = read_reviews(tmp_path)
    assert (tmp_path / files.REVIEWS).read_bytes().startswith(before)
    assert [reviews.verdict(t_s, t_s + 10) for t_s in (98, 300, 501)] == ["real", None, "artifact"]
    assert reviews.artifact_periods_s() == [(500, 520)]


@pytest.mark.parametrize(
    "review", [(1, 2, "maybe"), (2, 1, "real"), (math.nan, 2, "real"), (1, math.inf, "real")]
)
def test_a_bad_review_is_refused(tmp_path, review):
    with pytest.raises(ValueError, match="a review"):
        add_review(tmp_path, *review)
    assert not read_reviews(tmp_path).given


def test_reviews_outlive_a_torn_line_and_each_other(tmp_path):
    (tmp_path / files.REVIEWS).write_bytes(b'[]\n{"version": 1, "onset": 3')
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda t_s: add_review(tmp_path, t_s, t_s + 1, "unsure"), range(20)))
    assert sorted(review.onset_s for review in read_reviews(tmp_path).given) == list(range(20))


def test_reviews_of_a_later_version_are_not_passed_over(tmp_path):
    (tmp_path / files.REVIEWS).write_text('{"version": 2}\n')
    with pytest.raises(UsageError, match="later version"):
        read_reviews(tmp_path)


@given(st.text(' \t\r\n";,=+-@a1', max_size=8), st.sampled_from(",;\t"))
def test_no_cell_of_typed_text_is_a_formula(text, delimiter):
    lines = csv_text(["n", "note"], [{"n": 1, "note": text}], header=False).splitlines()
    (cells,) = csv.reader(lines, delimiter=delimiter)
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)
