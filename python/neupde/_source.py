"""One thing that was given as data: how it reaches the engine, and how a forecast comes back."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _engine
from ._values import Run, StrPath, times_like


@dataclass
class Request:
    """What the sources of one call share."""

    settings: _engine.Settings
    given: dict[str, Any]  # the keywords that the caller set
    variables: _engine.Variables | None  # of the model, or of the equations to be fitted

    def get(self, flag: str) -> Any:
        return self.settings.get(flag)

    def suggest(self, flag: str, value: str | list[str]) -> None:
        """Replaces a default or what a model remembers, but never the caller's choice."""
        if flag not in self.given:
            self.settings.set(flag, value)

    @property
    def is_field(self) -> bool:
        return bool(self.get("kind") != "ode")

    @property
    def by_name(self) -> bool:
        """Whether an equation file picks its own columns."""
        return bool(self.settings.named)


@dataclass
class Outcome:
    """One source's part of a forecast."""

    forecast: _engine.Dataset
    read: _engine.Dataset
    names: list[str]  # of the runs' states
    places: list[int]  # of its runs, in both of those
    runs: list[Run]
    rows: list[list[int]]  # where each run was read; it may go on past those

    def times_like(self, original: Any) -> Any:
        times = np.concatenate([run.times for run in self.runs])
        return times_like(original, times, self.read.option("time-unit"))

    def states(self) -> dict[str, Any]:
        values = np.concatenate([run.states for run in self.runs])
        return dict(zip(self.names, values.T, strict=True))

    def table(self) -> dict[str, Any]:
        """The columns that the command line would write."""
        columns = {self.read.time_name: self.times_like(None)} | self.states()
        if group := self.read.option("group"):
            lengths = [len(run.times) for run in self.runs]
            columns[str(group)] = np.repeat([run.label for run in self.runs], lengths)
        return columns

    def field(self) -> NDArray[Any]:
        """Along the axes that it was read in."""
        real, imaginary = self.forecast.stored(self.places)
        return real if imaginary is None else real + 1j * imaginary


class Source:
    name: str
    file: _engine.MemoryFile | None = None

    def restore(self, outcome: Outcome) -> Any:
        """The forecast, as the kind of thing that was given."""
        raise NotImplementedError


class FileSource(Source):
    def __init__(self, path: StrPath) -> None:
        self.name = os.fsdecode(path)

    def restore(self, outcome: Outcome) -> Any:
        if outcome.read.option("kind") != "ode":
            return outcome.field()
        try:
            import pandas
        except ImportError:
            return records(outcome.table())
        return pandas.DataFrame(outcome.table())


def records(columns: dict[str, Any]) -> NDArray[Any]:
    rows = len(next(iter(columns.values())))
    table = np.empty(rows, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table
