"""Discovery of laws that are not polynomials by `neupde fit`, with no flags to help it.

    python bench/laws.py CASES_FOLDER SERIES_FOLDER [--only cases others unseen users] [--peers]

docs/accuracy.md says what the folders hold. Exits with 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sympy

from equations import columns_of, read
from forecasts import Array, Bench

OWN_LAWS = Path(__file__).parent / "own_laws"
NOISE = 0.005  # of each column's deviation, in the laws of our own
Runs = list[tuple[Array, Array]]
Peer = Callable[[Runs], Callable[[Array, Array], Array]]


@dataclass
class Case:
    name: str
    law: Path
    states: list[str]
    runs: Runs
    test: tuple[Array, Array]


def expression(text: str, names: dict[str, sympy.Expr]) -> sympy.Expr:
    return sympy.sympify(text, {"abs": sympy.Abs, "max": sympy.Max, "min": sympy.Min, **names})


def true_rates(case: Case) -> list[sympy.Expr]:
    """Each rate of the case's file, with its products multiplied out."""
    names = {name: sympy.Symbol(name, real=True) for name in [*case.states, "t"]}
    for line in case.law.read_text().splitlines():
        if not line.startswith("#"):
            name, text = line.removeprefix("param ").split(" = ")
            names[name] = expression(text, names)
    return [names[state + "'"] for state in case.states]


def count_terms(rate: sympy.Expr) -> int:
    if rate.is_Add:
        return sum(map(count_terms, rate.args))
    return int(np.prod([count_terms(part) for part in rate.args])) if rate.is_Mul else 1


def is_exact(case: Case, found: dict[str, dict[str, float]]) -> bool:
    """No more terms than the truth, and its rates to 5% all over a box around both runs."""
    seen = np.vstack([np.column_stack(run) for run in [*case.runs, case.test]])
    points = np.random.default_rng(0).uniform(seen.min(0), seen.max(0), (2000, seen.shape[1])).T
    names = {name: sympy.Symbol(name, real=True) for name in ["t", *case.states]}
    if list(found) != case.states:
        return False
    for truth, terms in zip(true_rates(case), found.values(), strict=True):
        rate = sum(value * expression(term, names) for term, value in terms.items())
        true, own = (sympy.lambdify(list(names.values()), f)(*points) for f in (truth, rate))
        close = np.quantile(np.abs(own - true), 0.9) < 0.05 * np.quantile(np.abs(true), 0.9)
        if len(terms) > count_terms(truth) or not close:
            return False
    return True


def write_runs(bench: Bench, states: list[str], runs: Runs) -> Path:
    path = bench.scratch / "runs.csv"
    rows = np.vstack([np.column_stack([0 * t + i, t, y]) for i, (t, y) in enumerate(runs)])
    np.savetxt(path, rows, "%.17g", ",", header=",".join(["run", "t", *states]), comments="")
    return path


def solve(bench: Bench, model: Path, states: list[str], t: Array, start: Array) -> Array:
    table, out = (
        write_runs(bench, states, [(t, np.tile(start, (len(t), 1)))]),
        bench.scratch / "x.csv",
    )
    bench.run("predict", model, table, "--group", "run", "--out", out, statuses=(0, 1))
    return np.genfromtxt(out, delimiter=",", skip_header=1)[:, 1 : 1 + len(states)]


def given_cases(bench: Bench, folder: Path, draws: int) -> Iterator[Case]:
    """The first draw is the file. The others start at its first rows, and have its noise."""
    for law in sorted(folder.glob("laws/*.eq")):
        data = law.with_suffix(".csv")
        names, rows, test = columns_of(data), read(data), read(law.with_suffix(".test.csv"))
        groups = rows[:, 0] if names[0] == "run" else 0 * rows[:, 0]
        time = names.index("t")
        states = names[time + 1 :]
        runs = [(rows[groups == g, time], rows[groups == g, time + 1 :]) for g in np.unique(groups)]
        yield Case(law.stem, law, states, runs, (test[:, 0], test[:, 1:]))
        if draws == 1:
            continue
        bench.fit(write_runs(bench, states, runs), "--group", "run", "--equations", law)
        noise = list(json.loads((bench.scratch / "summary.json").read_text())["noise"].values())
        clean = [(t, solve(bench, law, states, t, y[0])) for t, y in runs]
        for draw in range(1, draws):
            random = np.random.default_rng([bench.seed, draw])
            noisy = [(t, y + noise * random.normal(size=y.shape)) for t, y in clean]
            yield Case(law.stem, law, states, noisy, (test[:, 0], test[:, 1:]))


def own_cases(bench: Bench, folder: Path, draws: int) -> Iterator[Case]:
    """A file's first line gives its rows, its duration, and its starts; the last is the test's."""
    for law in sorted(folder.glob("*.eq")):
        lines = law.read_text().splitlines()
        plan = json.loads(lines[0].removeprefix("#"))
        states = [line.partition("'")[0] for line in lines if "' =" in line]
        t = np.linspace(0, plan["until"], plan["rows"])
        *clean, test = (solve(bench, law, states, t, np.array(x)) for x in plan["starts"])
        noise = NOISE * np.vstack(clean).std(axis=0)
        for draw in range(draws):
            random = np.random.default_rng([bench.seed, draw])
            noisy = [(t, y + noise * random.normal(size=y.shape)) for y in clean]
            yield Case(law.stem, law, states, noisy, (t, test))


def forecast_error(forecast: Array, truth: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.sqrt(np.mean(((forecast - truth) / truth.std(axis=0)) ** 2)))


def judge(bench: Bench, title: str, cases: Iterator[Case], peers: dict[str, Peer]) -> None:
    close, exact = [], []
    rivals: dict[str, list[bool]] = {name: [] for name in peers}
    for case in cases:
        t, truth = case.test
        model = bench.scratch / "model.json"
        bench.fit(write_runs(bench, case.states, case.runs), "--group", "run")
        error = forecast_error(solve(bench, model, case.states, t, truth[0]), truth)
        close.append(error < 0.1)
        exact.append(is_exact(case, json.loads(bench.run("equations", model, "--json"))))
        verdict = "exact" if exact[-1] else bench.run("equations", model)[:600]
        print(f"{case.name}: {error:.2g}, {bench.seconds:.1f} s, {verdict}", file=sys.stderr)
        for name, peer in peers.items():
            rivals[name].append(forecast_error(peer(case.runs)(truth[0], t), truth) < 0.1)
    for name, results, share in (("NRMSE under 0.1", close, 10), ("the true terms", exact, 8)):
        label = f"{title}: of {len(results)} fits, those with {name}"
        bench.report(label, [sum(results)], share * len(results) / 12, True)
    for name, results in rivals.items():
        print(f"| {title}: NRMSE under 0.1 by {name} | | | {sum(results)} | |")


def users(bench: Bench, folder: Path) -> None:
    def terms() -> dict[str, dict[str, float]]:
        return dict(json.loads(bench.run("equations", bench.scratch / "model.json", "--json")))

    def gap(truth: dict[str, dict[str, float]]) -> float:
        found = terms()
        if {k: set(v) for k, v in found.items()} != {k: set(v) for k, v in truth.items()}:
            return np.inf
        return max(abs(found[k][term] / c - 1) for k, v in truth.items() for term, c in v.items())

    bench.fit(folder / "users/position.csv")
    error = gap({"x'": {"x": -1, "x'": 1.5, "x^2*x'": -1.5}})
    bench.report("A position alone: worst coefficient error of x''", [error], 0.05)
    bench.fit(folder / "users/deadtime.csv", "--inputs", "q", "--input-hold", "previous")
    new = folder / "users/deadtime_new.csv"
    error = float(np.sqrt(np.mean((bench.predict(new)[:, 0] - read(new)[:, 2]) ** 2)))
    bench.report("A dead time: RMSE on new inputs", [error], 0.2)
    bench.fit(folder / "users/stiff.csv")
    named = "stiffness is an obstacle" in (bench.scratch / "summary.json").read_text()
    fast = {"a": 0.05, "b*c": -3e3}
    error = gap({"a": {"a": -0.05, "b*c": 3e3}, "b": {**fast, "b^2": -2e6}, "c": {"b^2": 2e6}})
    bench.report("Stiff kinetics: the law, or stiffness named", [error < 0.01 or named], 1, True)
    bench.fit(bench.series / "real_pend_h_1.txt", "--time", 2, "--rows", "0:389")
    sines = sum(term.startswith("sin(") for term in list(terms().values())[1])
    bench.report("A measured pendulum: sines in its acceleration", [sines], 1, True)


def main() -> int:
    parts = ("cases", "others", "unseen", "users")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("series", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--draws", type=int, default=3, help="of the noise, for each law")
    parser.add_argument("--seed", type=int, default=0, help="of the noise")
    parser.add_argument("--peers", action="store_true", help="PySINDy and Operon too")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[1] / "build/neupde")
    arguments = parser.parse_args()
    peers: dict[str, Peer] = {}
    if arguments.peers:
        from peers.law_peers import fit_operon, fit_sindy_with_waves

        peers = {"PySINDy": fit_sindy_with_waves, "Operon": fit_operon}
    print("| Figure | Target | NeuPDE | Peer | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.program, arguments.series, Path(scratch), None, arguments.seed)
        for part in arguments.only:
            if part == "users":
                users(bench, arguments.cases)
            elif part == "cases":
                judge(bench, part, given_cases(bench, arguments.cases, arguments.draws), peers)
            else:
                judge(bench, part, own_cases(bench, OWN_LAWS / part, arguments.draws), peers)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
