"""Arrays, records, mappings and pandas objects as tables. The engine finds the columns' roles."""

import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _engine
from ._errors import InputError
from ._keywords import as_typed, is_listing
from ._source import Outcome, Request, Source, records
from ._values import add_column, is_a, plain

SELECTORS = ("time", "group", "pivot", "states", "inputs", "angles")


def column_name(label: Any) -> str:
    """As the engine names a column with this header."""
    name = "_".join(map(str, label)) if isinstance(label, tuple) else str(label).strip()
    return "x" + name if name.isdecimal() or not name else name


def named_columns(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for label, values in pairs:
        if (name := column_name(label)) in columns:
            raise InputError(f"two columns are named {name!r}; rename one")
        if is_a(values, "pandas", "Series", "Index") and not isinstance(values.dtype, np.dtype):
            columns[name] = values.array  # which keeps its zone, period or categories
        else:
            columns[name] = plain(values)
    return columns


def matrix_of(values: Any, what: str) -> Any:
    array = plain(values)
    if array.ndim not in (1, 2):
        raise InputError(
            f"{what} has the shape {array.shape}, and a table's is (rows, columns); give several "
            'trajectories as a list, and a field with kind="pde" or kind="rom"'
        )
    return array[:, None] if array.ndim == 1 else array


def input_columns(u: Any, request: Request) -> dict[str, Any]:
    if isinstance(u, Mapping) or is_a(u, "pandas", "DataFrame"):
        return named_columns(u.items())
    matrix = matrix_of(u, "u")
    choices = [
        request.get("inputs") if "inputs" in request.given else None,
        request.variables and request.variables.inputs,
        [u.name] if getattr(u, "name", None) is not None else None,
        [f"u{j + 1}" for j in range(matrix.shape[1])],
    ]
    names = next(c for c in choices if c and len(c) == matrix.shape[1])
    return named_columns(zip(names, matrix.T, strict=True))


class Table(Source):
    """Named columns. `t` and `u` come after them, so that their numbers stay as they were."""

    def __init__(self, name: str, columns: dict[str, Any], t: Any, u: Any, request: Request):
        self.name, self.columns = name, columns
        beside = {} if u is None else input_columns(u, request)
        if beside and not request.by_name:
            request.suggest("inputs", list(beside))
        if t is not None:
            time = self.free_name("t")
            beside[time] = t
            request.settings.set("time", time)
        if shared := beside.keys() & columns.keys():
            raise InputError(f"{shared.pop()!r} is a column of {name} and of u; rename one")
        for flag in ("group", "pivot"):  # those of a model's data, which these need not have
            if (chosen := request.get(flag)) and chosen not in columns and not chosen.isdecimal():
                request.suggest(flag, "")
        self.file = _engine.MemoryFile(name, True)
        for column, values in (columns | beside).items():
            add_column(self.file, column, values, column == request.get("group"))

    def free_name(self, name: str) -> str:
        return self.free_name(name + "_") if name in self.columns else name

    def arrange(self, outcome: Outcome) -> tuple[dict[str, Any], Any]:
        """The time, the group and the states, in the data's own order of columns and of rows. Also
        each row's place in the data, unless some are new."""
        if not all(outcome.rows):
            return outcome.table(), None
        pairs = list(zip(outcome.runs, outcome.rows, strict=True))
        origin = np.concatenate([r + r[-1:] * (len(run.times) - len(r)) for run, r in pairs])
        is_new = np.concatenate([np.arange(len(run.times)) >= len(r) for run, r in pairs])
        order = np.lexsort((origin, is_new))
        time, group = (self.find(outcome.read.option(flag)) for flag in ("time", "group"))
        found = {name: self.columns[name][origin[order]] for name in (time, group) if name}
        if time and is_new.any():
            found[time] = outcome.times_like(self.columns[time])[order]
        found |= {name: values[order] for name, values in self.states_of(outcome).items()}
        ordered = {name: found[name] for name in self.columns if name in found} | found
        return ordered, None if is_new.any() else origin[order]

    def find(self, selector: Any) -> str | None:
        if selector and selector.isdecimal():  # as a model remembers a column without a name
            selector = "x" + selector
        return selector if selector in self.columns else None

    def states_of(self, outcome: Outcome) -> dict[str, Any]:
        if outcome.read.option("kind") == "ode":
            return outcome.states()
        names = [name for name in self.columns if name != outcome.read.option("time")]
        snapshots = outcome.field()
        if len(names) != snapshots.shape[1]:
            names = [f"x{j + 1}" for j in range(snapshots.shape[1])]
        return dict(zip(names, snapshots.T, strict=True))


class Columns(Table):
    """A mapping of vectors, or an array of records."""

    def __init__(self, name: str, data: Any, t: Any, u: Any, request: Request):
        self.is_mapping = isinstance(data, Mapping)
        self.labels = {column_name(k): k for k in (data if self.is_mapping else data.dtype.names)}
        pairs = ((label, data[label]) for label in (data if self.is_mapping else data.dtype.names))
        super().__init__(name, named_columns(pairs), t, u, request)

    def restore(self, outcome: Outcome) -> Any:
        columns = {self.labels.get(k, k): v for k, v in self.arrange(outcome)[0].items()}
        return columns if self.is_mapping else records(columns)


class Matrix(Table):
    """Its columns are x1, x2, ..., unless `states`, the equations or the model name them."""

    def __init__(self, name: str, data: Any, t: Any, u: Any, request: Request):
        matrix = matrix_of(data, name)
        self.is_vector = plain(data).ndim == 1
        usual = [f"x{j + 1}" for j in range(matrix.shape[1])]
        selected = {name: name for name in usual} | {name[1:]: name for name in usual}
        time = None if t is not None or "dt" in request.given else request.get("time")
        if t is None and request.get("dt") is None and time not in selected:
            raise InputError(
                f"the array has no column {time}; they count from 1"
                if "time" in request.given
                else "an array has no times; give t=, the spacing dt=, or a column as time="
            )
        if t is not None and len(t) != len(matrix):
            raise InputError(
                f"{name} has {len(matrix)} rows, and t has {len(t)} times; give (rows, states)"
            )
        states = request.get("states") if "states" in request.given else None
        if states and selected.keys() >= set(states):
            free, states = [selected[state] for state in states], None
        else:
            taken = [time, request.get("group")]
            if "inputs" in request.given:
                taken += request.get("inputs") or []
            free = [name for name in usual if not {name, name[1:]} & set(taken)]
        renamed = dict(zip(free, self.names_for(free, states, usual, request), strict=True))
        names = [renamed.get(name, name) for name in usual]
        super().__init__(name, named_columns(zip(names, matrix.T, strict=True)), t, u, request)

    @staticmethod
    def names_for(free: list[str], states: Any, usual: list[str], request: Request) -> list[str]:
        """For the columns that have no other role."""
        known = request.variables
        if states:
            if len(states) == len(free):
                return list(states)
            raise InputError(f"states= names {len(states)} columns, and the array has {len(free)}")
        if known is None:
            request.settings.set("states", free)
        if known is None or set(known.measured) <= set(usual):
            return free
        plain_states = [state for state in known.states if not state.endswith("'")]
        choices = [known.measured, known.measured + known.inputs]
        for names in choices + [known.states, plain_states] * request.by_name:
            if len(names) == len(free):
                request.settings.set("states", [] if request.by_name else known.measured)
                if not request.by_name:
                    request.suggest("inputs", known.inputs)
                return names
        raise InputError(
            f"the array has {len(free)} columns, and the equations follow "
            f"{', '.join(known.measured)}; name the columns with states=[...]"
        )

    def restore(self, outcome: Outcome) -> Any:
        matrix = np.column_stack(list(self.arrange(outcome)[0].values()))
        return matrix[:, 0] if self.is_vector and matrix.shape[1] == 1 else matrix


class Frame(Table):
    """A DataFrame or a Series. Its index may hold the times, and with two levels the groups too."""

    def __init__(self, name: str, data: Any, t: Any, u: Any, request: Request):
        self.data = data
        self.is_series = data.ndim == 1
        if not self.is_series:
            pairs = list(data.items())
        elif data.name is None and request.variables and len(request.variables.measured) == 1:
            pairs = [(request.variables.measured[0], data)]
        else:
            pairs = [("x1" if data.name is None else data.name, data)]
        self.columns = named_columns(pairs)
        self.labels = dict(zip(self.columns, (label for label, _ in pairs), strict=True))
        self.select_by_label(request)
        self.levels: dict[str, int] = {}
        self.take_levels(t is None, request)
        super().__init__(name, self.columns, t, u, request)

    def select_by_label(self, request: Request) -> None:
        """An integer is a column's label if it is one, and else its number from 1."""
        names = {label: name for name, label in self.labels.items()}
        for flag in request.given.keys() & SELECTORS:
            value = request.given[flag]
            if is_listing(value) and not (isinstance(value, tuple) and value in names):
                request.settings.set(flag, [names.get(v, as_typed(v)) for v in value])
            elif value in names:
                many = flag in ("states", "inputs", "angles")
                request.settings.set(flag, [names[value]] if many else names[value])

    def take_levels(self, needs_times: bool, request: Request) -> None:
        index = self.data.index
        wanted = set(request.settings.named)
        for value in map(request.get, SELECTORS):
            wanted.update(value if isinstance(value, list) else [value])
        for level, label in enumerate(index.names):
            if label is not None and column_name(label) in wanted:
                self.take_level(level, "")
        has_times = request.get("dt") is not None or request.get("time") in self.columns
        if needs_times and not has_times and "time" not in request.given:
            timed = [k for k in range(index.nlevels) if self.could_be_time(k)]
            dated = [k for k in timed if plain(index.get_level_values(k)).dtype.kind in "Mm"]
            if timed:
                request.settings.set("time", self.take_level((dated or timed)[-1], "t"))
        if index.nlevels == 2 and (time := self.levels.get(request.get("time"))) is not None:
            request.suggest("group", self.take_level(1 - time, "trajectory"))

    def could_be_time(self, level: int) -> bool:
        """Row numbers are not, and a column that is plainly the time comes first."""
        values = plain(self.data.index.get_level_values(level))
        if any(name == "t" or name.lower() == "time" for name in self.columns):
            return False
        if values.dtype.kind in "Mm":
            return True
        rival = re.compile(
            r"(time|date|datetime|year|day|hour|min|minute|sec|second)s?(\b|_)", re.I
        )
        if any(rival.match(name) or c.dtype.kind == "M" for name, c in self.columns.items()):
            return False
        return values.dtype.kind == "f" or self.data.index.names[level] is not None

    def take_level(self, level: int, unnamed: str) -> str:
        label = self.data.index.names[level]
        name = self.free_name(unnamed) if label is None else column_name(label)
        if name not in self.columns:
            self.columns |= named_columns([(name, self.data.index.get_level_values(level))])
            self.levels[name] = level
        return name

    def restore(self, outcome: Outcome) -> Any:
        pandas = sys.modules["pandas"]
        columns, rows = self.arrange(outcome)
        old = self.data.index
        held = sorted((k, name) for name, k in self.levels.items() if name in columns)
        if rows is not None:
            index = old if np.array_equal(rows, np.arange(len(old))) else old[rows]
        elif len(held) > 1:
            index = pandas.MultiIndex.from_arrays(
                [columns[name] for _, name in held], names=[old.names[k] for k, _ in held]
            )
        else:
            index = pandas.Index(columns[held[0][1]], name=old.names[held[0][0]]) if held else None
        roles = {outcome.read.option("time"), outcome.read.option("group")} & self.levels.keys()
        kept = {self.labels.get(k, k): v for k, v in columns.items() if k not in roles}
        frame = pandas.DataFrame(kept, index=index)
        if self.is_series:
            return frame.iloc[:, 0].rename(self.data.name) if len(kept) == 1 else frame
        if frame.columns.nlevels == self.data.columns.nlevels:
            frame.columns.names = self.data.columns.names
        return frame
