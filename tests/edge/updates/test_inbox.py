import pytest

from edge.cli import main
from edge.updates import inbox as inbox_module
from edge.updates.inbox import KEPT_REFUSALS, LONGEST_WAIT_S, QUIET_S
from edge.updates.minisign import signature_path
from tests.edge.updates.box import OTHER_KEY, bundle_bytes, write_signed


class Clock:
    """Sleeping takes no time, and lets `meanwhile` go on with a copy."""

    def __init__(self):
        self.now_s = 0.0
        self.meanwhile = iter(())

    def monotonic(self):
        return self.now_s

    def sleep(self, _):
        self.now_s += QUIET_S / 2
        next(self.meanwhile, None)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(inbox_module, "time", Clock())
    return inbox_module.time


@pytest.fixture
def inbox(box, clock):
    (box.state_dir / "inbox").mkdir(parents=True)
    return box.state_dir / "inbox"


def empty(box):
    return main(["update", "inbox", "--config", str(box.config)])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_whole_bundles_go_in_at_once_in_order_of_serial(box, inbox, clock):
    write_signed(inbox / "a.bundle", bundle_bytes(3))
    write_signed(inbox / "b", bundle_bytes(2))
    (inbox / ".a.bundle.part").touch()
    assert empty(box) == 0
    assert box.changes() == ["installed", "installed"]
    assert box.starts_with() == 3
    assert names(inbox) == [".a.bundle.part"]
    assert clock.now_s == 0


@pytest.mark.parametrize("signature_first", [False, True])
def test_slow_copies_are_waited_for_in_either_order(box, inbox, clock, signature_first):
    source = box.signed(bundle_bytes(2))

    def copy():
        for file in sorted([source, signature_path(source)], reverse=signature_first):
            data = file.read_bytes()
            for quarters in range(5):
                (inbox / file.name).write_bytes(data[: len(data) * quarters // 4])
                yield

    clock.meanwhile = copy()
    next(clock.meanwhile)
    assert empty(box) == 0
    assert box.changes() == ["installed"]
    assert names(inbox) == []


def test_a_bundle_stays_for_a_late_signature_and_is_noted_once(box, inbox):
    signature = signature_path(write_signed(inbox / "unit.bundle", bundle_bytes(2)))
    late = signature.rename(box.folder / "late")
    assert empty(box) == empty(box) == 0
    assert (box.changes(), box.starts_with()) == (["waiting"], 1)
    late.rename(signature)
    assert empty(box) == 0
    assert box.starts_with() == 2


def test_a_copy_over_the_bundle_being_installed_is_not_lost(box, inbox, monkeypatch):
    path = write_signed(inbox / "unit.bundle", bundle_bytes(2))
    copies = (write_signed(path, bundle_bytes(1000)) for _ in range(1))
    monkeypatch.setattr("edge.updates.install.try_in_child", lambda _: next(copies, None))
    assert empty(box) == 0
    assert (box.starts_with(), names(inbox)) == (1000, [])


def test_no_signature_is_left_to_start_the_unit_again(box, inbox, capsys):
    write_signed(inbox / "foreign", bundle_bytes(2), OTHER_KEY)
    write_signed(inbox / "cut", bundle_bytes(2)).write_bytes(bundle_bytes(2)[:999])
    write_signed(inbox / "junk", b"junk")
    write_signed(inbox / "alone", bundle_bytes(2)).unlink()
    (inbox / "link.minisig").symlink_to("nowhere")
    assert empty(box) == 1
    assert names(inbox) == []
    assert len(list(box.state_dir.glob("refused/*/*"))) == 8
    assert box.changes() == ["refused"] * 5
    assert len(capsys.readouterr().err.splitlines()) == 5
    assert box.starts_with() == 1


@pytest.mark.parametrize("name", ["folder", "a.minisig.minisig", "a b\n.minisig"])
def test_odd_names_do_not_jam_the_inbox(box, inbox, name):
    write_signed(inbox / "junk", b"junk")
    (inbox / name).touch()
    (inbox / "folder.minisig").mkdir()
    assert empty(box) == 1
    assert not list(inbox.glob("*.minisig"))


def test_refused_files_are_bounded(box, inbox):
    for index in range(KEPT_REFUSALS + 2):
        write_signed(inbox / f"junk{index}", b"junk")
    empty(box)
    assert len(names(box.state_dir / "refused")) == KEPT_REFUSALS


def test_a_copy_that_outlasts_the_wait_is_left_alone(box, inbox, clock):
    path = write_signed(inbox / "unit.bundle", bundle_bytes(2))
    clock.meanwhile = (path.write_bytes(bytes(size)) for size in range(999))
    next(clock.meanwhile)
    assert empty(box) == 0
    assert clock.now_s >= LONGEST_WAIT_S
    assert (names(inbox), box.changes()) == (["unit.bundle", "unit.bundle.minisig"], [])
