import json
from dataclasses import replace

import numpy as np
import pytest

from edge.events.assessed import assessed_s
from edge.replay import replay
from edge.stay.summary import Totals
from edge.stay.words import summary_lines
from hal.blocks import Channel
from hal.virtual.infant import VirtualInfant
from tests.released.fixture import STATE, STAY_ID


def summary_of(folder, channels, until_ms=60_000):
    infant = VirtualInfant(1, 60, script=[])
    blocks = (
        replace(b, waves={c: b.waves[c] for c in channels if b.start_ms < until_ms})
        for b in infant.blocks(20_000)
    )
    return replay(infant, folder, blocks=blocks)


@pytest.mark.parametrize(
    ("channels", "unassessed"),
    [
        (list(Channel), []),
        ([Channel.ECG], ["abh", "desaturation", "pause"]),
        ([Channel.RESP], ["asystole", "bradycardia", "desaturation"]),
        ([Channel.HEART_RATE, Channel.SPO2], ["asystole", "pause"]),
    ],
)
def test_what_no_signal_could_show_is_not_assessed(tmp_path, channels, unassessed):
    summary = summary_of(tmp_path, channels)
    assert summary["not_assessed"] == unassessed
    assert all(summary["counts"][kind] == 0 for kind in unassessed)
    (line,) = (line for line in summary_lines(summary) if line.startswith("Events"))
    assert line.count("not assessed") == len(unassessed)
    assert ("asystoles 0" in line) == ("asystole" not in unassessed)


def test_a_count_over_part_of_the_time_says_so(tmp_path):
    summary = summary_of(tmp_path, [Channel.SPO2], until_ms=20_000)
    assert "desaturations 0 (assessed for 0:00:20)" in "".join(summary_lines(summary))


def test_a_released_stay_goes_on_from_its_usable_time():
    stored = json.loads((STATE / "stays" / STAY_ID / "summary.json").read_text())
    carried = Totals.from_json(stored).to_json()
    assert carried["assessed_s"] == assessed_s(stored)
    assert np.isclose(carried["assessed_s"]["pause"], stored["usable_s"]["resp"])
    assert carried["not_assessed"] == []
