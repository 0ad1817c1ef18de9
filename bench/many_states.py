"""Flagless fits of systems with many states: the terms that are found, and the time.

    python bench/many_states.py [--only lorenz96 others] [--released PROGRAM]

Exits with 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from forecasts import Array, Bench

#: For each state's rate, the coefficient of each product of states.
Law = list[dict[tuple[int, ...], float]]
NOISE = 0.01  # of each column's deviation


def lorenz96(n: int) -> Law:
    return [
        {(): 8, (i,): -1, ((i - 1) % n, (i + 1) % n): 1, ((i - 2) % n, (i - 1) % n): -1}
        for i in range(n)
    ]


def food_web(n: int, random: np.random.Generator) -> Law:
    """Lotka and Volterra's, on a ring with random shortcuts, about a balance at 1."""
    law: Law = [{(i,): 0.0} for i in range(n)]
    for hunter in range(n):
        far = int(random.integers(2, n - 1))
        for prey in [(hunter + 1) % n, (hunter + far) % n][: 2 - hunter % 2]:
            pair, rate = (min(hunter, prey), max(hunter, prey)), random.uniform(0.5, 1.5)
            for state, gain in ((hunter, rate), (prey, -rate)):
                law[state][pair] = law[state].get(pair, 0) + gain
                law[state][state,] -= gain
    return law


def duffing_chain(n: int, random: np.random.Generator) -> Law:
    """Unequal hardening oscillators, each position followed by its velocity, joined by springs."""
    law: Law = []
    for x in range(0, n, 2):
        law += [{(x + 1,): 1}, {(x,): -random.uniform(1, 3), (x, x, x): -random.uniform(0.5, 1.5)}]
        law[-1].update({(other,): 0.5 for other in (x - 2, x + 2) if 0 <= other < n})
    return law


def simulate(law: Law, starts: Array, t: Array, skipped: int = 0) -> list[Array]:
    terms = [(i, term, value) for i, rate in enumerate(law) for term, value in rate.items()]
    owners, values = np.array([i for i, _, _ in terms]), np.array([v for _, _, v in terms])
    factors = np.array([(*term, -1, -1, -1)[:3] for _, term, _ in terms])

    def rates(_: float, x: Array) -> Array:
        products = values * np.append(x, 1)[factors].prod(axis=1)
        return np.asarray(np.bincount(owners, products), float)

    span = (t[0] - skipped, t[-1])
    return [solve_ivp(rates, span, x, "DOP853", t, rtol=1e-9, atol=1e-9).y.T for x in starts]


def write_noisy(bench: Bench, t: Array, runs: list[Array]) -> list[object]:
    """Returns the table, and the flag that says which column tells the runs apart."""
    clean, path = np.vstack(runs), bench.scratch / "table.csv"
    noisy = clean + NOISE * clean.std(axis=0) * np.random.default_rng(bench.seed).normal(
        size=clean.shape
    )
    if len(runs) == 1:
        return [bench.table(t, noisy)]
    rows = np.column_stack([np.repeat(range(len(runs)), len(t)), np.tile(t, len(runs)), noisy])
    header = ",".join(["run", "t", *(f"x{i}" for i in range(clean.shape[1]))])
    np.savetxt(path, rows, "%.17g", ",", header=header, comments="")
    return [path, "--group", "run"]


def factors_of(term: str) -> tuple[int, ...]:
    """Of a monomial such as x1^2*x3; any other term is (-1,)."""
    powers = [factor.removeprefix("x").partition("^") for factor in term.split("*") if term != "1"]
    if not all(state.isdigit() for state, _, _ in powers):
        return (-1,)
    return tuple(sorted(int(state) for state, _, power in powers for _ in range(int(power or 1))))


def judge(bench: Bench, name: str, law: Law, data: list[object]) -> float:
    """Returns the seconds of the fit, on one thread."""
    bench.fit(Path(str(data[0])), *data[1:], "--threads", 1)
    found = json.loads(bench.run("equations", bench.scratch / "model.json", "--json"))
    wrong, worst = 0, 0.0
    for rate, terms in zip(law, found.values(), strict=True):
        truth = {tuple(sorted(term)): value for term, value in rate.items()}
        own = {factors_of(term): value for term, value in terms.items()}
        wrong += len(set(own) ^ set(truth))
        worst = max(worst, *(abs(own.get(term, 0) - value) for term, value in truth.items()))
    bench.report(f"{name}, {len(law)} states: false and missing terms", [wrong], 0)
    print(f"{bench.seconds:.2f} s; no coefficient is off by over {worst:.2g}.", file=sys.stderr)
    return bench.seconds


def lorenz96_part(bench: Bench, released: Path | None) -> None:
    seconds, t = {}, np.arange(2000, dtype=np.float64) / 50
    for n in (10, 100, 40):
        start = 8 + np.random.default_rng(bench.seed).normal(size=(1, n))
        data = write_noisy(bench, t, simulate(lorenz96(n), start, t, skipped=10))
        seconds[n] = judge(bench, "Lorenz-96", lorenz96(n), data)
    bench.report(
        "Lorenz-96: the time of 40 states over that of 10", [seconds[40] / seconds[10]], 16
    )
    if released:
        before = Bench(released, bench.series, bench.scratch, None, bench.seed)
        before.fit(Path(str(data[0])), "--threads", 1)
        gain = before.seconds / seconds[40]
        bench.report("Lorenz-96, 40 states: the release's time over ours", [gain], 10, True)


def others_part(bench: Bench, _: Path | None) -> None:
    random, t = np.random.default_rng(bench.seed), np.arange(400, dtype=np.float64) / 10
    for name, law, starts in (
        ("A food web", food_web(30, random), random.uniform(0.5, 1.5, (5, 30))),
        ("A Duffing chain", duffing_chain(32, random), random.normal(size=(5, 32))),
    ):
        judge(bench, name, law, write_noisy(bench, t, simulate(law, starts, t)))


def main() -> int:
    parts: dict[str, Callable[[Bench, Path | None], None]]
    parts = {"lorenz96": lorenz96_part, "others": others_part}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seed", type=int, default=0, help="of the systems, starts and noise")
    parser.add_argument("--released", type=Path, help="the program of release 0.1, to time too")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[1] / "build/neupde")
    arguments = parser.parse_args()
    print("| Figure | Target | NeuPDE | | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.program, Path(), Path(scratch), None, arguments.seed)
        for name in arguments.only:
            parts[name](bench, arguments.released)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
