"""What a call from Python costs: `rhs` beside NumPy, and `simulate` beside SciPy's solve_ivp.

Usage: python bench/python_calls.py      (needs neupde and scipy)
"""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import neupde

LAW = "x' = 10*(y - x)\ny' = x*(28 - z) - y\nz' = x*y - 8/3*z"
START = np.array([-8.0, 7.0, 27.0])
TOLERANCES = [10 ** (-k / 4) for k in range(12, 53)]


def lorenz(t: float, state: Any) -> list[float]:
    x, y, z = state.tolist()  # twice as fast as arithmetic on NumPy's scalars
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]


def by_scipy(method: str, t: Any, tolerance: float) -> Any:
    return solve_ivp(lorenz, t[[0, -1]], START, method, t, rtol=tolerance, atol=tolerance).y.T


def by_neupde(model: neupde.Model, t: Any, tolerance: float) -> Any:
    return model.simulate(START, t, rtol=tolerance, atol=tolerance)


def seconds_at(error: float, truth: Any, solve: Callable[[float], Any]) -> float:
    """At the loosest tolerance that keeps every state within `error` of the truth."""
    tolerance = next(x for x in TOLERANCES if np.abs(solve(x) - truth).max() <= error)
    return min(timeit.repeat(partial(solve, tolerance), number=1, repeat=7))


def main() -> None:
    t = np.linspace(0, 10, 1001)
    truth = by_scipy("DOP853", t, 3e-14)
    models = {"written": neupde.load(LAW), "fitted": neupde.fit(truth, t, degree=2).model}

    def nanoseconds(statement: str) -> float:
        names = {"np": np, "x": START, **models}
        return 1e4 * min(timeit.repeat(statement, number=100_000, repeat=7, globals=names))

    trivial = nanoseconds("np.negative(x)")
    print(f"np.negative(x): {trivial:.0f} ns")
    for name in models:
        cost = nanoseconds(f"{name}.rhs(0.0, x)")
        print(f"rhs of the {name} model: {cost:.0f} ns, {cost / trivial:.2f} times that")

    print("\nTo t = 10, with 1,001 rows. Milliseconds, and in brackets their ratio to simulate's.")
    for error in (1e-2, 1e-4, 1e-6):
        ours = seconds_at(error, truth, partial(by_neupde, models["written"], t))
        line = f"error {error:.0e}: simulate {1e3 * ours:.2f}"
        for method in ("RK45", "DOP853", "LSODA"):
            theirs = seconds_at(error, truth, partial(by_scipy, method, t))
            line += f", {method} {1e3 * theirs:.1f} ({theirs / ours:.0f})"
        print(line)


if __name__ == "__main__":
    main()
