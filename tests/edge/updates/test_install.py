import numpy as np
import pytest

from edge.cli import main
from edge.errors import UsageError
from edge.updates import install as installing
from edge.updates import trial
from edge.updates.install import install
from edge.updates.ledger import KEPT_BUNDLES, KEPT_NOTES
from edge.updates.minisign import signature_path
from edge.updates.store import LEDGERS, BundleStore
from models.bundle.archive import MAX_INFLATED_MB, MB
from models.errors import ModelError
from tests.edge.updates.box import KEY, OTHER_KEY, bundle_bytes, member, npy, repacked

GRAPH = "apnea/donor0/form31.tflite"
WEIGHTS = "artifact/weights.npy"


def update(box, *words):
    return main(["update", *map(str, words), "--config", str(box.config)])


def unsigned(box, data):
    path = box.signed(data)
    signature_path(path).unlink()
    return path


def changed_after_signing(change):
    def make(box, data):
        path = box.signed(data)
        path.write_bytes(change(data))
        return path

    return make


def holding(files=(), **manifest_keys):
    return lambda box, data: box.signed(repacked(data, files, **manifest_keys))


REFUSALS = {
    "unsigned": (unsigned, "unsigned"),
    "another's key": (lambda box, data: box.signed(data, OTHER_KEY), "not trusted"),
    "a flipped byte": (
        changed_after_signing(lambda d: d[:999] + bytes([d[999] ^ 1]) + d[1000:]),
        "does not match its signature",
    ),
    "truncated": (changed_after_signing(lambda data: data[:-100]), "cut short"),
    "truncated, then signed": (lambda box, data: box.signed(data[:-100]), "not a whole bundle"),
    "an older serial": (holding(serial=4), "serial 4 is older than 5"),
    "a serial used before": (holding(serial=5), "that of another bundle"),
    "a newer format": (holding(format_version=3), "update Cotside"),
    "wrong shapes": (holding({WEIGHTS: npy(np.ones(3))}), r"shape (3,)"),
    "NaN weights": (holding({WEIGHTS: npy(np.full(14, np.nan))}), "not finite"),
    "other weights than were tested": (holding({WEIGHTS: npy(np.ones(14))}), "test vectors"),
    "an escaping path": (holding({"../../escaped.npy": npy(1)}), "not a plain path"),
    "inflating": (
        lambda box, data: box.signed(repacked(data, {"big.npy": bytes(MAX_INFLATED_MB * MB)})),
        f"limit of {MAX_INFLATED_MB} MB",
    ),
    "other features": (
        holding(
            {"apnea/feature_definition.npy": npy(np.frombuffer(b"other", np.uint8))},
            feature_definition="other",
        ),
        "takes the features 'other'",
    ),
    "missing": (lambda box, data: box.folder / "none", "No such file"),
    "a folder": (lambda box, data: box.folder, "not a file"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refusal_is_one_line_and_changes_nothing(box, capsys, case):
    box.install(5)
    make, cause = REFUSALS[case]
    path = make(box, bundle_bytes(6))
    before, files = box.store.read(), set(box.folder.rglob("*"))

    assert update(box, "install", path) == 1

    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert "; " in line
    after = BundleStore(box.state_dir).read()
    assert line == f"cotside: {after.notes.pop()['text']}"
    assert after == before
    assert set(box.folder.rglob("*")) == files
    assert box.starts_with() == 5


def test_nothing_is_parsed_before_the_signature_is_verified(box, mocker):
    path = box.signed(bundle_bytes(2), OTHER_KEY)
    opened = mocker.patch("zipfile.ZipFile")
    with pytest.raises(UsageError, match="not trusted"):
        install(box.store, path, box.keys)
    opened.assert_not_called()


def test_the_verified_bytes_are_installed_though_the_file_changes(box, monkeypatch):
    path = box.signed(bundle_bytes(2))
    monkeypatch.setattr(installing, "try_in_child", lambda _: path.write_bytes(bundle_bytes(3)))
    install(box.store, path, box.keys)
    assert box.starts_with() == 2


def test_a_newer_install_meanwhile_raises_the_floor(box, monkeypatch):
    def overtake(_):
        monkeypatch.setattr(installing, "try_in_child", lambda _: None)
        box.install(3)

    monkeypatch.setattr(installing, "try_in_child", overtake)
    with pytest.raises(UsageError, match="older"):
        box.install(2)
    assert box.starts_with() == 3


def test_the_child_passes_a_whole_graph_and_survives_a_cut_one(box, monkeypatch):
    monkeypatch.setattr(installing, "try_in_child", trial.try_in_child)
    (box.folder / "numpy.py").write_text("raise SystemExit('imported from the working folder')")
    monkeypatch.chdir(box.folder)
    box.install(2)
    graph = member(bundle_bytes(3), GRAPH)
    cut = repacked(bundle_bytes(3), {GRAPH: graph[: len(graph) // 2]})
    with pytest.raises(UsageError, match="interpreter"):
        install(box.store, box.signed(cut), box.keys)
    assert box.starts_with() == 2


@pytest.mark.parametrize(
    ("script", "cause"),
    [("kill -SEGV $$", "Segmentation fault"), ("echo No room >&2; exit 1", "No room")],
)
def test_a_child_that_dies_is_a_refusal(tmp_path, monkeypatch, script, cause):
    python = tmp_path / "python"
    python.write_text(f"#!/bin/sh\nulimit -c 0\n{script}\n")
    python.chmod(0o755)
    monkeypatch.setattr("sys.executable", str(python))
    with pytest.raises(ModelError, match=cause):
        trial.try_in_child(b"")


def test_a_child_that_hangs_is_a_refusal(monkeypatch):
    monkeypatch.setattr(trial, "TIMEOUT_S", 0)
    with pytest.raises(ModelError, match="took over"):
        trial.try_in_child(b"")


def test_any_listed_key_serves_though_another_is_unreadable(box, caplog):
    second = box.folder / "next.pub"
    second.write_bytes(OTHER_KEY.public.to_bytes())
    keys = [box.folder / "lost.pub", *box.keys, second]
    for serial, key in ((2, KEY), (3, OTHER_KEY)):
        install(box.store, box.signed(bundle_bytes(serial), key), keys)
        assert box.starts_with() == serial
    assert "lost.pub" in caplog.text
    with pytest.raises(UsageError, match="trusts no key"):
        install(box.store, box.signed(bundle_bytes(4)), [])


def test_install_list_and_roll_back_with_no_service(box, capsys):
    def active():
        capsys.readouterr()
        assert update(box, "list") == 0
        (row,) = (line for line in capsys.readouterr().out.splitlines() if "active" in line)
        assert int(row.split()[1]) == box.starts_with()
        return box.starts_with()

    assert active() == 1
    assert not box.state_dir.exists()
    for serial in (2, 3):
        assert update(box, "install", box.signed(bundle_bytes(serial))) == 0
        assert active() == serial
    for serial in (2, 1):
        assert update(box, "rollback") == 0
        assert active() == serial
    assert update(box, "rollback") == 1
    assert update(box, "install", box.signed(bundle_bytes(2))) == 1
    assert update(box, "install", box.signed(bundle_bytes(3))) == 0
    assert update(box, "history") == 0
    assert "rolled back from bundle 2 to the factory bundle" in capsys.readouterr().out


def test_the_last_good_bundle_outlasts_any_number_of_installs(box):
    box.install(2, good=True)
    for serial in range(3, 8):
        box.install(serial)
    assert [entry.serial for entry in box.store.read().entries] == [7, 6, 5, 2]
    assert len(list(box.store.folder.glob("*.bundle"))) == KEPT_BUNDLES + 1


def test_a_start_passes_over_damaged_bundles_and_an_install_mends_them(box, capsys):
    box.install(2, good=True)
    box.install(3)
    box.install(4)
    newest, _, good = (box.store.path(entry.sha256) for entry in box.store.read().entries)
    problems = []
    newest.write_bytes(bundle_bytes(5))
    assert box.store.open_active(problems.append).manifest.serial == 2
    assert problems[0].startswith("bundle 4 cannot run: its stored copy is damaged")
    good.unlink()
    assert box.store.open_active(problems.append).manifest.serial == 1
    update(box, "list")
    assert capsys.readouterr().out.count("cannot run") == 2
    assert box.install(4) == "installed bundle 4"
    assert box.install(4) == "bundle 4 is already active"
    assert box.starts_with() == 4


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda _: b"[]", lambda d: d[:-9], lambda d: d.replace(b'": 2,', b'": 1,')],
)
def test_the_spare_ledger_stands_in_and_with_neither_the_factory_bundle_runs(box, damage):
    box.install(2)
    first, spare = (box.store.folder / name for name in LEDGERS)
    first.write_bytes(damage(first.read_bytes()))
    assert box.starts_with() == 2
    spare.write_bytes(first.read_bytes())
    problems = []
    assert box.store.open_active(problems.append).manifest.serial == 1
    assert "damaged" in problems[0]


def test_a_ledger_of_another_version_is_not_overwritten(box, monkeypatch):
    box.install(2)
    monkeypatch.setattr("edge.updates.ledger.VERSION", 0)
    with pytest.raises(UsageError, match="another version"):
        box.install(3)
    assert box.store.open_active().manifest.serial == 1
    monkeypatch.undo()
    assert box.starts_with() == 2


def test_one_process_at_a_time_changes_the_ledger(box):
    impatient = BundleStore(box.state_dir, lock_wait_s=0)
    with box.store.change(), pytest.raises(UsageError, match="under way"), impatient.change():
        pass


def test_notes_are_bounded_and_a_files_name_stays_one_line(box):
    with box.store.change() as ledger:
        for _ in range(KEPT_NOTES):
            ledger.note("refused", "x" * 9999)
    with pytest.raises(UsageError) as refusal:
        install(box.store, box.folder / "a\nb\x1b[2J\udcff", box.keys)
    assert str(refusal.value).isprintable()
    notes = box.store.read().notes
    assert (len(notes), notes[-1]["number"]) == (KEPT_NOTES, KEPT_NOTES + 1)
    assert len(notes[0]["text"]) < 1000
