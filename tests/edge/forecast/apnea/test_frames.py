import numpy as np
import pytest

from calibration.apnea.frames import frames_of
from tests.edge.forecast.apnea.made_infant import made_infant


def spans(infant):
    frames = frames_of(infant)
    return [(end_s - 440, pre) for end_s, pre in zip(frames.end_s, frames.pre, strict=True)]


def test_clusters_and_the_time_after_them_belong_to_no_frame():
    # The second event is in the first's cluster. The third's frame would overlap the recovery.
    infant = made_infant(6000, [1505, 1900, 2600, 4500])
    assert spans(infant) == [
        (0, False),
        (450, False),
        (1050, True),
        (3080, False),
        (3530, False),
        (4050, True),
        (4980, False),
    ]


def test_a_frame_waits_for_an_event_that_is_known_late():
    assert spans(made_infant(1100, [895])) == [(440, True)]


@pytest.mark.parametrize("spoil", ["care", "stimulated", "signal"])
def test_a_spoiled_frame_is_dropped_with_the_one_whose_outcome_it_hides(spoil):
    infant = made_infant(2400)
    if spoil == "signal":
        infant.signals.breath_silent_s[5 * 920 : 5 * 1300] = np.nan
    else:
        (infant.signals.care if spoil == "care" else infant.stimulated)[5 * 1000] = True
    assert spans(infant) == [(0, False), (1350, False)]
