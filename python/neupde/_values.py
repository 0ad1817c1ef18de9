"""Numbers, dates and texts of any dtype, on their way to the engine and back."""

import os
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _engine
from ._errors import InputError

Floats: TypeAlias = NDArray[np.float64]
StrPath: TypeAlias = str | os.PathLike[str]
NOTHING = np.empty(0)


class Run(NamedTuple):
    """A trajectory, with a row for each time."""

    label: str
    times: Floats
    states: Floats
    inputs: Floats


def runs_of(data: _engine.Dataset) -> list[Run]:
    return [Run(*run) for run in data.runs()]


def is_a(value: Any, module: str, *classes: str) -> bool:
    """Without importing the module: if nobody has, nothing is of its classes."""
    found = sys.modules.get(module)
    return found is not None and isinstance(value, tuple(getattr(found, c) for c in classes))


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def plain(values: Any) -> NDArray[Any]:
    """A NumPy array. Dates with a zone are in UTC, and what is masked or NA is NaN."""
    if is_a(values, "pandas", "Series", "Index"):
        values = values.array
    if hasattr(values, "to_timestamp") and hasattr(values, "freq"):
        values = values.to_timestamp()
    if getattr(values, "tz", None) is not None:
        values = values.tz_convert(None)
    if (
        hasattr(values, "isna")
        and getattr(values, "ndim", 0) == 1
        and values.dtype.kind not in "Mm"
    ):
        if np.any(missing := np.asarray(values.isna())):
            values = np.where(missing, np.nan, np.asarray(values, object))
    if np.ma.isMaskedArray(values) and values.dtype.kind in "biufc":
        values = np.ma.filled(values.astype(np.result_type(values.dtype, float)), np.nan)
    try:
        return np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"these values do not make an array: {error}") from None


def floats(values: Any, what: str) -> Floats:
    """In C order. Durations are in seconds."""
    array = plain(values)
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    try:
        if array.dtype.kind not in "cM":
            return np.asarray(array, np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be real numbers, and not of type {array.dtype}")


def seconds_from_1970(dates: NDArray[Any]) -> Floats:
    return floats(dates.astype("M8[us]") - np.datetime64(0, "us"), "dates")


def add_array(
    file: _engine.MemoryFile, name: str, values: Any, dimensions: Sequence[str] = ()
) -> None:
    array, what = plain(values), name or file.name
    if array.dtype.kind == "M":
        real, imaginary = seconds_from_1970(array), NOTHING
    elif array.dtype.kind == "c":
        real, imaginary = floats(array.real, what), floats(array.imag, what)
    else:
        real, imaginary = floats(array, what), NOTHING
    file.add_numbers(name, real, imaginary, list(dimensions), array.dtype.kind == "M")


def add_column(file: _engine.MemoryFile, name: str, values: Any, is_label: bool = False) -> None:
    """What is not a number goes as text, in which the engine may find labels or dates."""
    array = plain(values)
    if array.ndim != 1:
        raise InputError(f"{file.name}: {name} has the shape {array.shape}; give a vector")
    if not is_label:
        try:
            return add_array(file, name, array)
        except InputError:
            pass
    cells = array.astype(str) if array.dtype.kind in "SM" else array
    file.add_texts(name, ["" if c is None or c != c else str(c) for c in cells.tolist()])


def times_like(original: Any, times: Floats, unit: Any) -> Any:
    """The engine's times as numbers, durations or dates, of the original's type if that can be."""
    dtype = getattr(original, "dtype", np.dtype(float))
    if not unit and dtype.kind != "m":
        whole = dtype.kind in "iu" and np.all(times == np.round(times))
        return times.astype(np.int64) if whole else times
    spans = np.round(times * (86400e6 if unit == "day" else 1e6)).astype("m8[us]")
    exact = spans if dtype.kind == "m" else np.datetime64(0, "us") + spans
    if isinstance(dtype, np.dtype):
        fits = dtype.kind in "Mm" and np.all(exact.astype(dtype) == exact)
        return exact.astype(dtype) if fits else exact
    pandas = sys.modules["pandas"]
    if isinstance(dtype, pandas.DatetimeTZDtype):
        return pandas.DatetimeIndex(exact, tz="UTC").tz_convert(dtype.tz).array
    if isinstance(dtype, pandas.PeriodDtype):
        return pandas.DatetimeIndex(exact).to_period(dtype.freq).array
    return exact
