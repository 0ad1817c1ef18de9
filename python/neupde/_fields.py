"""Arrays and xarray objects as fields. The engine works out their axes, as it does a file's."""

import sys
from typing import Any

import numpy as np

from . import _engine
from ._errors import InputError
from ._source import Outcome, Request, Source
from ._tables import Frame
from ._values import add_array, is_a, plain, times_like


class ArrayField(Source):
    def __init__(self, name: str, data: Any, t: Any):
        self.name, self.file = name, _engine.MemoryFile(name, False)
        add_array(self.file, "", data)
        if t is not None:
            add_array(self.file, "t", t)

    def restore(self, outcome: Outcome) -> Any:
        return outcome.field()


def labels_along(data: Any, dimension: Any) -> list[str]:
    """A dimension's coordinates, if they are names."""
    values = plain(data[dimension].values).tolist() if dimension in data.coords else []
    return values if all(isinstance(value, str) for value in values) else []


def is_xarray_field(data: Any) -> bool:
    if not is_a(data, "xarray", "DataArray", "Dataset"):
        return False
    return sum(not labels_along(data, dimension) for dimension in data.sizes) > 1


class XarrayField(Source):
    """A Dataset's variables are its channels. So are a DataArray's names along a dimension."""

    def __init__(self, name: str, data: Any, t: Any, request: Request):
        self.name, self.file, self.data = name, _engine.MemoryFile(name, False), data
        self.is_dataset = is_a(data, "xarray", "Dataset")
        self.like = self.choose_variables(request) if self.is_dataset else data
        dimensions = [str(dimension) for dimension in self.like.dims]
        if self.is_dataset:
            for key, variable in data.data_vars.items():
                if variable.dtype.kind in "biufc":
                    if set(variable.dims) == set(self.like.dims):
                        variable = variable.transpose(*self.like.dims)
                    add_array(self.file, str(key), variable.values, list(map(str, variable.dims)))
        else:
            self.name_channels(dimensions, request)
            add_array(self.file, "", data.values, dimensions)
        for dimension in self.like.dims:
            if dimension in data.coords and data[dimension].dtype.kind in "iufMm":
                add_array(self.file, str(dimension), data[dimension].values, [str(dimension)])
        if t is not None:
            raise InputError("an xarray object has its own times; give others with times=")
        self.forget_layout(dimensions, request)

    def choose_variables(self, request: Request) -> Any:
        variables = {str(key): variable for key, variable in self.data.data_vars.items()}
        if not variables:
            raise InputError(f"{self.name} has no variables")
        most = max(variable.ndim for variable in variables.values())
        widest = [key for key, variable in variables.items() if variable.ndim == most]
        chosen = request.get("states") or [k for k in widest if k in request.settings.named]
        if not chosen:
            request.settings.set("states", chosen := widest)
        return variables.get(chosen[0], variables[widest[0]])

    def name_channels(self, dimensions: list[str], request: Request) -> None:
        names = [self.data.name] if isinstance(self.data.name, str) else []
        for k, dimension in enumerate(self.data.dims):
            if labels := labels_along(self.data, dimension):
                if dimension not in ("run", "member", "sample", "trajectory", "case"):
                    names, dimensions[k] = labels, "channel"
        if names and (request.variables is None or set(names) <= set(request.settings.named)):
            request.suggest("states", names)

    @staticmethod
    def forget_layout(dimensions: list[str], request: Request) -> None:
        """Names that say which axis is which outrank the order that a model remembers."""
        axes = request.get("axes") or ""
        directions = [d for d in dimensions if d.lower() not in ("t", "time", "channel")]
        if len(directions) == 1 or all(
            d.lower() in ("x", "y", "lon", "lat", "longitude", "latitude") for d in directions
        ):
            if "n" not in axes:
                request.suggest("axes", "")

    def restore(self, outcome: Outcome) -> Any:
        axes = str(outcome.read.option("axes")).removesuffix("i")
        time = self.like.dims[axes.index("t")]
        rows, times = outcome.rows[0], outcome.runs[0].times
        shape = [len(times) if d == time else size for d, size in self.like.sizes.items()]
        coordinates = dict(self.data.isel({time: rows}).coords)
        if len(times) > len(rows):
            coordinates = {k: c for k, c in coordinates.items() if time not in c.dims}
            extended = times_like(self.data[time], times, outcome.read.option("time-unit"))
            coordinates[time] = (time, extended, self.data[time].attrs)
        xarray, field = sys.modules["xarray"], outcome.field()
        if not self.is_dataset:
            return xarray.DataArray(
                field.reshape(shape), coordinates, self.like.dims, self.data.name, self.data.attrs
            )
        keys = {str(key): key for key in self.data.data_vars}
        chosen = outcome.read.option("states")
        names = [keys[name] for name in chosen] if chosen else [self.like.name]
        variables = {
            key: xarray.DataArray(values, dims=self.like.dims, attrs=self.data[key].attrs)
            for key, values in zip(names, field.reshape([len(names), *shape]), strict=True)
        }
        ordered = {k: v.transpose(*self.data[k].dims) for k, v in variables.items()}
        return xarray.Dataset(ordered, coordinates, self.data.attrs)


class XarrayTable(Frame):
    """Variables that change in time alone."""

    def __init__(self, name: str, data: Any, t: Any, u: Any, request: Request):
        self.original = data
        if is_a(data, "xarray", "Dataset"):
            frame = data.reset_coords(drop=True).to_dataframe()
        elif data.ndim > 2:
            raise InputError(f'{name} looks like a field; give kind="pde" or kind="rom"')
        else:
            self.dimensions = sorted(data.dims, key=lambda d: bool(labels_along(data, d)))
            frame = data.transpose(*self.dimensions).to_pandas()
        super().__init__(name, frame, t, u, request)

    def restore(self, outcome: Outcome) -> Any:
        frame, old = super().restore(outcome), self.original
        if is_a(old, "xarray", "Dataset") or frame.ndim > old.ndim:
            return frame.to_xarray().assign_attrs(old.attrs)
        array = sys.modules["xarray"].DataArray(frame, dims=self.dimensions, attrs=old.attrs)
        return array.transpose(*old.dims).rename(old.name)


def snapshots_from(start: Any, count: int, axes: str, grid: _engine.Grid) -> tuple[Any, Any]:
    """A field that stays at `start`, and the keywords that put it on a model's own grid."""
    snapshot = plain(start)
    letters = "".join(letter for letter in axes if letter in "cyxYX")
    if snapshot.ndim == len(letters) + 1 and "c" not in letters:
        letters = "c" + letters
    keywords: dict[str, Any] = {"axes": "t" + letters + "i" * axes.endswith("i")}
    for letter, places in (("x", grid.x), ("y", grid.y)):
        if len(places) > 1:
            keywords[letter] = np.array(places[::-1] if letter.upper() in axes else places)
    return np.broadcast_to(snapshot, (count, *snapshot.shape)), keywords
