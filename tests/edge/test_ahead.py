import multiprocessing
import os
from dataclasses import replace

import pytest

from edge.ahead import observed_ahead
from edge.errors import UsageError
from edge.replay import replay
from hal.blocks import Block
from hal.virtual.infant import Episode, VirtualInfant


def test_a_second_core_changes_no_byte_of_a_replay_with_a_long_gap(tmp_path):
    infant = VirtualInfant(3, 400, script=[Episode(100, "central", 25, nadir_bpm=70)])
    before, gap_ms = list(infant.blocks(50_000)), 7_200_000
    after = [replace(b, start_ms=b.start_ms + gap_ms, end_ms=b.end_ms + gap_ms) for b in before]
    blocks = [*before, Block(400_000, gap_ms, {}), *after]
    written = []
    for second_core in (False, True):
        out = tmp_path / str(second_core)
        summary = replay(VirtualInfant(3, 7600), out, blocks=blocks, second_core=second_core)
        written.append({path.name: path.read_bytes() for path in out.iterdir()})
    assert len(summary["skipped_s"]) == 1
    assert written[0]["events.jsonl"].count(b'"kind": "pause"') >= 4
    assert written[0] == written[1]
    assert not multiprocessing.active_children()


def test_a_killed_second_process_is_named_as_the_cause():
    class Dying:
        def __getattr__(self, _):
            os._exit(9)

    with pytest.raises(UsageError, match="second process was killed"):
        list(observed_ahead([Block(0, 1000, {})], Dying, second_core=True))


def test_an_error_in_the_second_process_is_raised_in_the_first_and_leaves_no_child():
    class Failing:
        def observe(self, block):
            raise ValueError(f"at {block.start_ms}")

    blocks = [Block(ms, ms + 1000, {}) for ms in range(0, 20_000, 1000)]
    with pytest.raises(ValueError, match="at 0"):
        list(observed_ahead(blocks, Failing, second_core=True))
    assert not multiprocessing.active_children()
