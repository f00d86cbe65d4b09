"""One block of signals, written in each format under the names that are usual there.

Each writer takes a folder, and returns the paths that a user would give. Samples that have been
through `as_counts` are held exactly by all of them, but for the 32-bit floats of .vital.
"""

import gzip
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from hal.blocks import Block, Channel, Samples, Wave
from hal.recordings import StayRecorder, WfdbWriter

Writer = Callable[[Path, Block], list[Path]]

START = datetime(2024, 3, 15, 14, 0, 0)
START_S = START.replace(tzinfo=UTC).timestamp()
WAVES = (Channel.ECG, Channel.PPG, Channel.RESP)
NUMERICS = (Channel.HEART_RATE, Channel.PULSE, Channel.SPO2)
CHANNELS = (*WAVES, *NUMERICS)
DECIMALS = dict(zip(CHANNELS, (2, 0, 3, 0, 0, 1), strict=True))
UNITS = dict(zip(CHANNELS, ("mV", "", "Ohm", "bpm", "bpm", "%"), strict=True))


def _names(*names: str) -> dict[Channel, str]:
    return dict(zip(CHANNELS, names, strict=True))


_PLAIN = _names("ECG", "Pleth", "Resp", "HR", "Pulse", "SpO2")
_EDF = _names("ECG II", "Pleth foot", "Resp Belt Abdo", "Heart rate", "Pulse", "SaO2 finger")
_VITAL = _names("ECG_II", "PLETH", "RESP", "ECG_HR", "PLETH_HR", "PLETH_SAT_O2")
_PREVENT = _names("II", "SPO2", "RR", "HR", "SPO2-R", "SPO2-%")
_NOMENCLATURE = _names(
    "NOM_ECG_ELEC_POTL_II",
    "NOM_PLETH",
    "NOM_RESP",
    "NOM_ECG_CARD_BEAT_RATE",
    "NOM_PLETH_PULS_RATE",
    "NOM_PULS_OXIM_SAT_O2_PRE_DUCTAL",
)


def as_counts(block: Block) -> Block:
    waves = {
        c: Wave(block.waves[c].rate_hz, block.waves[c].samples.round(DECIMALS[c])) for c in CHANNELS
    }
    return replace(block, waves=waves, simulated=False)


def _times_s(wave: Wave) -> Samples:
    return np.arange(len(wave.samples)) / wave.rate_hz


def _columns(block: Block, channels: Sequence[Channel]) -> dict[str, Samples]:
    """A table at the fastest rate, in which slower signals leave cells empty."""
    fastest = max((block.waves[channel] for channel in channels), key=lambda wave: wave.rate_hz)
    columns = {"time": _times_s(fastest)}
    for channel in channels:
        wave, cells = block.waves[channel], np.full(len(fastest.samples), np.nan)
        cells[:: round(fastest.rate_hz / wave.rate_hz)] = wave.samples
        columns[_PLAIN[channel]] = cells
    return columns


def _rows(columns: dict[str, Samples]) -> Iterator[Sequence[Any]]:
    yield list(columns)
    for row in zip(*(cells.tolist() for cells in columns.values()), strict=True):
        yield [None if cell != cell else cell for cell in row]


def _write_rows(path: Path, rows: Iterator[Sequence[Any]]) -> Path:
    with path.open("w") as file:
        file.writelines(",".join("" if c is None else str(c) for c in row) + "\n" for row in rows)
    return path


def write_wfdb(folder: Path, block: Block) -> list[Path]:
    with WfdbWriter(folder / "night") as writer:
        writer.write(block)
    return [folder / "night"]


def write_stay(folder: Path, block: Block) -> list[Path]:
    recorder = StayRecorder(folder / "stay", 10**10)
    for piece in block.pieces(60_000):
        recorder.write(piece)
    recorder.close()
    return [folder / "stay"]


def write_edf(folder: Path, block: Block, start: datetime = START) -> list[Path]:
    import edfio

    signals = [
        edfio.EdfSignal(
            np.nan_to_num(wave.samples),  # EDF has no way to say "unknown"
            wave.rate_hz,
            label=_EDF[channel],
            physical_dimension=UNITS[channel],
            physical_range=(-32768 / 10 ** DECIMALS[channel], 32767 / 10 ** DECIMALS[channel]),
        )
        for channel, wave in block.waves.items()
    ]
    dated = edfio.Recording(startdate=start.date())
    edfio.Edf(signals, recording=dated, starttime=start.time()).write(folder / "night.edf")
    return [folder / "night.edf"]


def write_csv(folder: Path, block: Block) -> list[Path]:
    tables = {"night_waves.csv": WAVES, "night_numerics.csv": NUMERICS}
    return [_write_rows(folder / name, _rows(_columns(block, own))) for name, own in tables.items()]


def write_long_csv(folder: Path, block: Block) -> list[Path]:
    def rows() -> Iterator[Sequence[Any]]:
        yield "time", "signal", "value", "unit"
        for channel, wave in block.waves.items():
            for time_s, value in zip(_times_s(wave).tolist(), wave.samples.tolist(), strict=True):
                yield time_s, _PLAIN[channel], value, UNITS[channel]

    return [_write_rows(folder / "night.csv", rows())]


def write_vscapture(folder: Path, block: Block) -> list[Path]:
    def stamp(time_s: float) -> tuple[str, int]:
        moment = START + timedelta(seconds=time_s)
        return f"{moment:%d-%m-%Y %H:%M:%S.%f}"[:-3], 8_000_000 + round(8000 * time_s)

    def wave_rows(wave: Wave) -> Iterator[Sequence[Any]]:
        size = round(0.256 * wave.rate_hz)
        for at in range(0, len(wave.samples), size):
            head = stamp(at / wave.rate_hz)
            yield from ((*head, value, None) for value in wave.samples[at : at + size].tolist())

    def numeric_rows() -> Iterator[Sequence[Any]]:
        yield "Time", "RelativeTime", *(_NOMENCLATURE[channel] for channel in NUMERICS)
        for time_s, *cells in list(_rows(_columns(block, NUMERICS)))[1:]:
            yield *stamp(time_s), *("-" if cell is None else cell for cell in cells)

    for channel in WAVES:
        name = f"{_NOMENCLATURE[channel]}WaveExport.csv"
        _write_rows(folder / name, wave_rows(block.waves[channel]))
    _write_rows(folder / "MPDataExport.csv", numeric_rows())
    return [folder]


def write_workbook(folder: Path, block: Block) -> list[Path]:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for title, channels in {"Waves": WAVES, "Numerics": NUMERICS}.items():
        sheet = book.create_sheet(title)
        for row in _rows(_columns(block, channels)):
            sheet.append(row)
    book.save(folder / "night.xlsx")
    return [folder / "night.xlsx"]


def write_parquet(folder: Path, block: Block) -> list[Path]:
    import pyarrow
    import pyarrow.parquet

    columns: dict[str, Any] = _columns(block, CHANNELS)
    columns["time"] = np.datetime64(START, "ms") + np.rint(1000 * columns["time"]).astype(int)
    pyarrow.parquet.write_table(pyarrow.table(columns), folder / "night.parquet")
    return [folder / "night.parquet"]


def write_vital(folder: Path, block: Block, *, packed: bool = False) -> list[Path]:
    import vitaldb

    file = vitaldb.VitalFile()
    file.dtstart, file.dtend, file.dgmt = START_S, START_S + block.end_ms / 1000, 0
    for channel, wave in block.waves.items():
        size = round(2 * wave.rate_hz) if channel in WAVES else 1
        records = [
            {"dt": START_S + at / wave.rate_hz, "val": part if channel in WAVES else float(part[0])}
            for at in range(0, len(wave.samples), size)
            for part in [wave.samples[at : at + size].astype(np.float32)]
        ]
        rate_hz = wave.rate_hz if channel in WAVES else 0
        file.add_track(f"Intellivue/{_VITAL[channel]}", records, rate_hz, UNITS[channel])
    file.to_vital(str(folder / "night.vital"), compresslevel=1, packed=packed)
    return [folder / "night.vital"]


def write_matlab(folder: Path, block: Block) -> list[Path]:
    from scipy.io import savemat

    structs = {_PLAIN[c]: {"data": w.samples, "fs": w.rate_hz} for c, w in block.waves.items()}
    savemat(folder / "night.mat", structs, do_compression=True)
    return [folder / "night.mat"]


def write_hdf5(folder: Path, block: Block) -> list[Path]:
    import h5py

    with h5py.File(folder / "night.h5", "w") as file:
        file.attrs["start_time"] = START.isoformat()
        for channel, wave in block.waves.items():
            dataset = file.create_dataset(_PLAIN[channel], data=wave.samples)
            dataset.attrs.update(sample_rate=wave.rate_hz, unit=UNITS[channel])
    return [folder / "night.h5"]


def write_prevent(folder: Path, block: Block) -> list[Path]:
    import h5py

    with h5py.File(folder / "night.hdf5", "w") as file:
        file.attrs["Layout Version"] = "4.1.2"
        for channel, wave in block.waves.items():
            size = round(2 * wave.rate_hz) if channel in WAVES else 1
            kind = "Waveforms" if channel in WAVES else "VitalSigns"
            group = file.create_group(f"{kind}/{_PREVENT[channel]}")
            counts = np.nan_to_num(np.rint(wave.samples * 10 ** DECIMALS[channel]), nan=-32768)
            group["data"] = counts.astype(np.int16)[:, None]
            group["time"] = np.rint(1000 * (START_S + _times_s(wave)[::size, None])).astype(int)
            group["data"].attrs.update(
                {
                    "Scale": DECIMALS[channel],
                    "Readings Per Sample": size,
                    "Sample Period (ms)": 1000 * size / wave.rate_hz,
                    "Unit of Measure": UNITS[channel],
                }
            )
    return [folder / "night.hdf5"]


def gzip_files(folder: Path) -> list[Path]:
    """Each file in the folder is replaced by its gzipped form."""
    for path in list(folder.iterdir()):
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
        path.unlink()
    return [folder]


def zip_folder(folder: Path) -> list[Path]:
    return [Path(shutil.make_archive(f"{folder}-packed", "zip", folder))]


WRITERS: dict[str, Writer] = {
    "WFDB": write_wfdb,
    "Recorded stay": write_stay,
    "EDF": write_edf,
    "CSV": write_csv,
    "Long CSV": write_long_csv,
    "VSCapture": write_vscapture,
    "Workbook": write_workbook,
    "Parquet": write_parquet,
    ".vital": write_vital,
    "MATLAB": write_matlab,
    "HDF5": write_hdf5,
    "PreVent HDF5": write_prevent,
}
