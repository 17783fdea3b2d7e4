"""Logs from what a program has at hand: columns, data frames, paths, or logs already read."""

import csv
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ebb.core.checks import READINGS, path_of, shown
from ebb.errors import EbbError
from ebb.table.sign import CLEAR
from ebb_hil.logs import Log, log_paths, read_log
from ebb_hil.logs.log import Reading
from ebb_hil.logs.signs import sign_score
from ebb_hil.metrics import Array

NAMES = ("time_s", *READINGS)
_LATEST_S = 9e12
_MOST_VOLTS = 2000  # above any pack's, and below a cell's millivolts
_FORMS = "columns of time, voltage and current, a data frame, or the path of a log"


def logs_of(data: Sequence[Any]) -> list[Log]:
    """`data` is one log's columns in the order of NAMES, or else any number of whole logs."""
    if not data:
        raise EbbError(f"give {_FORMS}")
    if not _is_whole(data[0]):
        return [_from_columns("the columns", data)]
    logs = []
    for number, source in enumerate(data, 1):
        name = f"log {number}" if len(data) > 1 else "the data"
        if isinstance(source, Log):
            logs.append(source)
        elif isinstance(source, (str, os.PathLike)):
            logs += map(read_log, log_paths([path_of(source, "the path of a log")]))
        elif _is_frame(source):
            logs.append(_from_frame(name, source))
        elif _is_whole(source):
            logs.append(_from_columns(name, source))
        else:
            raise EbbError(f"give {_FORMS}, not {shown(source)}; the other arguments need names")
    return logs


def _is_frame(source: Any) -> bool:
    return isinstance(source, Mapping) or hasattr(source, "columns")


def _is_whole(source: Any) -> bool:
    columns = isinstance(source, tuple) and len(source) > 0 and hasattr(source[0], "__len__")
    return columns or isinstance(source, (Log, str, os.PathLike)) or _is_frame(source)


def _from_frame(name: str, frame: Any) -> Log:
    """Its headings, units and sign are found as a file's are, by making it one."""
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, name)
        if hasattr(frame, "to_csv"):  # pandas, whose index may be the time
            stamped = frame.index.dtype.kind == "M"
            label = (frame.index.name or "timestamp") if stamped else None
            frame.to_csv(path, index=stamped or frame.index.name is not None, index_label=label)
        else:
            headings = list(getattr(frame, "columns", frame))
            columns = [_column(str(heading), frame[heading]) for heading in headings]
            _check_lengths(list(map(str, headings)), columns)
            with open(path, "w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([headings, *zip(*columns, strict=True)])
        try:
            return replace(read_log(path), name=name)
        except EbbError as error:
            told = str(error).replace(path, name)
            raise EbbError(f"{told} (or pass its columns one by one, in s, V and A)") from None


def _column(name: str, values: Any) -> Any:
    try:
        column = np.asarray(values)
    except ValueError:
        column = np.empty((0, 0))
    if column.ndim != 1:
        raise EbbError(f"{name} must be one column, not {shown(values)}")
    return column


def _check_lengths(names: Sequence[str], columns: list[Any]) -> None:
    lengths = {name: len(c) for name, c in zip(names, columns, strict=False) if c is not None}
    if len(set(lengths.values())) > 1:
        told = ", ".join(f"{name} {length}" for name, length in lengths.items())
        raise EbbError(f"the columns differ in length: {told}")


def _floats(name: str, column: Any) -> Array:
    if column.dtype.kind == "O":  # pandas has its own word for a missing value
        column = np.array([None if str(v) in ("<NA>", "NaT") else v for v in column], object)
    try:
        if column.dtype.kind in "biufO":
            return np.asarray(column, dtype=float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise EbbError(f"{name} must hold numbers, not {shown(column[:3].tolist())}")


def _seconds(column: Any) -> Array:
    """Numbers are seconds. Time stamps count from the first."""
    first: Any = next((v for v in column if str(v) not in ("None", "NaT", "nan", "<NA>")), None)
    if column.dtype.kind == "O" and hasattr(first, "timestamp"):  # they may have a time zone
        stamps = [v.timestamp() if isinstance(v, type(first)) else np.nan for v in column]
        return np.asarray(np.array(stamps, float) - first.timestamp())
    if column.dtype.kind == "O" and hasattr(first, "total_seconds"):
        return np.array(
            [v.total_seconds() if isinstance(v, type(first)) else np.nan for v in column]
        )
    if column.dtype.kind in "mM" and first is not None:
        spans = column - first if column.dtype.kind == "M" else column
        return np.asarray(spans / np.timedelta64(1, "s"))
    return _floats(NAMES[0], column)


def _from_columns(name: str, given: Sequence[Any]) -> Log:
    if not 2 <= len(given) <= len(NAMES):
        raise EbbError(f"give {_FORMS}; the columns are, in order, {', '.join(NAMES)}")
    padded = [*given, *[None] * (len(NAMES) - len(given))]
    columns = [
        None if values is None and place >= 2 else _column(NAMES[place], values)
        for place, values in enumerate(padded)
    ]
    _check_lengths(NAMES, columns)
    time_s = _seconds(columns[0])
    voltage_v, current_a, *others = (
        np.full(len(time_s), np.nan) if column is None else _floats(role, column)
        for role, column in zip(READINGS, columns[1:], strict=True)
    )
    kept = np.isfinite(time_s) & np.isfinite(voltage_v)
    if has_current := not np.isnan(current_a).all():
        kept &= np.isfinite(current_a)
    if not kept.any():
        raise EbbError(f"{name} hold no row of numbers")
    _check_sense(time_s[kept], voltage_v[kept], np.flatnonzero(kept))
    notes = [] if kept.all() else [f"left out {(~kept).sum()} rows with a missing value"]
    if has_current and sign_score(voltage_v[kept], current_a[kept]) <= -2 * CLEAR:
        notes.append("the voltage rises with this current; negate it, as discharge is positive")
    temperature_c, min_cell_v = (None if np.isnan(a[kept]).all() else a[kept] for a in others)
    readings = voltage_v[kept], current_a[kept], temperature_c, min_cell_v
    reading = Reading(sign_reason="columns always are", notes=notes)
    return Log(name, np.rint(1000 * time_s[kept]) / 1000, *readings, reading)


def _check_sense(time_s: Array, voltage_v: Array, rows: Any) -> None:
    if np.abs(time_s).max() > _LATEST_S:
        raise EbbError(f"time_s must be seconds or time stamps, not {np.abs(time_s).max():g}")
    if len(falls := np.flatnonzero(np.diff(time_s) < 0)):
        raise EbbError(
            f"the time falls at row {rows[falls[0] + 1]}; sort the rows, or pass each log by itself"
        )
    if not 0 < (typical_v := np.median(voltage_v)) < _MOST_VOLTS:
        raise EbbError(
            f"voltage_v is about {typical_v:g}; the columns are time, voltage and current, "
            "in s, V and A"
        )
