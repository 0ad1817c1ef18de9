"""Forecast accuracy of `neupde fit` with its defaults, beside PySINDy where that applies.

    python bench/forecasts.py DATA_FOLDER [--only lorenz odebench real inputs small] [--no-peer]

DATA_FOLDER holds the public series that docs/accuracy.md lists. Exits with 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
Forecaster = Callable[[Array, Array], Array]

LYAPUNOV_EXPONENT = 0.906
LORENZ_TERMS = {
    "x0": {"x0": -10.0, "x1": 10.0},
    "x1": {"x0": 28.0, "x1": -1.0, "x0*x2": -1.0},
    "x2": {"x2": -8 / 3, "x0*x1": 1.0},
}


@dataclass
class Bench:
    program: Path
    series: Path
    scratch: Path
    peer: Callable[[Array, Array], Forecaster] | None
    seed: int
    missed: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def run(self, *arguments: object, statuses: tuple[int, ...] = (0,)) -> str:
        command = [str(self.program), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode not in statuses:
            sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
        return done.stdout

    def table(self, t: Array, y: Array) -> Path:
        path = self.scratch / "table.csv"
        header = ",".join(["t", *(f"x{i}" for i in range(y.shape[1]))])
        np.savetxt(path, np.column_stack([t, y]), "%.17g", ",", header=header, comments="")
        return path

    def fit(self, data: Path, *flags: object) -> str:
        began = time.perf_counter()
        summary = self.run("fit", data, "--out", self.scratch, *flags)
        self.seconds = time.perf_counter() - began
        return summary

    def predict(self, data: Path, *flags: object) -> Array:
        """With the model of the last fit. Rows after a blow-up are NaN."""
        out = self.scratch / "forecast.csv"
        self.run(
            "predict", self.scratch / "model.json", data, "--out", out, *flags, statuses=(0, 1)
        )
        return np.genfromtxt(out, delimiter=",", skip_header=1)[:, 1:]

    def fit_arrays(self, t: Array, y: Array) -> Forecaster:
        self.fit(self.table(t, y))
        return lambda start, times: self.predict(self.table(times, np.tile(start, (len(times), 1))))

    def both(self, t: Array, y: Array) -> list[Forecaster]:
        return [self.fit_arrays(t, y), *([self.peer(t, y)] if self.peer else [])]

    def report(self, name: str, figures: list[float], target: float, higher: bool = False) -> None:
        met = figures[0] >= target if higher else figures[0] <= target
        self.missed += [] if met else [name]
        peer = f"{figures[1]:.3g}" if len(figures) > 1 else "-"
        verdict = "met" if met else "MISSED"
        print(f"| {name} | {target:g} | {figures[0]:.3g} | {peer} | {verdict} |", flush=True)


def lorenz_path(start: Array, t: Array) -> Array:
    def rates(_: float, x: Array) -> list[float]:
        return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 * x[2] / 3]

    solution = solve_ivp(rates, (0, t[-1]), start, "DOP853", t, rtol=1e-12, atol=1e-12)
    return np.asarray(solution.y.T)


def valid_time(forecast: Array, truth: Array, t: Array, deviation: float) -> float:
    lost = ~(np.linalg.norm(forecast - truth, axis=1) <= 0.4 * deviation)
    return float(t[np.argmax(lost) if lost.any() else -1] * LYAPUNOV_EXPONENT)


def worst_coefficient_error(found: dict[str, dict[str, float]]) -> float:
    if any(found[state].keys() != terms.keys() for state, terms in LORENZ_TERMS.items()):
        return np.inf
    return max(
        abs(found[state][term] / value - 1)
        for state, terms in LORENZ_TERMS.items()
        for term, value in terms.items()
    )


def lorenz(bench: Bench) -> None:
    random, t = np.random.default_rng(bench.seed), np.linspace(0, 25, 2501)
    starts = lorenz_path(random.normal(size=3), np.linspace(0, 154, 23))[2:]
    truth, *unseen = (lorenz_path(start, t) for start in starts)
    deviation = float(np.linalg.norm(truth.std(axis=0)))
    for noise, target in ((0.0, 8), (0.01, 4), (0.05, 2.3)):
        data = truth + noise * truth.std(axis=0) * random.normal(size=truth.shape)
        times = [
            float(np.median([valid_time(model(y[0], t), y, t, deviation) for y in unseen]))
            for model in bench.both(t, data)
        ]
        bench.report(f"Lorenz, noise {noise:.0%}: valid Lyapunov times", times, target, True)
        bench.report(f"Lorenz, noise {noise:.0%}: seconds to fit", [bench.seconds], 10)
        if noise == 0.01:
            found = json.loads(bench.run("equations", bench.scratch / "model.json", "--json"))
            error = 100 * worst_coefficient_error(found)
            bench.report("Lorenz, noise 1%: worst of exactly seven terms, %", [error], 1)


def fits_well(forecast: Array, truth: Array) -> bool:
    """R^2 > 0.9, weighted by variance, as ODEBench has it."""
    with np.errstate(all="ignore"):
        error = ((forecast - truth) ** 2).sum()
    return bool(error < 0.1 * ((truth - truth.mean(axis=0)) ** 2).sum())


def odebench(bench: Bench) -> None:
    random = np.random.default_rng(bench.seed)
    same, second, noisy = [], [], []
    for system in json.loads((bench.series / "odebench.json").read_text()):
        (t, y), (t2, y2) = ((np.array(r["t"]), np.array(r["y"]).T) for r in system["trajectories"])
        models = bench.both(t, y)
        same.append([fits_well(model(y[0], t), y) for model in models])
        second.append([fits_well(model(y2[0], t2), y2) for model in models])
        models = bench.both(t, y * (1 + 0.05 * random.normal(size=y.shape)))
        noisy.append([fits_well(model(y[0], t), y) for model in models])
        print(system["id"], same[-1], noisy[-1], second[-1], file=sys.stderr)
    for name, results, target in (
        ("same start", same, 90),
        ("5% noise", noisy, 80),
        ("second start", second, 40),
    ):
        shares = (100 * np.mean(results, axis=0)).tolist()
        bench.report(f"ODEBench, {name}: % with R^2 > 0.9", shares, target, True)


def real(bench: Bench) -> None:
    for name, target in (("real_pend_h_1.txt", 0.05), ("real_double_linear_h_1.txt", 0.12)):
        rows = np.loadtxt(bench.series / name, comments="%")
        t, y, split = rows[:, 1], rows[:, 2:], len(rows) * 7 // 10
        errors = [
            float(
                np.sqrt((((model(y[split], t[split:]) - y[split:]) / y[split:].std(0)) ** 2).mean())
            )
            for model in bench.both(t[:split], y[:split])
        ]
        bench.report(f"{name}: NRMSE of the last 30%", errors, target)


def inputs(bench: Bench) -> None:
    def error(path: Path, column: int, rows: range, *flags: object) -> float:
        truth = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=[column])[rows]
        forecast = bench.predict(
            path, "--rows", f"{rows.start}:{rows.stop}", "--warmup", 50, *flags
        )
        return float(np.sqrt(np.mean((forecast[:, 0] - truth) ** 2)))

    tanks, silverbox = bench.series / "dataBenchmark.csv", bench.series / "SNLS80mV.csv"
    bench.fit(tanks, "--dt", 4, "--states", "yEst", "--inputs", "uEst", "--latent", 1)
    figure = error(tanks, 3, range(1024), "--states", "yVal", "--inputs", "uVal")
    bench.report("Cascaded tanks: test RMSE, V", [figure], 0.33)

    columns = ("--dt", 1 / 610.35, "--states", "V2", "--inputs", "V1", "--latent", 1)
    bench.fit(silverbox, *columns, "--rows", "40650:105712")
    figure = 1000 * error(silverbox, 1, range(105712, 127400))
    bench.report("Silverbox: multisine test RMSE, mV", [figure], 1)


def small(bench: Bench) -> None:
    for name, *flags in (
        ("hudson-bay-lynx-hare.csv",),
        ("C1.csv", "--states", "2,3"),
        ("C8.csv", "--states", "2,3", "--inputs", "7", "--input-hold", "previous"),
        ("Theoph.csv", "--group", "Subject", "--time", "Time", "--states", "conc", "--latent", "1"),
        ("influenza_england_1978_school.csv",),
    ):
        print(f"\n{name}\n{bench.fit(bench.series / name, *flags)}")


def main() -> int:
    parts = {part.__name__: part for part in (lorenz, odebench, real, inputs, small)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--seed", type=int, default=0, help="of the generated data and noise")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[1] / "build/neupde")
    arguments = parser.parse_args()
    peer = None
    if not arguments.no_peer:
        from peers.sindy_peer import fit_sindy

        peer = fit_sindy
    print("| Figure | Target | NeuPDE | PySINDy | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.program, arguments.data, Path(scratch), peer, arguments.seed)
        for name in arguments.only:
            parts[name](bench)
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
