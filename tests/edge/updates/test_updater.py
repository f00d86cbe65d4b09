import errno
import gc
import math
import sys
import weakref
from dataclasses import replace

import pytest

from edge.conditions import Condition
from edge.config import Config
from edge.errors import UsageError
from edge.forecast.apnea.forecaster import ApneaForecaster
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.rhythm.bradycardia import BradycardiaForecaster
from edge.forecast.trust import Trust
from edge.pipeline import Pipeline
from edge.records import Kind
from edge.updates.install import install
from edge.updates.updater import PROBATION_OF_ONE_S, PROBATION_S, Updater
from hal.blocks import Channel
from hal.virtual.infant import VirtualInfant
from models.bundle import Bundle, load_factory
from models.errors import ModelError
from tests.edge.updates.box import OTHER_KEY


@pytest.fixture(scope="module")
def blocks():
    return list(VirtualInfant(3, 1200, script=[]).blocks(7_000))


class Service:
    """The two halves taking turns, as the watcher thread and the loop would."""

    def __init__(self, box, blocks=()):
        self.updater = Updater(box.state_dir)
        self.pipeline = Pipeline(Config(), self.updater.bundle, InlineRefitter())
        self.blocks = iter(blocks)
        self.notes = []

    @property
    def serial(self):
        return self.pipeline.forecasts.bundle.manifest.serial

    def turn(self, times=1):
        """The changes that reached the journal."""
        notes = []
        for _ in range(times):
            self.updater.poll()
            events = self.updater.step(self.pipeline)
            assert all(event.kind is Kind.MODEL and event.details["text"] for event in events)
            notes += [event.details for event in events]
            if block := next(self.blocks, None):
                self.pipeline.process(block)
        self.notes += notes
        return [note["change"] for note in notes]

    def until(self, holds):
        while not holds():
            assert self.pipeline.t_s < 1100
            self.turn()

    def scoring(self):
        return all(math.isfinite(self.pipeline.forecasts.risk(n)) for n in ("apnea", "bradycardia"))

    def stop(self, error=None):
        self.updater.__exit__(None, error, None)


def test_a_replaced_bundle_leaves_memory(box):
    load_factory.cache_clear()  # other tests may hold the one that is kept
    service = Service(box)
    for serial in (2, 3):
        replaced = weakref.ref(service.updater.bundle)
        box.install(serial)
        service.turn()
        Bundle.from_bytes.cache_clear()  # the fixture's
        gc.collect()
        assert service.serial == serial
        assert replaced() is None


def test_a_bundle_is_confirmed_only_once_it_has_scored_signal(box, blocks):
    service = Service(box)
    box.install(2)
    assert service.turn(20) == ["installed", "loaded"]
    assert service.serial == 2
    service.blocks = iter(blocks)
    service.until(service.scoring)
    scoring_from_s = service.pipeline.t_s
    service.until(lambda: box.store.read().active.good)
    assert service.pipeline.t_s - scoring_from_s == pytest.approx(PROBATION_S, abs=14)
    assert service.notes[-1]["change"] == "confirmed"
    assert Service(box).serial == 2  # a crash no longer counts against it


def test_probation_ends_on_ecg_alone(box, blocks):
    box.install(2)
    service = Service(box, [replace(b, waves={Channel.ECG: b.waves[Channel.ECG]}) for b in blocks])
    service.until(lambda: service.updater.probation_left_s < PROBATION_OF_ONE_S - 2 * PROBATION_S)
    assert math.isnan(service.pipeline.forecasts.risk("apnea"))
    assert not box.store.read().active.good
    service.until(lambda: box.store.read().active.good)
    assert service.updater.probation_left_s is None


def test_what_happened_with_no_service_is_journaled_once(box):
    box.install(2)
    with pytest.raises(UsageError):
        install(box.store, box.signed(b"", OTHER_KEY), box.keys)
    box.roll_back()
    assert Service(box).turn() == ["installed", "refused", "rolled_back"]
    service = Service(box)  # the first was killed before it could know that they were written
    assert service.turn(3) == ["installed", "refused", "rolled_back"]
    assert Service(box).turn() == []


@pytest.mark.parametrize(
    ("end", "serial"),
    [("killed", 2), (ValueError(), 2), (None, 4), (UsageError(), 4), (KeyboardInterrupt(), 4)],
)
@pytest.mark.parametrize("running", [False, True])
def test_a_crash_on_probation_goes_back_to_the_last_good_bundle(box, running, end, serial):
    box.install(2, good=True)
    box.install(3)
    service = Service(box) if running else None
    box.install(4)
    service = service or Service(box)
    service.turn(2)
    assert service.serial == box.starts_with() == 4  # looking on is no restart
    if end != "killed":
        service.stop(end)
        service.updater.poll()
    restarted = Service(box)
    assert restarted.serial == box.starts_with() == serial
    assert restarted.turn() == (["rolled_back"] if serial == 2 else [])
    assert restarted.updater.on_probation == (serial == 4)


def test_a_crash_while_loading_is_not_repeated(box, mocker):
    box.install(2)
    loading = mocker.patch("edge.updates.store.BundleStore.open", side_effect=MemoryError)
    with pytest.raises(MemoryError):
        Updater(box.state_dir)
    assert Service(box).serial == 1
    loading.assert_called_once()


@pytest.mark.parametrize("forecaster", [ApneaForecaster, BradycardiaForecaster])
def test_a_failed_forecast_rolls_back_and_then_works_again(box, blocks, monkeypatch, forecaster):
    service = Service(box, blocks)
    observe = forecaster.observe
    monkeypatch.setattr(
        forecaster, "observe", lambda *given: 1 / 0 if service.serial == 2 else observe(*given)
    )
    box.install(2)
    assert service.turn(3) == ["installed", "loaded", "rolled_back", "loaded"]
    assert "forecast failed" in service.notes[2]["text"]
    assert service.serial == box.starts_with() == 1
    service.until(service.scoring)
    assert Condition.FORECAST_FAULT not in service.pipeline.forecasts.conditions


def test_the_fallback_does_not_wait_for_a_full_disk(box, mocker):
    box.install(2)
    service = Service(box)
    service.turn(2)
    full = OSError(errno.ENOSPC, "No space left on device")
    writing = mocker.patch("edge.updates.store.replace_file", side_effect=full)
    service.pipeline.forecasts.failed.add("apnea")
    assert service.turn(5) == ["problem", "loaded"]
    assert service.serial == Service(box).serial == 1
    mocker.stop(writing)
    assert service.turn(2) == ["rolled_back"]
    assert box.starts_with() == 1


def test_no_probation_begins_that_cannot_be_recorded(box, mocker):
    box.install(2, good=True)
    box.install(3)
    writing = mocker.patch("edge.updates.store.replace_file", side_effect=PermissionError())
    service = Service(box)
    assert "loaded" not in service.turn(3)
    assert service.serial == 2
    mocker.stop(writing)
    service.turn()
    assert service.serial == 3


def test_an_unreadable_ledger_changes_nothing_in_a_running_service(box, mocker):
    box.install(2, good=True)
    service = Service(box)
    service.turn(2)
    mocker.patch("edge.updates.store.BundleStore.read", side_effect=OSError("I/O error"))
    assert service.turn(3) == ["problem"]
    assert (service.serial, Service(box).serial) == (2, 1)


def test_a_damaged_good_bundle_is_passed_over_but_kept(box):
    box.install(2, good=True)
    box.store.path(box.store.read().active.sha256).write_bytes(b"")
    service = Service(box)
    assert service.turn(2)[-1] == "problem"
    assert (service.serial, box.store.read().active.serial) == (1, 2)
    box.install(2)
    service.turn()
    assert service.serial == 2


def earn_trust(forecasts):
    arrays = forecasts.snapshot()
    arrays["audit/event/evidence"][...] = 10
    arrays["audit/event/states"][0] = list(Trust).index(Trust.EARNED)
    assert not forecasts.restore(arrays)
    assert forecasts.status()["event"]["drives_outputs"]


def test_frames_carry_over_and_trust_does_not(box, blocks):
    service = Service(box, blocks)
    forecasts = service.pipeline.forecasts
    service.until(lambda: forecasts.apnea.status()["learning"]["inter_frames"])
    forecasts.apnea.pause_refits(True)
    earn_trust(forecasts)
    box.install(2)
    assert service.turn() == ["installed", "loaded"]
    assert forecasts.apnea.status()["learning"]["inter_frames"] == 1
    assert not forecasts.status()["event"]["drives_outputs"]


def test_a_bundle_that_cannot_be_adopted_costs_the_old_one_nothing(box, mocker):
    service = Service(box)
    earn_trust(service.pipeline.forecasts)
    mocker.patch.object(ApneaForecaster, "adopt", side_effect=ModelError("no memory"))
    box.install(2)
    assert service.turn(3) == ["installed", "problem", "rolled_back"]
    assert service.serial == box.starts_with() == 1
    assert service.pipeline.forecasts.status()["event"]["drives_outputs"]


def test_the_operator_is_told_of_learning_that_is_lost(box, mocker):
    service = Service(box)
    service.pipeline.forecasts.failed.add("apnea")
    mocker.patch.object(ApneaForecaster, "restore", side_effect=ModelError("damaged"))
    box.install(2)
    assert service.turn() == ["installed", "loaded", "learning_lost"]
    assert "apnea" in service.notes[-1]["text"]


def test_the_loops_half_touches_no_file(box):
    service = Service(box)
    box.install(2)
    service.updater.poll()
    called = []
    sys.setprofile(lambda _, event, function: event == "c_call" and called.append(function))
    try:
        service.updater.step(service.pipeline)
    finally:
        sys.setprofile(None)
    assert service.serial == 2
    modules = {getattr(function, "__module__", None) for function in called}
    assert "builtins" in modules
    assert not modules & {"posix", "io", "_io", "fcntl"}
