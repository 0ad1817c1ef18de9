"""An equation file and its table as a least-squares problem, for bench/peers/fits.py."""

import dataclasses
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize
import sympy
from numpy.typing import NDArray

Array = NDArray[np.float64]
#: From a run's unknowns to its outputs, [row][column], or to their slopes, [row][column][unknown].
Curve = Callable[[Array], Array]
TIME = sympy.Symbol("t", real=True)


@dataclasses.dataclass
class Run:
    times: Array  # from 0, where the start is
    rows: Array  # at the last so many of those times
    places: list[int]  # of its unknowns among all: the parameters, and then its own start


class FitCase:
    """A parameter is in units of its guess; or a logarithm, if it is bounded over decades."""

    def __init__(self, law: Path) -> None:
        self.law, self.table = law, law.with_suffix(".csv")
        header = self.table.read_text().partition("\n")[0].split(",")
        self.grouped, self.columns = header[0] == "run", header[header.index("t") + 1 :]
        self.parameters: dict[str, Callable[[float], float]] = {}  # from a value to its unknown
        self.unknowns: list[sympy.Symbol] = []
        self.first: list[float] = []
        self.bounds: list[tuple[float, float]] = []
        self.read_law(law.read_text())
        cells = np.loadtxt(self.table, delimiter=",", skiprows=1)
        groups = cells[:, 0] if self.grouped else 0 * cells[:, 0]
        self.runs: list[Run] = []
        for group in np.unique(groups):
            own = cells[groups == group, header.index("t") :]
            starts = [own[0, 1 + self.columns.index(name)] for name in self.unwritten]
            places = range(len(self.first), len(self.first) + len(starts))
            times = np.union1d([0], own[:, 0])
            self.runs.append(Run(times, own[:, 1:], [*range(len(self.parameters)), *places]))
            self.first += starts
            self.bounds += [(-np.inf, np.inf)] * len(starts)
        self.noise = np.ones(len(self.columns))
        self.stiff = law.stem == "boehm"
        self.floor = float(cells[:, -len(self.columns) :].std(axis=0).min())  # atol over rtol

    def read_law(self, text: str) -> None:
        names: dict[str, Any] = {"t": TIME, "abs": sympy.Abs}
        states = re.findall(r"^(\w+)' =", text, re.MULTILINE)
        names |= {name: sympy.Symbol(f"x{i}", real=True) for i, name in enumerate(states)}
        self.states = [names[name] for name in states]
        for line in text.splitlines():
            name, _, value = line.partition(" = ")
            kind, _, name = name.rpartition(" ")
            names[name] = (
                self.add_parameter(name, value) if kind == "param" else sympy.sympify(value, names)
            )
        self.unwritten = [name for name in states if f"{name}(0)" not in names]
        for name in self.unwritten:
            names[f"{name}(0)"] = self.add_unknown()
        self.rates = [names[f"{name}'"] for name in states]
        self.start = [names[f"{name}(0)"] for name in states]
        self.outputs = [names[name] for name in self.columns]

    def add_unknown(self) -> sympy.Symbol:
        self.unknowns.append(sympy.Symbol(f"q{len(self.unknowns)}", real=True))
        return self.unknowns[-1]

    def add_parameter(self, name: str, text: str) -> sympy.Expr:
        guess, *limits = map(float, re.findall(r"[-\w.]+", text.replace(" in ", " ")))
        low, high = limits or (-np.inf, np.inf)
        unit = abs(guess) or 1.0
        scaled = self.parameters[name] = np.log if low > 0 else lambda value: value / unit
        self.first.append(scaled(guess))
        self.bounds.append((scaled(low), scaled(high)))
        return sympy.exp(self.add_unknown()) if low > 0 else unit * self.add_unknown()

    def residuals(self, curves: list[Curve], x: Array) -> Array:
        gaps = [
            (curve(x[run.places])[-len(run.rows) :] - run.rows) / self.noise
            for curve, run in zip(curves, self.runs, strict=True)
        ]
        return np.concatenate(gaps, axis=None)

    def jacobian(self, slopes: list[Curve], x: Array) -> Array:
        whole, row = np.zeros((sum(run.rows.size for run in self.runs), len(x))), 0
        for slope, run in zip(slopes, self.runs, strict=True):
            block = slope(x[run.places])[-len(run.rows) :] / self.noise[:, None]
            whole[row : row + run.rows.size, run.places] = block.reshape(run.rows.size, -1)
            row += run.rows.size
        return whole

    def fit(self, curves: list[Curve], slopes: list[Curve], **options: Any) -> Array:
        """By SciPy's least_squares; without `slopes`, on finite differences."""
        low, high = np.transpose(self.bounds)
        # MINPACK has the least overhead and no bounds, and only those over decades are ever met.
        options |= {"bounds": (low, high)} if np.isfinite(high).any() else {"method": "lm"}
        found = scipy.optimize.least_squares(
            lambda x: self.residuals(curves, x),
            options.pop("x0", self.first),
            (lambda x: self.jacobian(slopes, x)) if slopes else "2-point",
            **{"ftol": self.least_gain(), "max_nfev": 400, **options},
        )
        return np.asarray(found.x)

    def least_gain(self) -> float:
        """The share of the cost that is worth another step: a tenth of one measurement's."""
        return min(1e-4, 0.1 / sum(run.rows.size for run in self.runs))
