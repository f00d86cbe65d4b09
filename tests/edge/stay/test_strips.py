from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.config.schema import StripSettings
from edge.records import Kind, Span
from edge.stay import strips
from edge.stay.strips import StripKeeper, find_strips, read_strips
from hal.blocks import Block, Channel, Wave

RATE_HZ = 125
WAVE = np.sin(np.arange(1000 * RATE_HZ) / 7)


def keep(keeper, pauses_s, block_ms=1000):
    span, events = Span(Kind.PAUSE), []
    for onset_s, offset_s in pauses_s:
        events += [span.start(onset_s + 12, onset_s), span.end(offset_s + 2, offset_s)]
    for block in Block(0, 1_000_000, {Channel.RESP: Wave(RATE_HZ, WAVE)}).pieces(block_ms):
        keeper.add(block, [e for e in events if block.start_ms < 1000 * e.t_s <= block.end_ms])
    keeper.close()


def kept_s(folder):
    return [(start_s, end_s) for start_s, end_s, _ in find_strips(folder)]


@given(st.integers(5000, 400_000))
def test_strips_hold_the_waves_around_events_at_any_block_size(tmp_path_factory, block_ms):
    folder = tmp_path_factory.mktemp("stay")
    keep(
        StripKeeper(folder, StripSettings(), 5000), [(100, 130), (400, 420), (980, 2000)], block_ms
    )
    assert kept_s(folder) == [(5080, 5150), (5380, 5440), (5960, 6000)]
    t_s, values = read_strips(path for *_, path in find_strips(folder))[Channel.RESP].T
    known = np.isfinite(values)
    assert np.count_nonzero(~known) == 2  # a gap between each two
    true = WAVE[np.rint((t_s[known] - 5000) * RATE_HZ).astype(int)]
    assert values[known] == pytest.approx(true, abs=1e-4)


def test_the_quota_covers_all_stays_and_the_oldest_go_first(tmp_path):
    settings, pauses_s = StripSettings(quota_mb=0.1), [(t, t + 20) for t in range(100, 900, 200)]
    for name in ("0001", "0002"):
        keep(StripKeeper(tmp_path / name, settings, 0, tmp_path), pauses_s)
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.npz")) <= 100_000
    assert kept_s(tmp_path / "0001") == [(480, 540), (680, 740)]
    assert len(kept_s(tmp_path / "0002")) == 4


def test_none_is_kept_when_switched_off_or_on_a_nearly_full_disk(tmp_path, monkeypatch):
    keep(StripKeeper(tmp_path, StripSettings(enabled=False), 0), [(100, 130)])
    monkeypatch.setattr(strips.shutil, "disk_usage", lambda _: SimpleNamespace(free=10**6))
    with pytest.raises(OSError, match="nearly full"):
        keep(StripKeeper(tmp_path, StripSettings(), 0), [(100, 130)])
    assert not kept_s(tmp_path)


def test_a_damaged_strip_reads_as_a_gap(tmp_path):
    keep(StripKeeper(tmp_path, StripSettings(), 0), [(100, 130), (400, 420)])
    first, second = (path for *_, path in find_strips(tmp_path))
    first.write_bytes(first.read_bytes()[:5000])
    assert read_strips([first, second])[Channel.RESP][0, 0] == 380
