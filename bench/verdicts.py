"""The verdict of `neupde fit` on fits that are known to be right, and on ones known to be wrong.

    python bench/verdicts.py [--set development|unseen] [--only KIND...] [--seed N]

Prints how many fits of each kind were called good, rough and failed, and how the search for
glitches did. Exits with 1 if a wrong fit was called good.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from forecasts import Array

GRADES = ("good", "rough", "failed")
RIGHT = ("right", "right, 20% noise", "chaotic", "glitches", "true spikes")


@dataclass
class System:
    rates: tuple[str, ...]  # of x, y and z, with a constant k whose true value is 1
    start: tuple[float, ...]
    end: float
    wrong: str = ""  # a plausible last rate that is not the true one
    rows: int = 200

    @property
    def names(self) -> list[str]:
        return list("xyz"[: len(self.rates)])

    def solve(self, rows: int = 0, force: Array | None = None) -> tuple[Array, Array]:
        t = np.linspace(0, self.end, rows or self.rows)
        rates = sympy.lambdify(["k", *self.names], [sympy.sympify(r) for r in self.rates])

        def slope(time: float, y: Array) -> Array:
            own = np.array(rates(1.0, *y), dtype=float)
            own[-1] += 0 if force is None else np.interp(time, t, force)
            return own

        path = solve_ivp(slope, (0, self.end), self.start, "LSODA", t, rtol=1e-8, atol=1e-10)
        return t, path.y.T

    def file(self, wrong: bool = False) -> str:
        rates = [*self.rates[:-1], self.wrong] if wrong else self.rates
        lines = [f"{name}' = {rate}" for name, rate in zip(self.names, rates, strict=True)]
        return "\n".join(["param k = 1.1", *lines])


REGULAR = {
    "development": [
        System(("k*x*(1 - x/5)",), (0.1,), 10, "k*(5 - x)"),
        System(("y", "-2*k*x - 0.2*y"), (1, 0), 20, "-2*k*x"),
        System(("1.1*x - 0.4*x*y", "0.1*k*x*y - 0.4*y"), (8, 2), 30, "0.2*k*x - 0.4*y"),
        System(("y", "-4*k*sin(x) - 0.1*y"), (2.5, 0), 15, "-4*k*x - 0.1*y"),
    ],
    "unseen": [
        System(("-k*x/(0.5 + x)",), (4,), 7, "-k*x"),
        System(("-0.8*x", "0.8*x - 0.3*k*y"), (5, 0), 15, "0.8*x - 0.3*k"),
        System(("y", "k*(1 - x**2)*y - x"), (0.5, 0), 25, "-k*x"),
        System(("1 - 4*x + x**2*y", "3*k*x - x**2*y"), (1, 1), 22, "3*k*x - x*y", 300),
        System(("y", "-k*x - 0.5*x**3 - 0.15*y"), (2, 0), 25, "-k*x - 0.15*y"),
        System(("-0.5*x*y", "0.5*x*y - 0.15*k*y"), (0.99, 0.01), 60, "0.5*x*y - 0.15*k*y**2"),
    ],
}
CHAOTIC = {
    "development": [
        System(("10*(y-x)", "x*(28-z) - y", "x*y - 8/3*k*z"), (-8, 7, 27), 20, "", 1000)
    ],
    "unseen": [
        System(("-y - z", "x + 0.2*y", "0.2 + z*(x - 5.7*k)"), (1, -6, 0), 200, "", 1500),
        System(("35*(y-x)", "28*y - 7*x - x*z", "x*y - 3*k*z"), (-3, 2, 20), 10, "", 1000),
        System(("y*z", "x - y", "1 - k*x*y"), (1, 0.5, 0.2), 150, "", 1000),
    ],
}
SPIKING = {
    "development": [
        System(("y", "30*k*(1 - x**2)*y - x"), (2, 0), 300, "", 600),
        System(("100*(x - x**3/3 - y)", "k*(x + 0.9)"), (-1, 0), 20, "", 200),
    ],
    "unseen": [
        System(("y", "8*k*(1 - x**2)*y - x"), (2, 0), 160, "", 300),
        System(("1 - 9*x + x**2*y", "8*k*x - x**2*y"), (1, 1), 150, "", 400),
        System(("y - x**3 + 3*x**2 - z + 2", "1 - 5*x**2 - y", "0.01*(4*k*(x + 1.6) - z)"),
               (-1, -5, 2), 600, "", 300),
    ],
}  # fmt: skip


@dataclass
class Case:
    kind: str
    t: Array
    y: Array
    flags: list[str] = field(default_factory=list)
    equations: str = ""
    planted: set[tuple[int, str]] = field(default_factory=set)


def cases(which: str, random: np.random.Generator) -> Iterator[Case]:
    def noisy(y: Array, share: float) -> Array:
        return np.asarray(y + share * y.std(0) * random.normal(size=y.shape))

    for system in REGULAR[which]:
        t, y = system.solve()
        yield Case("right", t, noisy(y, 0.01))
        yield Case("right", t, noisy(y, 0.03), equations=system.file())
        yield Case("right, 20% noise", t, noisy(y, 0.2), equations=system.file())
        yield Case("wrong form", t, noisy(y, 0.01), equations=system.file(wrong=True))
        yield Case("wrong form", t, noisy(y, 0.1), equations=system.file(wrong=True))
        if "**" in "".join(system.rates) or "x*y" in "".join(system.rates):
            yield Case("wrong form", t, noisy(y, 0.02), ["--degree", "1", "--hidden", "0"])
        few = system.solve(rows=int(random.integers(6, 13)))
        yield Case("too few rows", few[0], noisy(few[1], 0.05))

        spoilt, planted = noisy(y, 0.01), set()
        for row in random.choice(np.arange(1, len(t)), 4, replace=False):
            column = int(random.integers(y.shape[1]))
            size = random.choice([-1, 1]) * random.uniform(0.5, 5) * y[:, column].std()
            spoilt[row, column] += size
            planted.add((int(row), system.names[column]))
        yield Case("glitches", t, spoilt, equations=system.file(), planted=planted)

        steps = np.repeat(random.uniform(0, 1, 12), len(t) // 12 + 1)[: len(t)]
        force = steps * np.gradient(y[:, -1], t).std()
        yield Case("missing input", t, noisy(system.solve(force=force)[1], 0.01), ["--hidden", "0"])

        shape = (int(random.integers(40, 200)), y.shape[1])
        times = np.arange(shape[0], dtype=float)
        yield Case("pure noise", times, random.normal(size=shape), ["--hidden", "0"])
        yield Case("random walk", times, random.normal(size=shape).cumsum(0), ["--hidden", "0"])
    for system in CHAOTIC[which]:
        t, y = system.solve()
        yield Case("chaotic", t, noisy(y, 0.01), ["--degree", "2", "--hidden", "0"])
        yield Case("chaotic", t, noisy(y, 0.05), equations=system.file())
        yield Case("wrong form", t, noisy(y, 0.01), ["--degree", "1", "--hidden", "0"])
    for system in SPIKING[which]:
        t, y = system.solve()
        quick = ["--degree", "1", "--hidden", "0", "--iterations", "1"]
        for columns in (y, y[:, :1], y[:, 1:2]):
            yield Case("true spikes", t, noisy(columns, 0.01), quick)


def fit(program: Path, scratch: Path, case: Case) -> dict[str, object]:
    header = ",".join(["t", *"xyz"[: case.y.shape[1]]])
    table, flags = scratch / "table.csv", [*case.flags, "--threads", "1"]
    np.savetxt(table, np.column_stack([case.t, case.y]), "%.9g", ",", header=header, comments="")
    if case.equations:
        (scratch / "law.eq").write_text(case.equations)
        flags += ["--equations", str(scratch / "law.eq")]
    command = [str(program), "fit", str(table), "--out", str(scratch), *flags]
    subprocess.run(command, capture_output=True, check=True)
    return dict(json.loads((scratch / "summary.json").read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=Path("build/neupde"))
    parser.add_argument("--set", choices=list(REGULAR), default="unseen")
    parser.add_argument("--only", nargs="*", default=[])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    grades: dict[str, Counter[object]] = defaultdict(Counter)
    cells: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for case in cases(arguments.set, np.random.default_rng(arguments.seed)):
            if arguments.only and case.kind not in arguments.only:
                continue
            summary = fit(arguments.program, Path(scratch), case)
            assert isinstance(summary["glitches"], list)
            found = {(glitch["row"], glitch["column"]) for glitch in summary["glitches"]}
            cells.update(planted=len(case.planted), found=len(found & case.planted))
            cells.update(false=len(found - case.planted), all=case.y.size)
            print(f"{case.kind} [{len(found)}]: {summary['verdict']}", file=sys.stderr)
            if case.kind != "true spikes":  # whose fits are not the point
                grades[case.kind][summary["grade"]] += 1
    print("| Fits | Good | Rough | Failed |\n|---|---|---|---|")
    for kind, counts in grades.items():
        print(f"| {kind} | " + " | ".join(str(counts[grade]) for grade in GRADES) + " |")
    print("\nGlitches: {found} of {planted} found; {false} of {all} wrongly".format_map(cells))
    sys.exit(any(counts["good"] for kind, counts in grades.items() if kind not in RIGHT))


if __name__ == "__main__":
    main()
