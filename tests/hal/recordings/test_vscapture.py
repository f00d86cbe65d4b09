import numpy as np
import pytest

from hal.errors import RecordingError
from tests.hal.recordings.support import notes, whole


def export(folder, name, blocks, size=16):
    """Blocks of (stamp, ticks, value), each row repeating its block's stamp."""
    path = folder / f"NOM_{name}WaveExport.csv"
    rows = (f"{stamp},{ticks},{value},\r\n" * size for stamp, ticks, value in blocks)
    path.write_text("".join(rows), "utf-8-sig")
    return path


def test_ticks_place_blocks_and_the_clock_bridges_a_restart(tmp_path):
    blocks = [
        ("01-02-2024 10:00:00.000", 8_000_000, 0),
        ("01-02-2024 09:00:00.512", 8_004_096, 4095),
        ("01-02-2024 10:01:04.000", 2048, 4095),
    ]
    wave = whole(export(tmp_path, "RESP", blocks)).waves["resp"]
    expected = np.full(4016, np.nan)
    expected[:16], expected[32:48], expected[4000:] = -0.6, 1.9, 1.9
    assert wave.rate_hz == 62.5
    np.testing.assert_allclose(wave.samples, expected)


@pytest.mark.parametrize("value", ["8292", "0.5", "0,5"])
def test_counts_and_millivolts_give_the_same_ecg(tmp_path, value):
    blocks = [("01-02-2024 10:00:00.000", 2048, value)]
    paths = [export(tmp_path, f"ECG_ELEC_POTL_{lead}", blocks, 64) for lead in ("V", "II")]
    wave = whole(*paths).waves["ecg"]
    assert (wave.rate_hz, wave.label, set(wave.samples)) == (250, "NOM_ECG_ELEC_POTL_II", {0.5})


@pytest.mark.parametrize(
    ("ticks", "value"),
    [
        ('"2,209,792"', '"8,292"'),
        ("2.209.792", "8.292"),
        ("2 209 792", "8 292"),
        ("2209792.0", "0.5"),
    ],
)
def test_thousands_separators_are_not_taken_for_decimal_marks(tmp_path, ticks, value):
    path = export(tmp_path, "ECG_ELEC_POTL_II", [("01-02-2024 10:00:00.000", ticks, value)], 64)
    assert set(whole(path).waves["ecg"].samples) == {0.5}


def test_a_first_row_with_other_ticks_is_neither_dropped_nor_a_block_of_its_own(tmp_path):
    path = export(tmp_path, "RESP", [("01-02-2024 10:00:00.000", 2048, 4095)])
    text = path.read_text()
    path.write_text(text.replace(",2048,", ",2048.0,", 1))
    assert whole(path).waves["resp"].rate_hz == 62.5
    path.write_text(text.replace(",2048,", ",,", 1))
    with pytest.raises(RecordingError, match="line 1:"):
        whole(path)


@pytest.mark.parametrize("order", [(2, 1, 0), (1, 0, 2), (0, 2, 1), (1, 2)])
def test_ticks_in_a_moved_column_are_not_taken_for_seconds(tmp_path, order):
    rows = [("Time", "RelativeTime", "NOM_PULS_OXIM_SAT_O2")]
    rows += [(f"02/01/2024 10:00:0{n}", str(8192 * n), "95") for n in range(5)]
    path = tmp_path / "MPDataExport.csv"
    path.write_text("".join(",".join(row[n] for n in order) + "\n" for row in rows))
    with pytest.raises(RecordingError, match="Time and RelativeTime"):
        whole(path)


def test_numerics_follow_their_changing_header_and_the_waves_clock(tmp_path):
    numerics = tmp_path / "MPDataExport.csv"
    numerics.write_text(
        "Time,RelativeTime,NOM_ECG_CARD_BEAT_RATE\n"
        "02/01/2024 09:59:59,0,140\n02/01/2024 10:00:00,8192,150\n"
        "Time,RelativeTime,NOM_PULS_OXIM_SAT_O2,NOM_ECG_CARD_BEAT_RATE\n"
        "02/01/2024 10:00:01,16384,95.5,-\n02/01/2024 10:00:02,24576,94,160\n"
    )
    waves = whole(numerics, export(tmp_path, "RESP", [("01-02-2024 10:00:00.400", 8192, 9)])).waves
    np.testing.assert_array_equal(waves["hr"].samples, [150, np.nan, 160])
    np.testing.assert_array_equal(waves["spo2"].samples, [np.nan, 95.5, 94])


@pytest.mark.parametrize("lost", [3, 5, 8, 14, 20])
def test_a_torn_last_row_is_unknown_and_said(tmp_path, lost):
    blocks = [("01-02-2024 10:00:00.000", 2048 * n, 2000) for n in (1, 2, 3)]
    path = export(tmp_path, "PLETH", blocks)
    path.write_bytes(path.read_bytes()[:-lost])
    np.testing.assert_array_equal(whole(path).waves["ppg"].samples, [2000] * 47 + [np.nan])
    assert "from line 48" in notes(path)


def test_a_real_export_gives_its_known_values(real_data):
    waves = whole(*sorted(real_data.glob("intellivue/E_vscapture_*.csv"))).waves
    assert np.isfinite(waves["ppg"].samples).sum() == 1376
    assert np.nansum(waves["ppg"].samples) == 2_815_010
    assert (waves["spo2"].samples[-1], waves["pulse"].samples[-1]) == (95.2, 64)
