"""Ordinary flaws in times, units, names and rows. Each is read rightly and said, or asked about."""

import re
import shlex
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.recordings import writers
from benchmarks.recordings.writers import START, START_S, WRITERS, as_counts
from hal.blocks import Block, Channel, Wave
from hal.errors import RecordingError
from hal.recordings import open_recording, reading_of
from hal.virtual.infant import VirtualInfant
from tests.hal.recordings.support import notes, whole

SPO2 = 90 + np.arange(120) % 10
DAY_NUMBER = 45_366 + 14 / 24  # START in a spreadsheet


def save(path, columns):
    """The same table in the format that the path names."""
    columns = {name: list(np.asarray(cells).tolist()) for name, cells in columns.items()}
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    if path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    elif path.suffix == ".xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    elif path.suffix == ".parquet":
        table = pytest.importorskip("pyarrow").table(columns)
        pytest.importorskip("pyarrow.parquet").write_table(table, path)
    elif path.suffix == ".mat":
        pytest.importorskip("scipy.io").savemat(path, columns)
    else:
        with pytest.importorskip("h5py").File(path, "w") as file:
            file.update(columns)
    return path


@pytest.fixture(params=["csv", "xlsx", "parquet", "mat", "h5"])
def table(request, tmp_path):
    return lambda **columns: save(tmp_path / f"a.{request.param}", columns)


@pytest.fixture(scope="module")
def block():
    return as_counts(next(VirtualInfant(1, 12, script=[]).blocks(12_000)))


@given(
    st.integers(0, 999), st.sampled_from([62.5, 125, 250]), st.sampled_from([0.005, 0.016, 0.05])
)
def test_a_hosts_clock_makes_no_gap_and_hides_none(tmp_path_factory, seed, rate_hz, late_s):
    rng, count = np.random.default_rng(seed), int(24 * rate_hz)
    times_s = np.maximum.accumulate(np.arange(count) / rate_hz + rng.uniform(0, late_s, count))
    kept = np.delete(np.arange(count), slice(count // 2, count // 2 + int(2 * rate_hz)))
    path = tmp_path_factory.mktemp("jitter") / "a.csv"
    wave = whole(save(path, {"time": times_s[kept].round(4), "resp": kept})).waves["resp"]
    known = np.flatnonzero(np.isfinite(wave.samples))
    assert wave.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert wave.samples[known].tolist() == kept.tolist()
    assert np.sum(np.diff(known) > 1) == 1
    assert np.abs(known / wave.rate_hz - kept / rate_hz).max() <= late_s + 1 / rate_hz


@pytest.mark.parametrize("odd", ["", "NaN", "Probe off", "1_0"])
def test_a_long_file_is_read_to_its_end_as_at_its_start(tmp_path, odd):
    count = 50_000
    resp, spo2 = np.arange(count).astype(str).astype(object), np.full(count, "", object)
    resp[45_000], spo2[::100] = odd, 95
    columns = {"time": np.arange(count) / 100, "SpO2": spo2, "note": spo2, "resp": resp}
    path = save(tmp_path / "a.csv", columns)
    if odd == "1_0":
        with pytest.raises(RecordingError, match="line 45002: '1_0' is not a number"):
            whole(path)
        return
    waves = whole(path).waves
    expected = np.where(np.arange(count) == 45_000, np.nan, np.arange(count))
    np.testing.assert_array_equal(waves["resp"].samples, expected)
    assert waves["spo2"].samples.tolist() == [95] * 500


def test_one_late_stamp_is_no_gap(table):
    times_s = np.arange(500) / 125 + 0.005 * (np.arange(500) == 300)
    assert whole(table(time=times_s, resp=range(500))).waves["resp"].samples.tolist() == [
        *range(500)
    ]


def test_repeated_rows_are_read_once(table):
    rows = np.sort([*range(120), 7, 30, 30, 31])
    path = table(time=rows, SpO2=SPO2[rows])
    assert whole(path).waves["spo2"].samples.tolist() == SPO2.tolist()
    assert "repeats 4" in notes(path)


def test_uneven_numerics_stand_until_the_next_but_not_over_a_gap(table):
    steps_s = np.tile([1, 3, 2], 40)
    times_s = np.cumsum(steps_s) - 1 + 600 * (np.arange(120) >= 60)
    samples = whole(table(time=times_s, SpO2=SPO2)).waves["spo2"].samples
    assert samples[times_s].tolist() == SPO2.tolist()
    assert np.isfinite(samples[:118]).all()
    assert np.isnan(samples[125:715]).all()


@pytest.mark.parametrize(
    ("zero", "second", "start"),
    [
        (DAY_NUMBER, 1 / 86_400, "2024-03-15T14:00:00"),
        (DAY_NUMBER + 693_960, 1 / 86_400, "2024-03-15T14:00:00"),
        (0, 1000, None),
        (1000 * START_S, 1000, "2024-03-15T14:00:00+00:00"),
    ],
)
def test_times_without_a_unit_are_recognised(table, zero, second, start):
    path = table(time=zero + second * np.arange(120), SpO2=SPO2)
    assert whole(path).waves["spo2"].samples[:120].tolist() == SPO2.tolist()
    assert reading_of(open_recording([path])).start.text == start


@pytest.mark.parametrize(("step", "other"), [(300, "milliseconds"), (1 / 60, "minutes")])
def test_times_that_could_be_in_two_units_are_asked_about(table, step, other):
    with pytest.raises(RecordingError, match=f"seconds or {other}"):
        whole(table(time=step * np.arange(120), SpO2=SPO2))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "h5"])
@pytest.mark.parametrize(
    "form", ["%Y%m%d%H%M%S", "%H%M%S", "%Y%m%dT%H%M%S", "%d.%m.%Y %H.%M.%S", "%d/%m/%Y %H:%M"]
)
def test_a_clock_is_no_count_of_seconds(tmp_path, suffix, form):
    stamps = [f"{START + timedelta(seconds=n):{form}}" for n in range(120)]
    cells = [int(stamp) if stamp.isdigit() else stamp for stamp in stamps]
    path = save(tmp_path / f"a.{suffix}", {"time": cells, "SpO2": SPO2})
    assert whole(path).waves["spo2"].samples.tolist() == SPO2.tolist()
    assert reading_of(open_recording([path])).start.text.endswith("14:00:00")


def test_a_spreadsheets_date_and_time_in_two_columns_pass_midnight(tmp_path):
    days, seconds = np.divmod(np.arange(120) - 60, 86_400)
    columns = {"Date": 45_366 + days, "Time": seconds / 86_400, "SpO2": SPO2}
    assert whole(save(tmp_path / "a.csv", columns)).waves["spo2"].samples.tolist() == SPO2.tolist()


def test_a_data_frames_index_is_its_time(tmp_path):
    stamps = np.datetime64(START, "ns") + np.arange(120).astype("timedelta64[s]")
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        frame = {"axis1": stamps.astype(int), "block0_values": SPO2[:, None]}
        file.create_group("df").update(frame, block0_items=np.array([b"SpO2"]))
        file["df"].attrs["pandas_type"], file["df/axis1"].attrs["kind"] = "frame", "datetime64"
    text = save(tmp_path / "a.csv", {"": stamps.astype(str), "SpO2": SPO2})
    for path in (text, tmp_path / "a.h5"):
        assert whole(path).waves["spo2"].samples.tolist() == SPO2.tolist()


def test_a_long_table_may_spell_a_name_in_several_ways_and_give_words_for_no_value(tmp_path):
    names, values = ["SpO2", "spo2", "SPO2."] * 40, ["Probe off", *map(str, SPO2[1:])]
    path = save(tmp_path / "a.csv", {"time": range(120), "signal": names, "value": values})
    np.testing.assert_array_equal(whole(path).waves["spo2"].samples, [np.nan, *SPO2[1:]])


@pytest.mark.parametrize(
    ("pre", "post"),
    [("SpO2pr", "SpO2po"), ("Sp O2 pre", "Sp O2 post"), ("SaO2 right hand", "SaO2 foot")],
)
def test_probes_as_devices_and_people_label_them(tmp_path, pre, post):
    columns = {"time": range(120), post: SPO2 - 9, pre: SPO2, "SpO2 PR": SPO2 + 60}
    waves = whole(save(tmp_path / "a.csv", columns)).waves
    assert {c: wave.label for c, wave in waves.items()} == {"spo2": pre, "pulse": "SpO2 PR"}


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "Recorded stay"])
def test_a_saturation_as_a_fraction_is_converted_with_a_note(tmp_path, name):
    waves = {channel: Wave(125, np.sin(np.arange(2000))) for channel in writers.WAVES}
    waves |= {channel: Wave(1, np.full(16, 150.0)) for channel in writers.NUMERICS}
    waves[Channel.SPO2] = Wave(1, np.tile([1.0, 0.9, 0.8, 0.7], 4))
    paths = WRITERS[name](tmp_path, Block(0, 16_000, waves))
    assert whole(*paths).waves["spo2"].samples[:4].tolist() == [100, 90, 80, 70]
    assert "fractions" in notes(*paths)


@pytest.mark.parametrize(("factor", "unit"), [(1e-3, "as volts"), (1e3, "as microvolts")])
def test_an_ecg_without_a_unit_is_measured(table, block, factor, unit):
    ecg = block.waves["ecg"].samples[:3000:2]
    path = table(time=np.arange(1500) / 250, ECG=ecg * factor)
    np.testing.assert_allclose(whole(path).waves["ecg"].samples, ecg, atol=1e-9)
    assert unit in notes(path)


@pytest.mark.parametrize("beats_s", [0, 12])
def test_a_saturated_lead_does_not_change_a_stated_unit(tmp_path, block, beats_s):
    jolt = np.concatenate([np.full(1400, 60.0), np.linspace(-60, 60, 30), np.full(570, 60.0)])
    ecg = block.waves["ecg"].samples
    ecg = np.concatenate([jolt, jolt, *[100 * ecg] * (2 if beats_s else 0), ecg[: 500 * beats_s]])
    (path,) = writers.write_edf(tmp_path, Block(0, 2 * len(ecg), {Channel.ECG: Wave(500, ecg)}))
    np.testing.assert_allclose(whole(path).waves["ecg"].samples, ecg, atol=0.01)


def test_a_real_matlab_file_gives_its_three_channels(real_data):
    waves = whole(real_data / "mccribs" / "Test_Data_01_preproc.mat").waves
    assert {c: wave.rate_hz for c, wave in waves.items()} == {"resp": 50, "ppg": 50, "spo2": 50}


def test_the_pre_ductal_probe_is_read_and_all_else_is_named(table):
    path = table(time=range(120), SpO2_post=SPO2 - 9, SpO2_pre=SPO2, Temp=SPO2 - 55)
    assert whole(path).waves["spo2"].samples.tolist() == SPO2.tolist()
    assert {each.name for each in reading_of(open_recording([path])).left_out} == {
        "SpO2_post",
        "Temp",
    }


@pytest.mark.parametrize("names", [("SpO2 1", "SpO2 2"), ("SpO2 Masimo", "SpO2 Nellcor's")])
def test_two_that_could_fit_are_asked_about_and_each_answer_works_as_typed(table, names):
    path = table(time=range(120), **{names[0]: SPO2, names[1]: SPO2 - 9})
    with pytest.raises(RecordingError, match="which is the spo2") as asked:
        whole(path)
    words = shlex.split(str(asked.value).partition("Choose with")[2])
    answers = [dict([word.split("=")]) for word in words if "=" in word]
    assert sorted(whole(path, names=each).waves["spo2"].samples[0] for each in answers) == [81, 90]


@pytest.mark.parametrize("name", ["EDF", "VSCapture", "Parquet", ".vital", "HDF5", "PreVent HDF5"])
def test_stated_starts_align_the_inputs_or_refuse_them(tmp_path, block, name):
    (tmp_path / "waves").mkdir()
    waves = WRITERS[name](tmp_path / "waves", block)
    oximeter = Block(0, 10_000, {Channel.SPO2: Wave(1, np.full(10, 77.0))})
    names = {"spo2": f"{tmp_path / 'night.edf'}:SaO2 finger"}
    later = writers.write_edf(tmp_path, oximeter, START + timedelta(seconds=5))
    samples = whole(*waves, *later, names=names).waves["spo2"].samples
    assert np.flatnonzero(samples.round() == 77).tolist() == [*range(5, 15)]
    writers.write_edf(tmp_path, oximeter, START + timedelta(days=1))
    with pytest.raises(RecordingError, match="do not overlap"):
        whole(*waves, *later, names=names)


@pytest.mark.parametrize("count", [0, 4, 99])
def test_an_edf_file_is_as_long_as_it_is_whatever_its_header_counts(tmp_path, block, count):
    (path,) = writers.write_edf(tmp_path, block)
    data = path.read_bytes()
    path.write_bytes(data[:236] + b"%-8d" % count + data[244:])
    assert whole(path).end_ms == 12_000
    assert f"counts {count} data records" in notes(path)


@given(st.integers(2, 6), st.integers(1, 3), st.booleans(), st.booleans())
def test_no_value_moves_into_another_column(tmp_path_factory, at, count, gained, vscapture):
    names = [
        "ECG_CARD_BEAT_RATE",
        "PULS_OXIM_SAT_O2",
        "PLETH_PULS_RATE",
        "PRESS_BLD_NONINV_SYS",
        "TEMP",
    ]
    rows = [["Time", "RelativeTime"] if vscapture else ["time", "n"]]
    rows[0] += [f"NOM_{name}" for name in names]
    for n in range(60):
        row = [f"15-03-2024 14:00:{n:02}.000", 8000 * n, 150 + n % 3, 95 + n % 2, 151, 62, 36.8]
        if 20 <= n < 35:
            row[at : at + count * (not gained)] = [45] * count * gained
        rows.append(row)
    path = tmp_path_factory.mktemp("ragged") / "MPDataExport.csv"
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    waves = whole(path).waves
    for channel, true in {"hr": {150, 151, 152}, "spo2": {95, 96}, "pulse": {151}}.items():
        samples = waves[channel].samples
        assert set(samples[np.isfinite(samples)]) == true
        assert np.isfinite(np.delete(samples, slice(20, 35))).all()
    assert re.search("15 of its rows.* more or fewer cells", notes(path))
