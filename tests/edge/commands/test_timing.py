import os
import re

from edge import timing
from edge.cli import main
from edge.commands import timing as command


def test_usage_counts_what_the_process_holds():
    before = timing.usage_of(os.getpid())
    with open(os.devnull):
        during = timing.usage_of(os.getpid())
    assert during.descriptors == before.descriptors + 1
    assert 10 < during.resident_mb <= during.peak_mb


def test_timing_reports_each_figure_and_refuses_a_slow_machine(mocker, capsys):
    mocker.patch.multiple(command, SIGNAL_S=20, SETTLE_S=0, SLOWEST_BLOCK_S=0)
    assert main(["timing", "--seconds", "0.1"]) == 1
    said = capsys.readouterr()
    for name in ("Replay", "One burst", "One refit", "Start to ready", "Live service"):
        assert re.search(rf"{name}: \d", said.out)
    assert "too slow" in said.err
