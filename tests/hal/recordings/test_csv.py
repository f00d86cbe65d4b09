import gzip
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hal.errors import RecordingError
from hal.recordings import open_recording, read_table
from hal.recordings.text.table import Table
from tests.hal.recordings.support import whole

COUNT = 400
ECG = np.round(np.sin(np.arange(COUNT)), 3)
PPG = 900.5 + np.arange(COUNT)
BEFORE_MIDNIGHT = datetime(2024, 2, 1, 23, 59, 58)


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    """So that small files cross the edges between runs of rows, as long files do."""
    monkeypatch.setattr(Table.chunks, "__defaults__", (97,))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="signals.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def table(header="time,ecg,ppg", stamp="{:.2f}".format, rate_hz=100, rows=range(COUNT)):
    return header + "\n" + "".join(f"{stamp(n / rate_hz)},{ECG[n]},{PPG[n]}\n" for n in rows)


def clock(layout):
    return lambda t_s: (BEFORE_MIDNIGHT + timedelta(seconds=t_s)).strftime(layout)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def assert_clean(block, rate_hz=100):
    assert [wave.rate_hz for wave in block.waves.values()] == [rate_hz] * 2
    np.testing.assert_array_equal(block.waves["ecg"].samples[:COUNT], ECG)
    np.testing.assert_array_equal(block.waves["ppg"].samples[:COUNT], PPG)
    assert block.end_ms == np.ceil(1000 * COUNT / rate_hz)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    assert_clean(whole(saved("M\u00fcller\n" + table(), encoding)))


FORMS = {
    "decimal commas": european(table()),
    "thousands points": european(table()).replace(";10", ";1.0").replace(";11", ";1.1"),
    "separator hint": "sep=;\n" + european(table()),
    "tabs": table().replace(",", "\t"),
    "aligned": table().replace(",", "   "),
    "spaces": table(" Time [s] , ECG Lead II , PLETH ").replace(",", " , "),
    "quoted": "".join('"' + '","'.join(x.split(",")) + '"\n' for x in table().splitlines()),
    "titles": "ECG\nBed,4\nTime,12:00\n\n" + table(),
    "units row": table("'Elapsed time','II','PLETH'\n'seconds','mV','NU'"),
    "blank rows": table().replace("\n1.00", "\n\n,,\n1.00") + "\n,,\n",
    "repeated header": table().replace("\n1.00", "\ntime,ecg,ppg\n1.00"),
    "trailing separators": table().replace("\n", ",\r\n"),
    "old line ends": table().replace("\n", "\r").rstrip(),
    "wide brackets": table("t,ECG\uff08mV\uff09,ppg_raw"),
    "minus sign": table().replace("-", "\u2212"),
    "milliseconds": table("Time (ms),ecg_mV,ppg", lambda t_s: round(t_s * 1000) + 500),
    "unlabelled milliseconds": table(stamp=lambda t_s: round(t_s * 1000)),
    "day numbers": table(stamp=lambda t_s: f"{45356.5 + t_s / 86400:.10f}"),
    "day fractions": table(stamp=lambda t_s: f"{0.5 + t_s / 86400:.10f}"),
    "newest first": table(rows=range(COUNT)[::-1]),
    "repeated rows": table(rows=[*range(50), 49, *range(50, 200), *range(120, COUNT)]),
    "every row twice": table(rows=[n // 2 for n in range(2 * COUNT)]),
    "zeros after a power cut": table() + "\0" * 5000,
    "long": "t,signal,value\n"
    + "".join(f"{n / 100},ecg,{ECG[n]}\n{n / 100},PLETH,{PPG[n]}\n" for n in range(COUNT)),
    "long, by signal, over midnight": "Parameter;Time;Value;Unit\n"
    + "".join(
        f"{name};{clock('%H:%M:%S.%f')(n / 100)};{values[n]};{unit}\n"
        for name, values, unit in (("II", ECG, "mV"), ("ABP", PPG, "mmHg"), ("ppg", PPG, ""))
        for n in range(COUNT)
    ),
    "epoch": table("timestamp,ecg,ppg", lambda t_s: 1_700_000_000_000 + round(t_s * 1000)),
    "iso": table(stamp=clock("%Y-%m-%d %H:%M:%S.%f")),
    "iso with zone": table(stamp=clock("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "day first": table(stamp=clock("%d.%m.%Y %H:%M:%S.%f")),
    "month first": table(stamp=clock("%m/%d/%Y %I:%M:%S.%f %p")),
    "named month": table(stamp=clock("%d-%b-%y %H:%M:%S.%f")),
    "date column": table("Date,Time,ecg,ppg", clock("%d/%m/%Y,%H:%M:%S.%f")),
    "time of day": table(stamp=clock("%H:%M:%S.%f")),
    "minutes only": table(stamp=clock("%M:%S.%f")),
    "whole seconds": table(stamp=clock("%H:%M:%S")),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(saved, form):
    assert_clean(whole(saved(FORMS[form])))


def test_gzip(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(table().encode()))
    assert_clean(whole(tmp_path / "a.csv.gz"))


@pytest.mark.parametrize(("rate_hz", "digits"), [(360, 3), (125, 2), (62.5, 3), (256, 3), (250, 2)])
def test_rounded_times_give_the_true_rate_and_no_gaps(saved, rate_hz, digits):
    assert_clean(whole(saved(table(stamp=lambda t: round(t, digits), rate_hz=rate_hz))), rate_hz)


def test_missing_rows_and_empty_cells_are_unknown(saved):
    lost = [5, 96, 97, *range(200, 320)]
    text = table(rows=[n for n in range(COUNT) if n not in lost])
    expected = ECG.copy()
    expected[[*lost, 10, 11]] = np.nan
    text = text.replace(f"0.10,{ECG[10]}", "0.10,").replace(f"0.11,{ECG[11]}", "0.11,N/A")
    np.testing.assert_array_equal(whole(saved(text)).waves["ecg"].samples, expected)


def test_slower_signals_in_the_same_table_keep_their_own_rates(saved):
    rows = (f"{n / 50},{n},{'' if n % 2 else n},{'' if n % 25 else 97}\n" for n in range(200))
    waves = whole(saved("t,ecg,resp,spo2\n" + "".join(rows))).waves
    assert [wave.rate_hz for wave in waves.values()] == [50, 25, 2]
    assert list(waves["resp"].samples) == list(range(0, 200, 2))
    assert list(waves["spo2"].samples) == [97] * 8


def test_files_on_one_clock_are_aligned(saved):
    numerics = saved("time,SpO2,RESP\n2,97,40\n3,96,41\n", name="numerics.csv")
    waves = whole(saved(table()), numerics).waves
    np.testing.assert_array_equal(waves["spo2"].samples, [np.nan, np.nan, 97, 96])
    assert "resp" not in waves


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("ECG\n0,5\n-1,25\nNaN\n2\n\n", None),
        ("0.5\n-1.25\nnan\n2\n", {"ecg": "1"}),
        ("n,Kanal A\n0,0.5\n\n1,-1.25\n2,\n3,2\n", {"ecg": "kanal a"}),
    ],
)
def test_a_stated_rate_serves_for_a_time_column(saved, text, names):
    wave = whole(saved(text), names=names, rate_hz=250).waves["ecg"]
    assert wave.rate_hz == 250
    np.testing.assert_array_equal(wave.samples, [0.5, -1.25, np.nan, 2])


@pytest.mark.parametrize(
    ("text", "rate_hz", "message"),
    [
        ("ecg\n1\n2\n", None, "no time column.*--rate"),
        ("ecg\n1\n\n2\n3\n", 250, "line 3.*Write NaN"),
        ("ecg;ppg\n1;1,234\n2;999\n", 250, "line 2: '1,234' could mean 1.234 or 1234"),
        ("ecg;ppg\n1;1.234\n2;999\n", 250, "line 2: '1.234' could mean"),
        ("time,ecg\n0,1\n0,01,2,5\n", None, "line 3.*decimal commas"),
        (table().replace(str(PPG[300]), "1_0"), None, "line 302: '1_0' is not a number"),
        (table().replace("\n2.00", "\n1.00"), None, "line 202: the time is 0.99 s earlier"),
        (table().replace("\n2.00", "\n"), None, "line 202.*no time"),
        (table(stamp=lambda t_s: round(t_s * 100)), None, r"1 samples.*time \(ms\)"),
        (table("t (s),ecg,ppg", lambda t_s: round(t_s * 1000)), None, r"0.1 samples"),
        (table(stamp=lambda t_s: min(4 * t_s, 9 + t_s)), None, "line .*does not fit"),
        ("time,spo2\n0,97\n300,96\n600,97\n", None, "seconds or milliseconds"),
        ("patient,time,spo2\nA,0,97\nB,0,80\n", None, "line 3: 'B'.*one infant"),
        (table().replace("\n1.00,", '\n1.00,"'), None, "line 102.*quote"),
        ("time,ecg\n01/02/2024 1:00:00,1\n03/05/2024 1:00:00,1\n", None, "line 3.*day and month"),
        (table("time,a,b"), None, "\\(a, b\\).*--channel"),
        ("time,ecg\n", None, "no rows"),
        ("\n\n", None, "empty"),
        ("PK\x03\x04\x14\0\0\0", None, "workbook"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_doubtful_input_gets_its_line_cause_and_remedy(saved, text, rate_hz, message):
    with pytest.raises(RecordingError, match=message):
        open_recording([saved(text)], rate_hz=rate_hz)


@settings(max_examples=150)
@given(
    st.sampled_from(["", "time,ecg\n", "t;SpO2\n", "ecg\n", "Time,RelativeTime,NOM_RESP\n"]),
    st.lists(st.sampled_from([*'019,,;.:-e"\n\n \t\0', "1/2/24 3:04", "ecg"])).map("".join),
    st.sampled_from(["a.csv", "NOM_PLETHWaveExport.csv"]),
    st.sampled_from([None, 250]),
)
def test_any_text_opens_or_gives_a_clear_error(tmp_path_factory, header, body, name, rate_hz):
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(header + body)
    with suppress(RecordingError):
        assert next(open_recording([path], rate_hz=rate_hz).blocks(1000)).waves


def test_a_small_table_gives_text_and_numbers_by_name(saved):
    text = "Care; ward 3\n\n End_S ;Infant;start s\n20,5;b\u00e9b\u00e9 1;10\n\n;007;30\n"
    rows = read_table(saved(text, "utf-16"), ["infant", "start_s", "end_s"])
    assert rows.text("infant") == ["b\u00e9b\u00e9 1", "007"]
    np.testing.assert_array_equal(rows.numbers("end_s"), [20.5, np.nan])
    assert list(rows.lines) == [4, 6]
    with pytest.raises(RecordingError, match="needs one column named 'kind'"):
        read_table(saved(text), ["infant", "kind"])


def test_the_original_bidmc_files_agree_with_their_wfdb_record(real_data):
    folder = real_data / "bidmc"
    waves = whole(folder / "bidmc_01_Signals.csv", folder / "bidmc_01_Numerics.csv").waves
    for channel, expected in whole(folder / "bidmc01").waves.items():
        assert waves[channel].rate_hz == 125
        np.testing.assert_allclose(waves[channel].samples[:60_001], expected.samples, atol=1e-4)
    assert list(waves["hr"].samples[:4]) == [94, 94, 94, 92]
