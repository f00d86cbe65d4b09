from pathlib import Path

import numpy as np
import pytest

from hal.blocks import Channel
from hal.errors import RecordingError
from hal.recordings.channels import usual_channel
from hal.recordings.choice import choose_tracks
from hal.recordings.tracks import Track


def tracks(*names, path="a", rate_hz=125.0):
    piece = 0, np.full(round(10 * rate_hz), 97.0)
    return [Track(Path(path), name, "", rate_hz, 10_000, lambda: iter([piece])) for name in names]


def chosen(found, **names):
    picks = choose_tracks(found, {Channel(kind): name for kind, name in names.items()})
    return {channel.value: found[0].name for channel, found in picks.tracks.items()}


@pytest.mark.parametrize(
    ("channel", "names"),
    [
        ("ecg", ["II,", "MLII", "ekg", "ECG1", "ECG (II)", "ECG V", "aVF", "Lead I", "ecg_uV"]),
        ("ppg", ["PLETH", "Pleth [NU]", "ppg_ir", "NOM_PLETH"]),
        ("resp", ["RESP,", "Respiration", "Resp Thorax", "ABDO RES", "impedance (Ohm)"]),
        ("hr", ["HR", "Heart Rate (bpm)", "heart_rate_bpm"]),
        ("spo2", ["SpO\u2082", "%SpO2", "SaO2", "spo2_pct"]),
        (None, ["RR", "Resp rate", "ST II", "EEG", "ABP", "NOM_RESP_RATE", "ecg_fs", ""]),
    ],
)
def test_usual_names(channel, names):
    assert [usual_channel(name) for name in names] == [channel] * len(names)


def test_lead_ii_is_preferred_and_then_the_first_lead():
    assert chosen(tracks("V", "I", "ii")) == {"ecg": "ii"}
    assert chosen(tracks("ABP", "V", "I")) == {"ecg": "V"}


def test_names_override_and_leave_out():
    found = tracks("II", "V", "PLETH", "Pulse")
    assert chosen(found, ecg="v", ppg="none") == {"ecg": "V", "pulse": "Pulse"}
    assert chosen(found, ppg="pulse") == {"ecg": "II", "ppg": "Pulse"}
    with pytest.raises(RecordingError, match=r"'III' in a \(II, V, PLETH, Pulse\)"):
        chosen(found, ecg="III")


def test_a_breathing_rate_is_not_taken_for_the_wave():
    found = tracks("RESP", "HR", path="n", rate_hz=1.0) + tracks("Resp")
    assert chosen(found) == {"resp": "Resp", "hr": "HR"}


@pytest.mark.parametrize("second", ["ECG", "II"])
def test_two_infants_are_not_mixed(second):
    with pytest.raises(RecordingError, match="a and b both hold"):
        chosen(tracks("ECG") + tracks(second, path="b"))
