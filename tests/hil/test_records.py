"""A record gives the same results over the serial link as it does in replay."""

import csv
import json

import numpy as np
import pytest

from benchmarks.support import f1, match_counts
from edge.cli import main
from tests.hil.rig import Rig, read_events, read_times_s

RECORDS = {
    "pics 250 Hz": (["pics/excerpts/infant1_seg0_ecg", "pics/excerpts/infant1_seg0_resp"], 200),
    "pics 500 Hz": (["pics/excerpts/infant2_seg0_ecg", "pics/excerpts/infant2_seg0_resp"], 100),
    "bidmc": (["bidmc/bidmc01"], 480),
}


@pytest.mark.parametrize("name", RECORDS)
def test_run_finds_what_replay_finds(real_data, tmp_path, name):
    records, duration_s = RECORDS[name]
    paths, replayed = [str(real_data / record) for record in records], tmp_path / "replayed"
    with Rig(tmp_path) as rig:
        rig.serve_by_command("--record", *paths, "--speed", 200)
        rig.start("--duration", duration_s)
        assert main(["replay", *paths, "--out", str(replayed), "--config", str(rig.config)]) == 0
        rig.finish()

    beats_s, breaths_s = (read_times_s(rig.stay, marks) for marks in ("beats", "breaths"))
    assert len(beats_s) > duration_s
    assert len(breaths_s) > duration_s / 5
    np.testing.assert_allclose(beats_s, read_times_s(replayed, "beats"), rtol=0, atol=0.0011)
    assert f1(match_counts(breaths_s, read_times_s(replayed, "breaths"), 0.05)) > 0.98

    live, offline = (json.loads((f / "summary.json").read_text()) for f in (rig.stay, replayed))
    assert not live["simulated"]
    assert live["usable_s"] == pytest.approx(offline["usable_s"], abs=1)
    assert (live["usable_s"]["ppg"] > 400) == (name == "bidmc")
    assert not [e for e in read_events(rig.stay) if e.get("condition", "").startswith("link")]

    risks, offline_risks = (
        [float(row["apnea_risk"] or "nan") for row in csv.DictReader(text.splitlines())]
        for text in ((f / "risk.csv").read_text() for f in (rig.stay, replayed))
    )
    assert np.isfinite(risks).any()
    assert np.array_equal(np.isnan(risks), np.isnan(offline_risks))
    assert np.nanmean(np.abs(np.subtract(risks, offline_risks))) < 0.02
