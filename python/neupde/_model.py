"""A model, and all that can be done with one."""

import json as json_module
import os
from functools import cached_property
from typing import Any, Literal, overload

import numpy as np
from numpy import empty
from numpy.typing import ArrayLike, NDArray

from . import _engine, _symbolic
from ._errors import InputError, checked, warn
from ._fields import snapshots_from
from ._keywords import as_typed, settings_for, takes_flags_of
from ._reading import read
from ._results import Benchmark, Classification, Cost, Equations, Gradient, Verification
from ._tables import column_name
from ._values import (
    NOTHING,
    Floats,
    StrPath,
    floats,
    is_a,
    is_path,
    plain,
    runs_of,
    seconds_from_1970,
)

os.register_at_fork(before=_engine.dismiss_threads)


def folder(out: StrPath | None) -> str:
    return "" if out is None else os.fsdecode(out)


class Model:
    """A differential equation or an image classifier, from `fit` or `load`.

    It never changes, and may be pickled or shared among threads.
    """

    def __init__(self, engine: _engine.Model, path: str = "") -> None:
        """Use `neupde.load`."""
        self._engine, self._path = engine, path

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_json, (self._engine.to_json(),)

    def __repr__(self) -> str:
        what = self.kind if self.kind == "image" else f"{self.kind} in {', '.join(self.states)}"
        return f"<neupde.Model: {what}; {self._engine.weight_count()} weights>"

    @cached_property
    def _variables(self) -> _engine.Variables:
        return self._engine.variables()

    @cached_property
    def _rates(self) -> _engine.Rates:
        return _engine.Rates(self._engine)

    @cached_property
    def _size(self) -> int:
        return len(self.states)

    @cached_property
    def _only_group(self) -> int:
        return self._group_number(None)

    @cached_property
    def kind(self) -> str:
        """One of "ode", "pde", "rom" and "image"."""
        return "image" if self._engine.is_classifier() else str(self._remembered("kind"))

    @property
    def states(self) -> list[str]:
        """In the order of `rhs` and `simulate`, latent ones too; or a reduced model's modes."""
        return self._variables.states

    @property
    def measured(self) -> list[str]:
        """The columns or channels of the data that it follows."""
        return self._variables.measured

    @property
    def inputs(self) -> list[str]:
        """In the order of `u`."""
        return self._variables.inputs

    @property
    def groups(self) -> list[str]:
        """The trajectories' labels, if a parameter was fitted for each."""
        return self._variables.groups

    def _remembered(self, flag: str) -> Any:
        return _engine.Settings("inspect", self._engine).get(flag)

    def _group_number(self, group: Any) -> int:
        if len(self.groups) < 2 and group is None:
            return 0
        if str(group) not in self.groups:
            raise InputError(
                f"give group= as one of: {', '.join(self.groups)}"
                if self.groups
                else "this model has no per-group parameter; leave out group="
            )
        return self.groups.index(str(group))

    def save(self, path: StrPath) -> None:
        """Writes the model file, which `load` and the command line read."""
        self._engine.save(os.fsdecode(path))

    def rhs(self, t: float, x: ArrayLike, u: Any = None, group: Any = None) -> Floats:
        """The rates, as `scipy.integrate.solve_ivp` takes them. A PDE has none.

        Args:
            t: The time.
            x: A value for each of `states`; or (states, points), as with `vectorized=True`.
            u: A value for each of `inputs`, or a function of t that gives those.
            group: One of `groups`, if there are any.
        """
        number = self._only_group if group is None else self._group_number(group)
        rates = empty(self._size)
        if self._rates.at_point(t, x, u, number, rates):
            return rates
        states = floats(self._in_order(x, self.states), "x")
        if states.ndim > 2:
            raise InputError(f"x has the shape {states.shape}; give (states,) or (states, points)")
        points = floats(np.atleast_2d(states.T), "x")
        times = np.full(len(points), floats(t, "t"))
        found = self._rates.at_rows(times, points, self._inputs_at(times, u, True), number)
        return found.T if states.ndim == 2 else found[0]

    @staticmethod
    def _in_order(values: Any, names: list[str]) -> Any:
        """Values that carry these names, as a row of a DataFrame does, are taken by name."""
        if isinstance(values, dict) or is_a(values, "pandas", "Series", "DataFrame"):
            labels = {column_name(label): label for label in values.keys()}
            if names and labels.keys() >= set(names):
                return np.array([plain(values[labels[name]]) for name in names])
            if isinstance(values, dict):
                raise InputError(f"give a value for each of: {', '.join(names)}")
        return values

    def _inputs_at(self, times: Floats, u: Any, by_columns: bool = False) -> Floats:
        """(times, inputs). A matrix is that already, unless it is `by_columns`."""
        if u is None:
            return empty((len(times), 0))
        if callable(u):
            u, by_columns = [np.ravel(u(t)) for t in times], False
        elif (named := self._in_order(u, self.inputs)) is not u:
            u, by_columns = named, True
        values = floats(u, "u")
        if values.ndim == 2:
            values = values.T if by_columns else values
        elif len(self.inputs) == 1 and values.size == len(times):
            values = values.reshape(-1, 1)
        elif values.size == len(self.inputs) or not self.inputs:
            values = np.tile(values.ravel(), (len(times), 1))
        if values.ndim != 2 or len(values) != len(times):
            raise InputError(
                f"u has the shape {values.shape}; give ({len(times)}, {len(self.inputs)}) values, "
                f"or a constant for each of: {', '.join(self.inputs)}"
            )
        return floats(values, "u")

    def simulate(
        self, x0: Any, t: ArrayLike, u: Any = None, *, group: Any = None, **keywords: Any
    ) -> NDArray[Any]:
        """The solution from `x0` at `t[0]`, as an array (len(t), states).

        Args:
            x0: A value for each of `states`, which wins over a written start; or for each of
                `measured`, which are then what comes back; or None for the model's own start.
                For a field, one snapshot like those of its data, and the result is snapshots.
            t: Rising times, or dates if the model's data had those.
            u: The inputs: (len(t), inputs), a constant for each, or a function of time. They are
                taken at `t`, and between those as the model was fitted: interpolated, or held.
            group: One of `groups`, if there are any.
            **keywords: The solver's, as in `rtol=1e-10` or `scheme="implicit"`. Without them it
                takes the steps that it was fitted with.

        Raises:
            NumericalError: The solution blows up. Its `partial` has the rows before that.
        """
        times = self._times(t)
        inputs = self._inputs_at(times, u)
        if x0 is not None and self.kind != "ode" and self._is_snapshot(x0):
            return self._simulate_field(x0, times, inputs, keywords)
        start = NOTHING
        if x0 is not None:
            named = self._in_order(x0, self.states) if len(np.shape(x0)) < 2 else x0
            start = floats(
                self._in_order(x0, self.measured) if named is x0 else named, "x0"
            ).ravel()
            if start.size == 0:
                raise InputError(f"x0 is empty; give a value for each of: {', '.join(self.states)}")
        if start.size == len(self.measured) != self._size and self.kind == "ode":
            return self._simulate_measured(start, times, inputs, group, keywords)
        label = self.groups[self._group_number(group)] if self.groups or group is not None else ""
        settings = settings_for("simulate", keywords)
        data, notes, failure = _engine.simulate(self._engine, times, start, inputs, label, settings)
        warn(notes)
        states: Floats = checked(runs_of(data)[0].states, failure)
        return states

    def _times(self, t: ArrayLike) -> Floats:
        array = plain(t)
        if array.ndim != 1:
            raise InputError(f"t has the shape {array.shape}; give a vector of times")
        if array.dtype.kind != "M":
            return floats(array, "t")
        if not (unit := self._remembered("time-unit")):
            raise InputError("the model's data had no dates; give t as numbers")
        return seconds_from_1970(array) / (86400 if unit == "day" else 1)

    def _is_snapshot(self, x0: Any) -> bool:
        grid = self._variables.grid
        cells = len(grid.x) * len(grid.y) * len(self.measured)
        return self.kind == "pde" or np.shape(x0) != (self._size,) or self._size == cells

    def _simulate_field(
        self, x0: Any, times: Floats, inputs: Floats, keywords: dict[str, Any]
    ) -> NDArray[Any]:
        axes = self._remembered("axes") or ("tyx" if len(self._variables.grid.y) > 1 else "tx")
        field, layout = snapshots_from(x0, len(times), axes, self._variables.grid)
        if inputs.size:
            layout["inputs"] = {"t": times} | dict(zip(self.inputs, inputs.T, strict=False))
        snapshots: NDArray[Any] = self.predict(field, times, **(layout | keywords))
        return snapshots

    def _simulate_measured(
        self, start: Floats, times: Floats, inputs: Floats, group: Any, keywords: dict[str, Any]
    ) -> Floats:
        if self._group_number(group) or len(self.groups) > 1:
            raise InputError(f"with group=, give a start for each of: {', '.join(self.states)}")
        rows = np.tile(start, (len(times), 1))
        states: Floats = self.predict(rows, times, u=inputs if inputs.size else None, **keywords)
        return states

    @takes_flags_of("predict")
    def predict(
        self,
        data: Any,
        t: Any = None,
        *,
        u: Any = None,
        until: Any = None,
        out: StrPath | None = None,
        **keywords: Any,
    ) -> Any:
        """Simulates each trajectory from its first row to each of its times.

        Args:
            data, t, u: As for `fit`. They are read as the model's own data were.
            until: Continue past the data to this time, date or duration.
            out: Also write the forecast there, as the command does.

        Returns:
            The kind of thing that `data` is, with its names, index and order. For a file: a
            DataFrame, or records without pandas, or a field's array. For a classifier: labels.

        Raises:
            NumericalError: The solution blows up. Its `partial` has the rows before that.
        """
        if self.kind == "image":
            return self.classify(data, out=out, **keywords).labels
        reading = read("predict", data, t, u, keywords, self._engine)
        if until is not None:
            reading.settings.set("until", as_typed(reading.time_of(until)))
        if out is not None:
            inputs = [*reading.paths(), self._path, folder(keywords.get("config"))]
            reading.settings.check_output(folder(out), inputs)
            _engine.check_output_name(folder(out))
        forecast, notes, failure = _engine.predict(self._engine, reading.data, reading.settings)
        warn(notes)
        if out is not None:
            forecast.write(folder(out))
        return checked(reading.restore(forecast), failure)

    def classify(
        self,
        images: Any,
        labels: Any = None,
        *,
        out: StrPath | None = None,
        threads: int | None = None,
    ) -> Classification:
        """Labels grey images with an image classifier.

        Args:
            images: An IDX file; or an array ([count,] rows, columns) of whole numbers up to 255.
            labels: The true ones, as an IDX file or a vector, for the error.
            out: Also write a table of the labels there.
            threads: How many to use; all by default.
        """
        if is_path(images):
            held = _engine.Images.read(folder(images), folder(labels) if is_path(labels) else "")
        elif is_path(labels):
            raise InputError("for images in an array, give the labels as a vector")
        elif (pixels := as_bytes(images, "pixels")).ndim in (2, 3):
            held = _engine.Images(pixels.reshape(-1, *pixels.shape[-2:]))
        else:
            raise InputError(
                f"the images have the shape {pixels.shape}; give (count, rows, columns)"
            )
        if labels is not None and not is_path(labels):
            held.labels = as_bytes(labels, "labels").ravel().tolist()
        settings = settings_for("predict", {"threads": threads})
        paths = [folder(given) for given in (images, labels, self._path) if is_path(given)]
        settings.check_output(folder(out), paths)
        pairs, error = _engine.classify(self._engine, held, settings, folder(out))
        found = np.array(pairs).reshape(-1, 2)
        return Classification(found[:, 0].astype(np.int64), found[:, 1].copy(), error)

    @takes_flags_of("gradient")
    def gradient(self, data: Any, t: Any = None, *, u: Any = None, **keywords: Any) -> Gradient:
        """The squared misfit of the data, and its gradient in the weights or parameters.

        Args:
            data, t, u: As for `fit`.
        """
        reading = read("gradient", data, t, u, keywords, self._engine)
        loss, blocks, notes, choice = _engine.gradient(self._engine, reading.data, reading.settings)
        warn(notes)
        return Gradient(loss, blocks, choice)

    @takes_flags_of("gradient")
    def verify(
        self,
        data: Any,
        t: Any = None,
        *,
        u: Any = None,
        out: StrPath | None = None,
        **keywords: Any,
    ) -> Verification:
        """Compares every gradient method with finite differences, and with the others.

        Args:
            data, t, u: As for `fit`.
            out: A folder for report.html, with a Taylor test.
        """
        reading = read("gradient", data, t, u, keywords, self._engine)
        found = _engine.verify(self._engine, reading.data, reading.settings, folder(out))
        return Verification(*found)

    @takes_flags_of("gradient")
    def benchmark(
        self,
        data: Any,
        t: Any = None,
        *,
        u: Any = None,
        out: StrPath | None = None,
        **keywords: Any,
    ) -> Benchmark:
        """Measures the time, memory and error of each gradient method.

        Args:
            data, t, u: As for `fit`.
            out: A folder for results.json and report.html.
        """
        reading = read("gradient", data, t, u, keywords, self._engine)
        if out is not None:
            inputs = [*reading.paths(), self._path, folder(keywords.get("config"))]
            reading.settings.check_output(folder(out) + "/results.json", inputs)
        rows, table, notes = _engine.benchmark(
            self._engine, reading.data, reading.settings, folder(out)
        )
        warn(notes)
        costs = [
            Cost(method=m, checkpoints=c, seconds=s, bytes=b, error=e) for m, c, s, b, e in rows
        ]
        return Benchmark(costs, table)

    @overload
    def equations(self, *, as_file: bool = False, json: Literal[False] = False) -> Equations: ...
    @overload
    def equations(self, *, json: Literal[True]) -> dict[str, dict[str, float]]: ...
    def equations(self, *, as_file: bool = False, json: bool = False) -> Any:
        """The law as text, in the data's names and units. A network is read as a polynomial.

        Args:
            as_file: Give an equation file, each fitted number a `param`, to edit and fit again.
            json: Give only the result's `terms`.
        """
        if as_file and json:
            raise InputError("give json=True or as_file=True, and not both")
        text, terms, distance = self._engine.equations()
        result = Equations(self._engine.equation_file() if as_file else text)
        result.terms, result.distance = json_module.loads(terms), distance
        if distance > 0.02:
            warn([f"these equations are {distance:.2g} of its rates away from the model"])
        return result.terms if json else result

    def sympy(self, *, group: Any = None) -> dict[str, Any]:
        """Each state's rate as a SymPy expression, in symbols named as the states, inputs and t.

        It is exact for an ODE, its network included. A PDE gives the `terms` of `equations`.

        Args:
            group: One of `groups`, if there are any.
        """
        if self.kind != "pde":
            source = self.export("python")
            if self._variables.written or _symbolic.has_network(source):
                number = self._group_number(group)
                return _symbolic.from_source(source, self.states, self.inputs, number)
        return _symbolic.from_terms(self.equations().terms, self.states + self.inputs)

    def export(self, to: Literal["c", "python"]) -> str:
        """The right-hand side as standalone source code: `rhs(t, x)`, or `rhs(t, x, u)`."""
        if to not in ("c", "python"):
            raise InputError(f"to= is {to!r}; choose one of c, python")
        return self._engine.export(to == "python")


def as_bytes(values: Any, what: str) -> NDArray[np.uint8]:
    array = plain(values)
    if array.dtype != np.uint8:
        array = floats(array, what)
        if not np.all((array >= 0) & (array <= 255) & (array == np.round(array))):
            raise InputError(
                f"the {what} must be whole numbers from 0 to 255; scale and round them"
            )
    return np.ascontiguousarray(array, np.uint8)


def _from_json(text: str) -> Model:
    return Model(_engine.Model.from_json(text))


def load(source: StrPath) -> Model:
    """Opens a model file; or an equation file or its text, with the parameters as written."""
    name = os.fsdecode(source)
    if isinstance(source, str) and "=" in name and not os.path.exists(name):
        return Model(_engine.Model.from_equations(name))
    return Model(_engine.Model.load(name), name)


def verify(*, out: StrPath | None = None) -> Verification:
    """Checks every gradient method on built-in cases. `Model.verify` does so on yours.

    Args:
        out: A folder for report.html, with a Taylor test.
    """
    return Verification(*_engine.verify_built_in(folder(out)))
