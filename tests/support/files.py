"""Small files of every format, written byte by byte without the project's writers."""

import struct
import zipfile
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import ReadOptions, read_recording

# Two sweeps in whole microvolts, which every format can hold exactly.
SWEEPS = np.random.default_rng(0).integers(-900, 900, (2, 200)).astype(float)
EEG = np.random.default_rng(1).integers(-60, 60, (2, 400)).astype(float)


def write(path: Path, text: str, encoding: str = "utf-8") -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def read(path, **options):
    return read_recording(path, ReadOptions(**options))


def refusal(path, **options) -> InputError:
    with pytest.raises(InputError) as caught:
        read(path, **options)
    return caught.value


def samples_of(recording) -> np.ndarray:
    if recording.sweeps:
        return np.array([sweep.samples_uv for sweep in recording.sweeps])
    signal = recording.continuous
    return np.array([signal.read_uv(i, 0, round(signal.span_s * c.rate_hz)) for i, c in enumerate(signal.channels)])


def warns(recording, words: str) -> bool:
    return any(words in warning for warning in recording.warnings)


def zipped(folder: Path, target: Path) -> Path:
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
    return target


def edf(
    path: Path,
    signals: Sequence[np.ndarray] = EEG,
    labels: Sequence[str] = ("EEG Fp1-Ref", "EEG T3-Ref"),
    *,
    records: int = 4,
    unit: str = "uV",
    ranges: Sequence[tuple[float, float]] = (),
    annotations: Sequence[bytes] = (),
    variant: str = "EDF+C",
    patient: str = "X X X X",
    recording: str = "Startdate 28-MAR-2021 X X X",
    date: str = "28.03.21",
    declared: int | None = None,
    bdf: bool = False,
) -> Path:
    """The signals are digital values, and the gain is one unless `ranges` gives other physical limits."""
    width = 3 if bdf else 2
    annotations = annotations or [b"+%d\x14\x14\0" % record for record in range(records)]
    ranges = [*(ranges or [(-32768, 32767)] * len(labels)), (-1, 1)]
    count = len(labels) + 1
    fields = [
        (16, [*labels, "EDF Annotations"]),
        (80, [""] * count),
        (8, [unit] * count),
        (8, [low for low, _ in ranges]),
        (8, [high for _, high in ranges]),
        (8, [-32768] * count),
        (8, [32767] * count),
        (80, [""] * count),
        (8, [*(len(signal) // records for signal in signals), 60]),
        (32, [""] * count),
    ]
    fixed = zip(
        (8, 80, 80, 8, 8, 8, 44, 8, 8, 4),
        (
            "ÿBIOSEMI" if bdf else 0,
            patient,
            recording,
            date,
            "10.00.00",
            256 * (count + 1),
            variant,
            declared or records,
            1,
            count,
        ),
        strict=True,
    )
    header = "".join(str(value).ljust(size) for size, value in fixed)
    header += "".join(str(value).ljust(size) for size, values in fields for value in values)
    body = b""
    for record, notes in enumerate(annotations):
        for signal in signals:
            values = np.split(np.asarray(signal), records)[record].astype("<i4")
            body += values.view(np.uint8).reshape(-1, 4)[:, :width].tobytes()
        body += notes.ljust(60 * width, b"\0")
    path.write_bytes(header.encode("latin-1") + body)
    return path


def brainvision(
    path: Path,
    signals: np.ndarray = EEG,
    labels: Sequence[str] = ("Fp1", "T3"),
    markers: Sequence[str] = ("New Segment,,1,1,0,20210328100000000000",),
    *,
    rate_hz: float = 100,
    vectorized: bool = False,
    floats: bool = False,
) -> Path:
    channels = "".join(f"Ch{i}={label},,0.5,µV\n" for i, label in enumerate(labels, 1))
    write(
        path,
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={path.stem}.eeg\n"
        f"MarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation={'VECTORIZED' if vectorized else 'MULTIPLEXED'}\nNumberOfChannels={len(labels)}\n"
        f"SamplingInterval={1e6 / rate_hz:g}\n[Binary Infos]\nBinaryFormat={'IEEE_FLOAT_32' if floats else 'INT_16'}\n"
        f"[Channel Infos]\n{channels}",
    )
    lines = "".join(f"Mk{i}={marker}\n" for i, marker in enumerate(markers, 1))
    write(path.with_suffix(".vmrk"), f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{lines}")
    digital = (2 * signals).astype("<f4" if floats else "<i2")
    path.with_suffix(".eeg").write_bytes((digital if vectorized else digital.T).tobytes())
    return path


def nihon_kohden(path: Path, starts: Sequence[str] = ("210328100000",)) -> Path:
    """`EEG` at 100 Hz, shared evenly among blocks that start at these clock times."""
    data = bytearray(0x17FE)
    data[:16] = b"EEG-1100C V01.00"
    data[0x91:0x96] = struct.pack("<BI", 1, 0x400)
    data[0x411] = len(starts)
    for index, (start, part) in enumerate(zip(starts, np.split(EEG, len(starts), axis=1), strict=True)):
        struct.pack_into("<I", data, 0x412 + 20 * index, len(data))
        data += b"\x01".ljust(0x14, b"\0") + struct.pack("<6sHI6xB", bytes.fromhex(start), 100, len(part.T) // 10, 2)
        data += b"".join(bytes([code]).ljust(10, b"\0") for code in (0, 12))
        data += (np.vstack([part * 10.24, part[0] * 0]).T.round() + 32768).astype("<u2").tobytes()
    path.write_bytes(data)
    write(path.with_suffix(".21E"), "[ELECTRODE]\r\n0000=Fp1\r\n0012=T3\r\n")
    return path


def keypoint(study: Path, limbs: Sequence[str] = ("MEP/Medianus/Right/M1--APB",), patient: str = "No Name") -> Path:
    write(study / "Study.txt", f"Study:     s1\nStudyGuid: 0-0\nPatient:   {patient}\n")
    for limb in limbs:
        header = (study / limb).with_name("Header.txt")
        text = header.read_text() if header.exists() else "Type\tSamples\tTrigOff\tSmplFrq\tIntens\tFile\n"
        for number, sweep in enumerate(SWEEPS, 1):
            file = write(study / f"{limb}__00{number}.txt", "".join(f"{value}\n" for value in sweep))
            text += f"MCV\t200\t0\t2000\t0.0\t{file.name}\n"
        write(header, text)
    return study


def magpro(path: Path) -> Path:
    rows = "".join(f"{500 * i} ; {a:g} ; {b:g}\n" for i, (a, b) in enumerate(SWEEPS.T))
    header = "Model ; X100\nLayout Type ; 0\nDate ; 2021-03-28\n\nTime Base ; 10 ms/div\nCurve no ; 1-2\n\n"
    return write(path, f"{header}Curve no ; 1 ; 2\nAmplitude (%) ; 55 ; 0\n(us) ; (uV) ; (uV)\n{rows}")


def labchart(path: Path, sweeps: np.ndarray = SWEEPS, start_s: float = 0.0) -> Path:
    header = (
        "Interval=\t0.0005 s\nExcelDateTime=\t4.42835e+004\t28/03/2021 12:00:00\nTimeFormat=\tStartOfBlock\n"
        "ChannelTitle=\tEMG\tRMS EMG\nRange=\t1.000 mV\t10.0 V\n"
    )
    blocks = ("".join(f"{start_s + i / 2000:g}\t{v / 1000:g}\t1.5\n" for i, v in enumerate(s)) for s in sweeps)
    return write(path, "".join(header + block for block in blocks))


def natus(path: Path, mark: str = ".", separator: str = ",", count: int = 200, joint: str = "/\r\n") -> Path:
    text = "; Viking\r\n[1 - Patient]\r\nFamily Name=Vermeulen\r\nPatient ID=8841207\r\nVisit Date=28.03.2021 10:00\r\n"
    for number, (anatomy, sweep) in enumerate(zip(("Left APB", "R Abd hallucis"), SWEEPS, strict=True), 1):
        cells = [f"{value / 1000:.4f}".replace(".", mark) for value in sweep]
        data = joint.join(separator.join(cells[at : at + 50]) for at in range(0, 200, 50))
        text += (
            f"[1.{number} - Test]\r\nMaster Anatomy={anatomy}\r\n[1.{number}.1 - Trace Data]\r\n"
            f"Sampling Frequency(kHz)=48{mark}0\r\nSubsampled(kHz)=2{mark}0\r\nSweep Duration(ms)=100\r\n"
            f"{'Sweep  Data' if number == 1 else 'Averaged Data'}(mV)<{count}>={data}\r\n"
        )
    return write(path, text, "utf-16")


def matlab(path: Path, **variables) -> Path:
    scipy.io.savemat(path, variables or {"meps": SWEEPS.T, "fs": 2000, "unit": "uV", "start_ms": 0}, appendmat=False)
    return path


def signal_export(path: Path, titles: Sequence[str] = ("APB",)) -> Path:
    """CED Signal's struct in a v7.3 file; channel n holds n times `SWEEPS`."""
    with h5py.File(path, "w", userblock_size=512) as file:

        def text(value: str):
            node = file.create_dataset(f"#refs#/{len(file.get('#refs#', ()))}", data=[[ord(c)] for c in value])
            node.attrs["MATLAB_class"] = np.bytes_("char")
            return node.ref

        file["x_wave_data/values"] = np.stack([SWEEPS * n / 1000 for n in range(1, len(titles) + 1)], axis=1)
        file["x_wave_data/interval"], file["x_wave_data/start"] = [[0.0005]], [[0.0]]
        for field, values in (("title", titles), ("units", ["mV"] * len(titles))):
            file.create_dataset(f"x_wave_data/chaninfo/{field}", data=[list(map(text, values))], dtype=h5py.ref_dtype)
    return path


def column_table(path: Path, header: str = "time_ms,APB left (uV),site9_2 (uV)") -> Path:
    return write(path, header + "\n" + "".join(f"{i / 2},{a},{b}\n" for i, (a, b) in enumerate(SWEEPS.T)))


def row_table(path: Path, header: str = "muscle,rate_hz,start_ms,unit", cells=("APB,2000,0,uV",) * 2) -> Path:
    lines = [f"{text}," + ",".join(map(str, sweep)) for text, sweep in zip(cells, SWEEPS, strict=True)]
    return write(path, "\n".join([header + "".join(f",s{i}" for i in range(200)), *lines]))


# Each maker takes a path, and gives a recording of `SWEEPS` at 2 kHz or of `EEG` at 100 Hz.
MAKERS = {
    "keypoint": keypoint,
    "magpro": magpro,
    "labchart": labchart,
    "natus": natus,
    "matlab": matlab,
    "signal": signal_export,
    "sweep_table": column_table,
    "sweep_table by row": row_table,
    "edf+c": edf,
    "bdf+c": lambda path: edf(path, bdf=True),
    "brainvision": brainvision,
    "nihon_kohden": nihon_kohden,
}
