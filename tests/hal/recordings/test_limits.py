"""Each stated limit is met with a refusal, in a process whose memory and CPU time are capped."""

import gzip
import io
import multiprocessing
import resource
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from calibration.folder import Source, observe
from edge.config import Config
from edge.replay import replay
from hal.errors import RecordingError
from hal.recordings import open_recording
from models.bundle import load_factory

MORE_BYTES, CPU_S = 500_000_000, 30
MB = 1_000_000


def capped(work):
    """What `work` returns, or its refusal."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def run():
        data_bytes = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (data_bytes + MORE_BYTES,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_S,) * 2)
        try:
            theirs.send(work())
        except RecordingError as error:
            theirs.send(str(error))

    child = context.Process(target=run)
    child.start()
    theirs.close()
    try:
        return ours.recv()
    finally:
        child.join()


def gzipped(head, piece, count):
    return gzip.compress(head) + gzip.compress(piece) * count


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def zip_that_states(size_bytes):
    data = bytearray(zipped({"a.csv": b"time,ecg\n"}))
    struct.pack_into("<L", data, data.rfind(b"PK\x01\x02") + 24, size_bytes)
    return data


def zip_with_an_index_of(count):
    data = zipped({"a.csv": b"time,ecg\n"})
    index = struct.pack("<4sQ2H2L4Q", b"PK\x06\x06", 44, 45, 45, 0, 0, count, count, 51, 46)
    return data[:-22] + index + struct.pack("<4sLQL", b"PK\x06\x07", 0, 97, 1) + data[-22:]


def table(names, times=(0, 1, 2)):
    rows = (f"{time}{',90' * len(names)}\n" for time in times)
    return f"time (s),{','.join(names)}\n{''.join(rows)}".encode()


def workbook(rows_xml):
    openpyxl.Workbook().save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    names = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in ("time", "SpO2"))
    parts["xl/worksheets/sheet1.xml"] = (
        '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        f"<sheetData><row>{names}</row>{rows_xml}</sheetData></worksheet>"
    )
    return zipped(parts)


def parquet(columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), buffer := io.BytesIO(), compression="zstd")
    return buffer.getvalue()


def hdf5(shape, **options):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_dataset("ecg", shape, "f4", **options).attrs["fs"] = 250
    return buffer.getvalue()


def matlab(megabytes):
    packed = zlib.compress(bytes(MB))
    head = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    return head + (struct.pack("<II", 15, len(packed)) + packed) * megabytes


def edf(per_record, record_s):
    head = f"{'0':168}01.01.8500.00.00{512:<52}{1:<8}{record_s:<8}{1:<4}"
    signal = f"{'ECG':96}{'mV':8}{-1:<8}{1:<8}{-100:<8}{100:<88}{per_record:<40}"
    return (head + signal).encode() + b"\1" * 1000


VITAL = b"VITA" + struct.pack("<LH", 3, 27) + bytes(26) + b"\1"
BEYOND = {
    "a 3 GB line.csv.gz": (lambda: gzipped(b"time,ecg\n", b"1" * MB, 3000), "times its size"),
    "a long line.csv": (lambda: b"time,ecg\n" + b"1" * 3 * MB, "1,000,000 characters"),
    "3 GB of zeros.edf.gz": (lambda: gzipped(edf(250, 1), bytes(MB), 3000), "times its size"),
    "empty lines.csv": (lambda: table(["SpO2"]) + b"\n" * 4 * MB, "lines in a row"),
    "wide.csv": (lambda: table([*(f"x{n}" for n in range(12_000)), "SpO2"]), "10,000 columns"),
    "probes.csv": (lambda: table([f"SpO2 {n}" for n in range(101)]), "100 signals"),
    "names.csv": (
        lambda: b"time,signal,value\n" + b"".join(b"%d,x%d,1\n" % (n, n) for n in range(10_001)),
        "10,000 signals",
    ),
    "centuries.csv": (lambda: table(["SpO2"], [0, 1, 2, 3, 1e10]), "10 years"),
    "fast.csv": (lambda: table(["ECG"], np.arange(100) / 1e6), "100,000 a second"),
    "slow.csv": (lambda: table(["SpO2"], np.arange(100) * 7200), "one in 600 s"),
    "fast.edf": (lambda: edf(500, 0.001), "100,000 a second"),
    "wide.hea": (lambda: b"wide 5000000 250\n", "1,000 signals"),
    "long.hea": (lambda: b"long 1 250\n" + b"#" * 6 * MB, "5,000,000 characters"),
    "large.zip": (lambda: zip_that_states(3000 * MB), "times its size"),
    "many.zip": (lambda: zip_with_an_index_of(10**7), "100,000 files"),
    "deep.zip": (
        lambda: zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": zipped({"d.csv": b"x"})})})}),
        "3 layers",
    ),
    "wide.xlsx": (lambda: workbook('<row><c r="XFD2"><v>1</v></c></row>'), "10,000 columns"),
    "wide.parquet": (lambda: parquet({f"x{n}": [1] for n in range(10_001)}), "10,000 columns"),
    "unwritten.h5": (lambda: hdf5((10**12,), chunks=(1000,)), "times its size"),
    "square.h5": (lambda: hdf5((2**14,), maxshape=(None,), chunks=(2**29,)), "2 GB"),
    "zeros.mat": (lambda: matlab(3000), "times its size"),
    "zeros.vital": (
        lambda: gzipped(VITAL + struct.pack("<BL", 1, 1500 * MB), bytes(MB), 1500),
        "times its size",
    ),
    "packet.vital": (lambda: gzip.compress(VITAL + struct.pack("<BL", 1, 4000 * MB)), "2 GB"),
}


@pytest.mark.parametrize("name", BEYOND)
def test_a_file_beyond_a_limit_is_refused_by_name(tmp_path, name):
    make, limit = BEYOND[name]
    (tmp_path / name).write_bytes(make())
    said = capped(lambda: str(open_recording([tmp_path / name]).channels))
    assert name in said
    assert limit in said


def test_a_wide_header_within_the_limit_is_read_to_its_end(tmp_path):
    (tmp_path / "a.csv").write_bytes(table([*(f"x{n}" for n in range(9000)), "SpO2"]))
    assert capped(lambda: open_recording([tmp_path / "a.csv"]).channels) == {"spo2"}


def csv_with_a_gap(folder, gap_s):
    times_s = np.arange(2500) / 125 + np.repeat([0, gap_s], 1250)
    rows = "".join(f"{t:.3f},{np.sin(n / 20):.3f},95\n" for n, t in enumerate(times_s))
    (folder / "a.csv").write_text(f"time,resp,SpO2\n{rows}")
    return folder / "a.csv"


def wfdb_with_a_gap(folder, gap_s):
    (folder / "s.dat").write_bytes((1000 * np.sin(np.arange(1250) / 20)).astype("<i2").tobytes())
    (folder / "s.hea").write_text("s 1 125 1250\ns.dat 16 1000 16 0 0 0 0 RESP\n")
    (folder / "a.hea").write_text(f"a/3 1 125\ns 1250\n~ {125 * gap_s}\ns 1250\n")
    return folder / "a.hea"


@pytest.mark.parametrize("days", [100, 3000])
@pytest.mark.parametrize("write", [csv_with_a_gap, wfdb_with_a_gap])
def test_a_gap_costs_almost_nothing(tmp_path, write, days):
    path, out = write(tmp_path, days * 86_400), tmp_path / "out"
    summary = capped(lambda: replay(open_recording([path]), out))
    assert summary["duration_s"] == pytest.approx(days * 86_400 + 20, abs=1)
    assert sum(file.stat().st_size for file in out.iterdir()) < 100_000


@pytest.mark.parametrize("write", [csv_with_a_gap, wfdb_with_a_gap])
def test_training_shortens_a_gap_and_keeps_care_on_its_samples(tmp_path, write):
    gap_s = 100 * 86_400
    source = Source("a", (write(tmp_path, gap_s),), {}, None, [(gap_s + 12, gap_s + 14)])

    def seconds_from_the_end():
        (infant,) = observe([source], load_factory().artifact, Config(), tmp_path / "cache")
        care = infant.signals.care
        return len(care) / 5, (len(care) - np.flatnonzero(care)[[0, -1]]) / 5

    length_s, care_s = capped(seconds_from_the_end)
    assert 1200 < length_s < 2400
    assert care_s == pytest.approx([8, 6], abs=1)
