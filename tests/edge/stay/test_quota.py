import pytest

from edge.stay.quota import REMOVED, RowQuota, usage_lines

KEPT = {"events.jsonl", "vitals.csv", "risk.csv", "summary.json"}
ALL = KEPT | {"beats.csv", "breaths.csv"}


@pytest.fixture
def stays(tmp_path):
    """Each has 1 MB of beats and breaths and 1.5 MB of other rows. The wall clock ran backwards."""
    folders = [tmp_path / f"stays/{n:04d}-2026010{9 - i}T000000Z" for i, n in enumerate((2, 9, 10))]
    for folder in folders:
        folder.mkdir(parents=True)
        for name in ALL:
            (folder / name).write_bytes(b"t,x\n1,".ljust(500_000))
    return folders


@pytest.mark.parametrize(("quota_mb", "trimmed"), [(7.5, 0), (7, 1), (6, 2), (1, 2)])
def test_only_the_oldest_stays_beats_and_breaths_give_way(tmp_path, stays, quota_mb, trimmed):
    for _ in range(2):  # a restart removes no more
        quota = RowQuota(tmp_path, quota_mb)
        quota.check()
        left = [{path.name for path in stay.iterdir()} for stay in stays]
        assert left == [KEPT | {REMOVED}] * trimmed + [ALL] * (3 - trimmed)
        assert quota.usage["rows_mb"] == 7.5 - trimmed


@pytest.mark.parametrize(("quota_mb", "warned"), [(9, True), (10, False)])
def test_status_warns_before_anything_is_removed(tmp_path, stays, quota_mb, warned):
    quota = RowQuota(tmp_path, quota_mb)
    quota.check()
    assert ("Move old stays" in " ".join(usage_lines(quota.usage))) == warned


def test_a_stay_that_began_without_vitals_is_kept_whole(tmp_path, stays):
    (stays[0] / "vitals.csv").unlink()
    (stays[1] / "vitals.csv").write_text("t,x\n86400,1\n")
    RowQuota(tmp_path, 1).check()
    assert all((stay / "beats.csv").exists() for stay in stays)
