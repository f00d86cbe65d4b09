"""unit.bundle is as release 0.1.0 wrote it: marked as recorded, with a fused warning that won."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from calibration import cli as lab
from edge.config import Config
from edge.forecast.apnea.refitters import InlineRefitter
from edge.forecast.hazard.warning import WarningSettings
from edge.forecast.suite import Forecasts
from edge.replay import replay
from edge.stay.files import read_events
from edge.stay.state import load_learned
from hal.virtual.infant import Episode, VirtualInfant
from models.bundle import Bundle
from tests.released.fixture import STATE, STAY_ID

PATH = Path(__file__).with_name("unit.bundle")


@pytest.mark.parametrize("allowed", [True, False])
def test_it_warns_but_brings_no_trust(tmp_path, allowed):
    bundle = Bundle.load(PATH)
    bundle.self_test()
    infant = VirtualInfant(3, 1500, 1.0, script=[Episode(1400, "central", 25, nadir_bpm=70)])
    config = Config(mode="treat", allow_unproven_model=allowed, warning=WarningSettings(2.0))
    summary = replay(infant, tmp_path, config, bundle)
    events = [(e["kind"], e.get("condition") or e.get("target")) for e in read_events(tmp_path)]
    assert ("forecast", "event") in events
    assert (("alarm", "forecast") in events) is (("mattress", None) in events) is allowed
    assert summary["forecasts"]["fusion"] == summary["forecasts"]["event"]
    with (tmp_path / "risk.csv").open() as file:
        assert any(all(row.values()) for row in csv.DictReader(file))


def test_inspect_says_that_it_is_untested(capsys):
    assert lab.main(["inspect", str(PATH)]) == 0
    assert "Verdict: UNTESTED" in capsys.readouterr().out


def test_what_the_release_learned_and_audited_is_carried_on():
    arrays = dict(load_learned(STATE, STAY_ID))
    arrays["audit/apnea"] = np.array([7200, 720, 9, 6, 0])
    bundle = replace(Bundle.load(PATH), sha256=arrays["bundle"].tobytes().decode())
    forecasts = Forecasts(Config(), bundle, InlineRefitter())
    assert forecasts.restore(arrays) == {}
    apnea = forecasts.status()["apnea"]
    assert [apnea[key] for key in ("events", "caught", "caught_by_chance")] == [9, 6, 0.9]
    assert Forecasts(Config(), bundle, InlineRefitter()).restore(forecasts.snapshot()) == {}
