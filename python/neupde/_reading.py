"""Whatever was given as data, through the engine's one reader."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _engine
from ._errors import DataWarning, InputError, in_keywords, warn
from ._fields import ArrayField, XarrayField, XarrayTable, is_xarray_field
from ._keywords import as_typed, is_listing, settings_for, takes_flags_of
from ._source import FileSource, Outcome, Request, Source
from ._tables import Columns, Frame, Matrix
from ._values import Run, add_array, floats, is_a, is_path, plain, runs_of


@dataclass
class Reading:
    settings: _engine.Settings
    data: _engine.Dataset
    sources: list[Source]
    is_list: bool

    def paths(self) -> list[str]:
        return [source.name for source in self.sources if source.file is None]

    def restore(self, forecast: _engine.Dataset) -> Any:
        """The forecast, as the kind of thing that was read."""
        return self._restore(forecast, forecast.state_names, runs_of(forecast))

    def restore_table(self, names: list[str], runs: list[Run]) -> Any:
        """The same for other values at the rows that were read."""
        return self._restore(self.data, names, runs)

    def _restore(self, forecast: _engine.Dataset, names: list[str], runs: list[Run]) -> Any:
        origins = self.data.origins()
        restored = []
        for number, source in enumerate(self.sources):
            places = [i for i, (path, _) in enumerate(origins) if path == number]
            own, rows = [runs[i] for i in places], [origins[i][1] for i in places]
            restored.append(source.restore(Outcome(forecast, self.data, names, places, own, rows)))
        return restored if self.is_list else restored[0]

    def time_of(self, moment: Any) -> float:
        """A number, a date or a duration, as the engine counts these data's times."""
        if isinstance(moment, datetime.timedelta):
            moment = moment.total_seconds()
        elif isinstance(moment, np.timedelta64):
            moment = float(floats(moment, "until"))
        return self.data.parse_time(as_typed(moment))


def is_list_of_runs(data: Any, t: Any) -> bool:
    """As against a list of numbers, or of rows."""
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    if isinstance(first, list | tuple):
        return bool(first) and is_listing(first[0]) or is_list_of_runs(t, None)
    if isinstance(first, np.ndarray) and first.ndim == 1 and not first.dtype.names:
        return not (is_listing(t) and len(t) == len(data) != len(first) and np.ndim(t[0]) == 0)
    return is_path(first) or is_listing(first) or isinstance(first, Mapping)


def for_each_run(values: Any, count: int, name: str) -> list[Any]:
    """One value may serve them all."""
    if not (isinstance(values, list | tuple) and values and np.ndim(values[0]) > 0):
        return [values] * count
    if len(values) != count:
        raise InputError(f"there are {count} trajectories, and {name} is a list of {len(values)}")
    return list(values)


def source_for(name: str, data: Any, t: Any, u: Any, request: Request) -> Source:
    if is_path(data):
        if t is not None or u is not None:
            raise InputError("t= and u= are for data in memory; for a file, give time= and inputs=")
        return FileSource(data)
    if is_a(data, "pandas", "DataFrame", "Series"):
        return Frame(name, data, t, u, request)
    if is_a(data, "xarray", "DataArray", "Dataset"):
        if request.is_field:
            return XarrayField(name, data, t, request)
        return XarrayTable(name, data, t, u, request)
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        return Columns(name, data, t, u, request)
    if plain(data).ndim == 0:
        raise InputError(
            f"{name} is a {type(data).__name__}; give a path, a DataFrame, an array, an xarray "
            "object, or a list of them"
        )
    if not request.is_field:
        return Matrix(name, data, t, u, request)
    if t is not None:
        request.settings.set("time", "t")
    elif request.get("time") == "t":
        request.suggest("time", "")
    return ArrayField(name, data, t)


def hold(name: str, values: Any, held: list[_engine.MemoryFile]) -> str:
    """Values that stand in for the file of a flag: a field's coordinates, or its inputs."""
    if is_path(values):
        return as_typed(values)
    if isinstance(values, Mapping) or is_a(values, "pandas", "DataFrame", "Series"):
        if name.startswith("inputs"):
            request = Request(_engine.Settings("inspect", None), {}, None)
            table = source_for(name, values, None, None, request)
            held.extend([table.file] if table.file else [])
            return name
    held.append(_engine.MemoryFile(name, False))
    add_array(held[-1], "", values)
    return name


def read(
    command: str,
    data: Any,
    t: Any,
    u: Any,
    keywords: Mapping[str, Any],
    model: _engine.Model | None = None,
) -> Reading:
    is_list = is_list_of_runs(data, t)
    items = list(data) if is_list else [data]
    given = {name: value for name, value in keywords.items() if value is not None}
    if t is not None and {"time", "dt"} & given.keys():
        raise InputError("give only one of t=, time= and dt=")
    if t is not None and not is_listing(t):
        given["dt"], t = float(floats(t, "t")), None
    held: list[_engine.MemoryFile] = []
    for flag in ("times", "x", "y"):
        if flag in given:
            given[flag] = hold(flag + "=", given[flag], held)

    settings = settings_for(command, {k: v for k, v in given.items() if k != "inputs"}, model)
    if command == "fit" and (equations := settings.get("equations")):
        model = _engine.Model.from_equations(str(equations))
        settings.named = model.named()
    request = Request(settings, given, model.variables() if model else None)
    if not request.is_field and is_xarray_field(items[0]) and (model is None or request.by_name):
        request.suggest("kind", "pde")
    if request.is_field and (drive := given.get("inputs", u)) is not None:
        files = drive if is_list_of_runs(drive, None) else [drive]
        settings.set("inputs", [hold(f"inputs[{i}]", f, held) for i, f in enumerate(files)])
        u = None
    elif "inputs" in given:
        settings.set(
            "inputs", settings_for("inspect", {"inputs": given["inputs"]}).get("inputs") or []
        )

    times = for_each_run(t, len(items), "t") if is_list else [t]
    inputs = for_each_run(u, len(items), "u") if is_list else [u]
    times = [np.ravel(each) if np.shape(each)[1:] == (1,) else each for each in times]
    sources = [
        source_for(f"data[{i}]" if is_list else "data", *parts, request)
        for i, parts in enumerate(zip(items, times, inputs, strict=True))
    ]
    held += [source.file for source in sources if source.file]
    dataset = _engine.read(settings, [source.name for source in sources], held)
    if command != "inspect":
        warn(dataset.omissions, DataWarning)
    return Reading(settings, dataset, sources, is_list)


@takes_flags_of("inspect")
def inspect(data: Any, t: Any = None, *, u: Any = None, csv: bool = False, **keywords: Any) -> str:
    """Says how data are understood: the time, the states, the inputs, and what is left out.

    Args:
        data, t, u: As for `fit`.
        csv: Give the parsed table instead.
    """
    dataset = read("inspect", data, t, u, keywords).data
    return dataset.to_csv() if csv else in_keywords(dataset.describe())
