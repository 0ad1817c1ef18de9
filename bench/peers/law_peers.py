"""Two other ways to find a law that is not a polynomial: PySINDy and Operon.

Each proposes several laws from smoothed data, and the one whose rollouts follow the data best, with
a small charge for its size, is kept.
"""

import itertools
import warnings
from collections.abc import Callable

import numpy as np
import pysindy
import sympy
from numpy.typing import NDArray
from pyoperon.sklearn import SymbolicRegressor
from scipy.interpolate import make_smoothing_spline

Array = NDArray[np.float64]
Runs = list[tuple[Array, Array]]
Rates = Callable[[Array], Array]  # of [point][state]
Forecaster = Callable[[Array, Array], Array]


def rollout(rates: Rates, starts: Array, times: Array, substeps: int) -> Array:
    """RK4 from many starts at once, as [time][start][state]. `times` is [time][start]."""
    path = [x := starts]
    with np.errstate(all="ignore"):
        for h in np.diff(times, axis=0)[:, :, None] / substeps:
            for _ in range(substeps):
                k1 = rates(x)
                k2 = rates(x + h / 2 * k1)
                k3 = rates(x + h / 2 * k2)
                x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(x + h * k3))
            path.append(x)
    return np.stack(path)


def smoothed(runs: Runs) -> tuple[Array, Array]:
    """The states and their slopes, by splines whose smoothness is cross-validated."""
    splines = [(t, [make_smoothing_spline(t, column) for column in y.T]) for t, y in runs]
    values, slopes = (
        np.vstack([np.column_stack([f(t, nu) for f in each]) for t, each in splines])
        for nu in (0, 1)
    )
    return values, slopes


def best_of(laws: list[tuple[int, Rates]], runs: Runs, states: Array, charge: float) -> Forecaster:
    t, length = np.concatenate([t for t, _ in runs]), min(40, len(runs[0][0]) // 2)
    ends = np.cumsum([0] + [len(t) for t, _ in runs])
    firsts = np.concatenate([np.arange(a, b - length, length) for a, b in itertools.pairwise(ends)])
    rows = np.arange(length)[:, None] + firsts

    def score(law: tuple[int, Rates]) -> float:
        gaps = (rollout(law[1], states[firsts], t[rows], 2) - states[rows]) / states.std(axis=0)
        return float(np.log(np.fmin(np.abs(gaps), 10).mean()) + charge * np.log1p(law[0]))

    rates = min(laws, key=score)[1]
    return lambda start, times: rollout(rates, start[None], times[:, None], 10)[:, 0]


def linear_in(powers: Array, waves: int, coefficients: Array) -> Rates:
    """PySINDy's own columns, in its order, without its cost for each call."""

    def rates(x: Array) -> Array:
        angles = [k * column for k in range(1, waves + 1) for column in x.T]
        columns = [f(angle) for angle in angles for f in (np.sin, np.cos)]
        terms = np.column_stack([np.prod(x[:, None, :] ** powers, axis=2), *columns])
        return np.asarray(terms @ coefficients.T)

    return rates


def fit_sindy_with_waves(runs: Runs) -> Forecaster:
    states, slopes = smoothed(runs)
    laws = []
    for degree, waves, threshold in itertools.product(
        (1, 2, 3), (0, 1, 2), (0.003, 0.01, 0.03, 0.1, 0.3, 1)
    ):
        monomials = pysindy.PolynomialLibrary(degree=degree)
        library = monomials + pysindy.FourierLibrary(n_frequencies=waves) if waves else monomials
        model = pysindy.SINDy(optimizer=pysindy.STLSQ(threshold=threshold), feature_library=library)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.fit(states, t=1.0, x_dot=slopes)
        rates = linear_in(monomials.fit(states).powers_, waves, model.coefficients())
        assert np.allclose(
            rates(states), np.asarray(model.predict(states)), atol=1e-6 * np.abs(slopes).max()
        )
        laws.append((int(np.count_nonzero(model.coefficients())), rates))
    return best_of(laws, runs, states, 0.5)


def compiled(texts: list[str]) -> Rates:
    symbols = sympy.symbols([f"X{i + 1}" for i in range(len(texts))])
    function = sympy.lambdify(symbols, [sympy.sympify(text) for text in texts])
    return lambda x: np.column_stack([rate + 0 * x[:, 0] for rate in function(*x.T)])


def fit_operon(runs: Runs) -> Forecaster:
    """From each equation's Pareto front, the shortest that errs within a factor of the closest."""
    states, slopes = smoothed(runs)
    kept = slice(None, None, 1 + len(states) // 400)
    fronts = []
    for slope in slopes.T:
        regressor = SymbolicRegressor(
            allowed_symbols="add,sub,mul,div,sin,cos,exp,log,sqrt,abs,tanh,pow,constant,variable",
            objectives=["r2", "length"],
            max_length=25,
            optimizer_iterations=5,
            population_size=500,
            max_evaluations=200_000,
            random_state=0,
        ).fit(np.asfortranarray(states[kept]), np.ascontiguousarray(slope[kept]))
        fronts.append(
            [
                (m["length"], m["mean_squared_error"], regressor.get_model_string(m["tree"], 10))
                for m in regressor.pareto_front_
            ]
        )
    laws = []
    for factor in (1, 1.03, 1.1, 1.3, 2, 5):
        picks = [
            min(m for m in front if m[1] <= factor * min(o[1] for o in front)) for front in fronts
        ]
        laws.append((sum(pick[0] for pick in picks), compiled([pick[2] for pick in picks])))
    return best_of(laws, runs, states, 0.1)
