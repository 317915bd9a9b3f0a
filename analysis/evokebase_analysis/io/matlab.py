"""MATLAB files of level 5 and v7.3: a plain array of sweeps, or CED Signal's export."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evokebase_analysis.errors import InputError
from evokebase_analysis.io import mat5, mat73
from evokebase_analysis.io.limits import IN_MEMORY_BYTES
from evokebase_analysis.io.problems import EXPORT_AGAIN, plural, shown
from evokebase_analysis.io.recording import ReadOptions, Recording
from evokebase_analysis.io.text import key_of
from evokebase_analysis.io.timebase import rate_and_start
from evokebase_analysis.io.traces import Trace, choose_channels, movable_start, sweep_recording
from evokebase_analysis.io.units import milliseconds_in, voltage_unit

FORMAT = "matlab"
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_FEWEST_SAMPLES = 16
_RATE_NAMES = ("fs", "fshz", "rate", "ratehz", "srate", "samplerate", "samplingrate", "samplingfrequency")
_TIME_NAMES = {"timems": 1.0, "tms": 1.0, "times": None, "time": None, "t": None}


def recognises(head: bytes, text: str) -> bool:
    return (head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")) or head[512:520] == _HDF5_MAGIC


def read(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        is_hdf5 = file.read(520)[512:] == _HDF5_MAGIC
    if not is_hdf5 and path.stat().st_size > IN_MEMORY_BYTES:
        raise mat5.too_large()
    variables = dict(_flattened(mat73.load(path) if is_hdf5 else mat5.load(path.read_bytes())))
    warnings: list[str] = []
    name = _choose(variables, options, warnings)
    if isinstance(variables[name], dict):
        return _read_signal(variables[name], options, warnings)
    return _read_array(name, variables, options, warnings)


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Variables and the fields of structs under dotted names. A Signal export stays whole."""
    for name, value in variables.items():
        if isinstance(value, dict) and not {"values", "interval"} <= value.keys():
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _leaf(name: str) -> str:
    return key_of(name.rpartition(".")[2])


def _choose(variables: dict[str, Any], options: ReadOptions, warnings: list[str]) -> str:
    arrays = [name for name, value in variables.items() if isinstance(value, np.ndarray) and value.size]
    names = [name for name, value in variables.items() if isinstance(value, dict)]
    names += [name for name in arrays if max(variables[name].shape, default=0) >= _FEWEST_SAMPLES]
    names = [name for name in names if _leaf(name) not in _TIME_NAMES]
    if not names:
        raise InputError("The file holds no array of samples", remedy="Save the sweeps as samples × sweeps.")
    if options.variable:
        found = [name for name in names if name == options.variable]
        found = found or [name for name in names if key_of(options.variable) in (key_of(name), _leaf(name))]
        cause = f"There is no array of samples named {shown(options.variable)}"
    else:
        tables = [name for name in names if isinstance(variables[name], dict) or variables[name].squeeze().ndim > 1]
        found = [name for name in names if name == "meps"] or tables or names
        cause = "The file holds several arrays"
    if len(found) != 1:
        raise InputError(cause, remedy="Choose the one with the sweeps.", option="variable", choices=names)
    if len(names) > 1 and not options.variable:
        warnings.append(f"The variable {shown(found[0])} was read, and {plural(len(names) - 1, 'other array')} not.")
    return found[0]


def _scalar(value: Any) -> float | None:
    return float(value.item()) if isinstance(value, np.ndarray) and value.size == 1 else None


def _read_array(name: str, variables: dict[str, Any], options: ReadOptions, warnings: list[str]) -> Recording:
    array = variables[name].squeeze()
    if array.ndim > 2:
        cause = f"The array {shown(name)} has {array.ndim} dimensions"
        raise InputError(cause, remedy="Save one channel, as samples × sweeps.")
    array = array.reshape(len(array), -1)
    scope = name.rpartition(".")[0]
    beside = {_leaf(other): value for other, value in variables.items() if other.rpartition(".")[0] == scope}
    clocks = {key: v.ravel() for key, v in beside.items() if key in _TIME_NAMES and isinstance(v, np.ndarray)}
    lengths = {clock.size for clock in clocks.values()} & set(array.shape)
    rows, columns = array.shape
    if (rows not in lengths) if lengths else rows < columns:
        if not lengths and rows >= 200:
            warnings.append(f"The array is {rows} × {columns} and was read as samples × sweeps.")
        else:
            warnings.append(f"The array is {rows} × {columns} and was read as sweeps × samples.")
            array = array.T
    rate_hz = next((_scalar(beside[key]) for key in _RATE_NAMES if key in beside), None)
    start_ms = _scalar(beside.get("startms"))
    for key, clock in clocks.items():
        known_hz = rate_hz or options.rate_hz
        if clock.size == len(array) and (_TIME_NAMES[key] or known_hz) and options.start_ms is None:
            # Where the name gives no unit, the rate tells seconds from milliseconds.
            step = (clock[-1] - clock[0]) / (clock.size - 1) * (known_hz or 0)
            factor = _TIME_NAMES[key] or (1e3 if abs(step - 1) < 0.01 else 1.0 if abs(step - 1e3) < 10 else None)
            if factor:
                rate_hz, start_ms = rate_and_start(clock.astype(np.float64), factor)
    stated = next((value for key, value in beside.items() if key in ("unit", "units") and isinstance(value, str)), "")
    label = name.rpartition(".")[2]
    blank = np.isnan(array).all(axis=0)
    if blank.any():
        warnings.append(f"Left out {plural(int(blank.sum()), 'sweep')} with nothing but NaN.")
    traces = [Trace(column, label, voltage_unit(stated), rate_hz, start_ms) for column in array.T[~blank]]
    return sweep_recording(FORMAT, traces, options, warnings)


def _read_signal(export: dict[str, Any], options: ReadOptions, warnings: list[str]) -> Recording:
    """`values` is points × channels × frames; MATLAB drops trailing dimensions of one."""
    values, interval = export["values"], _scalar(export["interval"])
    to_ms = milliseconds_in(str(export.get("xunits") or "s"))
    if not isinstance(values, np.ndarray) or not 2 <= values.ndim <= 3 or not interval or not to_ms:
        raise InputError("The Signal export has no waveforms against time", remedy=EXPORT_AGAIN)
    info = _structs(export.get("chaninfo")) or [{}] * (values.shape[1] if values.ndim == 3 else 1)
    if values.ndim == 2:
        values = values[:, None, :] if len(info) == 1 else values[:, :, None]
    if values.shape[1] != len(info):
        raise InputError("The Signal export's channels do not match its values", remedy=EXPORT_AGAIN)
    labels = [str(channel.get("title") or f"Channel {i}") for i, channel in enumerate(info, 1)]
    stated = [str(channel.get("units") or "").strip() for channel in info]
    units = [voltage_unit(unit) or unit for unit in stated]
    kept, left_out = choose_channels(labels, units, options, warnings)
    # Frames of varying length are padded to the longest.
    points = [int(_scalar(frame.get("points")) or len(values)) for frame in _structs(export.get("frameinfo"))]
    points = points if len(points) == values.shape[2] else [len(values)] * values.shape[2]
    start = _scalar(export.get("start"))
    start_ms = None if start is None else movable_start(round(start * to_ms, 9), options, warnings)
    traces = [
        Trace(values[:count, i, frame], labels[i], units[i] or None, round(1000 / (interval * to_ms), 6), start_ms)
        for i in kept
        for frame, count in enumerate(points)
    ]
    return replace(sweep_recording("signal", traces, options, warnings, left_out=left_out), machine="CED Signal")


def _structs(value: Any) -> list[dict[str, Any]]:
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]
