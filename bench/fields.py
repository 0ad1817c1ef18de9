"""Accuracy and cost of `neupde fit --kind pde` with its defaults.

    python bench/fields.py DATA_FOLDER [--cases FOLDER] [--only PART...]

The two folders hold the files that docs/accuracy.md lists. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from field_systems import Array, Law, System


def peak_megabytes(pid: int) -> float:
    """From /proc, since the figure that wait4 gives starts from this script's own size."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


@dataclass
class Bench:
    program: Path
    data: Path
    cases: Path | None
    scratch: Path
    threads: int
    seed: int
    names: list[str]
    missed: list[str] = field(default_factory=list)
    seconds: float = 0  # of CPU, in the last command
    megabytes: float = 0

    def run(self, *words: object) -> str:
        command = [str(self.program), *map(str, words)]
        if words[0] != "equations":
            command += ["--threads", str(self.threads)]
        out, err = self.scratch / "out.txt", self.scratch / "err.txt"
        with out.open("w") as stdout, err.open("w") as stderr:
            process = subprocess.Popen(command, stdout=stdout, stderr=stderr)
            self.megabytes = 0
            while (ended := os.wait4(process.pid, os.WNOHANG))[0] == 0:
                self.megabytes = max(self.megabytes, peak_megabytes(process.pid))
                time.sleep(0.01)
        _, status, usage = ended
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            failure = FloatingPointError if process.returncode == 1 else RuntimeError
            raise failure(f"{' '.join(command)}\n{err.read_text()}")
        self.seconds = usage.ru_utime + usage.ru_stime
        return out.read_text()

    def save(self, name: str, values: Array) -> Path:
        path = self.scratch / f"{name.replace(' ', '_')}.npy"
        np.save(path, values)
        return path

    def fit(self, name: str, data: object, *flags: object) -> Path:
        folder = self.scratch / name.replace(" ", "_")
        self.run("fit", data, "--out", folder, *flags)
        model = json.loads((folder / "summary.json").read_text())["model"]
        print(f"{name}: {model}")
        self.check(name, "CPU seconds", self.seconds, 300)
        return folder / "model.json"

    def terminal_error(self, model: Path, data: object, truth: Array, time_axis: int = 0) -> float:
        """Infinite if the forecast blows up."""
        try:
            self.run("predict", model, data, "--out", self.scratch / "forecast.npy")
        except FloatingPointError:
            return float("inf")
        ours = np.take(np.load(self.scratch / "forecast.npy"), -1, time_axis)
        last = np.take(truth, -1, time_axis)
        return float(np.linalg.norm(ours - last) / np.linalg.norm(last))

    def coefficient_error(self, model: Path, law: Law) -> float:
        """The mean relative error; infinite unless the terms are exactly the law's."""
        found = json.loads(self.run("equations", model, "--json"))
        if any(set(found[name]) != set(terms) for name, terms in law.items()):
            print(f"  other terms: {found}")
            return np.inf
        errors = [found[name][t] / c - 1 for name, terms in law.items() for t, c in terms.items()]
        return float(np.mean(np.abs(errors)))

    def check(self, name: str, what: str, value: float, target: float | None = None) -> None:
        met = target is None or value <= target
        verdict = "" if target is None else f"target {target:g}" + ("" if met else ": MISSED")
        print(f"  {what:<44} {value:<10.3g} {verdict}", flush=True)
        if not met:
            self.missed.append(f"{name}: {what}")

    def wants(self, name: str) -> bool:
        return not self.names or any(part in name for part in self.names)

    def noisy(self, values: Array, share: float) -> Array:
        noise = np.random.default_rng(self.seed).standard_normal(values.shape)
        return values + share * float(values.std()) * noise


def public(bench: Bench) -> None:
    """The coefficient targets are PDE-FIND's published errors, clean and with 1% noise."""
    ks = {"u*u_x": -1.0, "u_xx": -1.0, "u_xxxx": -1.0}
    for name, variable, law, terminal, published in [
        ("burgers", "usol", {"u*u_x": -1.0, "u_xx": 0.1}, 0.01, (0.0016, 0.0197)),
        ("kdv", "usol", {"u*u_x": -6.0, "u_xxx": -1.0}, 0.05, (0.0096, 0.075)),
        ("kuramoto_sivishinky", "uu", ks, None, (0.0127, 0.52)),
    ]:
        if not bench.wants(name):
            continue
        path = bench.data / "fields" / f"{name}.mat"
        stored = loadmat(path)
        u, x, t = stored[variable].real, stored["x"].ravel(), stored.get("t", stored.get("tt"))
        flags = ["--kind", "pde", "--rows", f"0:{int(0.7 * u.shape[1])}"]
        model = bench.fit(name, path, *flags)
        bench.check(name, "terminal error", bench.terminal_error(model, path, u, 1), terminal)
        bench.check(name, "coefficients", bench.coefficient_error(model, {"u": law}), published[0])

        name += " noisy"
        flags += ["--axes", "xt", "--dx", str(x[1] - x[0]), "--dt", str(np.diff(t.ravel())[0])]
        model = bench.fit(name, bench.save(name, bench.noisy(u, 0.01)), *flags)
        bench.check(name, "coefficients", bench.coefficient_error(model, {"u": law}), published[1])


def recorded(bench: Bench) -> None:
    """NAME.npz has noise, and NAME.test.npz is a clean run from another start."""
    for name, boundary, law in [
        ("heated-rod", "data", {"u_xx": 0.05, "u": -0.3}),
        ("stretched-grid", "neumann", {"u_xx": 0.004, "u": 1, "u^2": -1}),
        ("sine-reaction", "periodic", {"u_xx": 0.004, "sin(u)": 1}),
        ("shock", "periodic", {"dx(u^2)": -0.5}),
    ]:
        if bench.cases is None or not bench.wants(name):
            continue
        model = bench.fit(
            name, bench.cases / f"{name}.npz", "--kind", "pde", "--boundary", boundary
        )
        test, out = bench.cases / f"{name}.test.npz", bench.scratch / "forecast.npy"
        bench.run("predict", model, test, "--out", out)
        truth = np.load(test)["u"]
        error = np.sqrt(np.mean((np.load(out) - truth) ** 2) / truth.var())
        bench.check(name, "NRMSE of the test run", error, 0.05)
        bench.check(name, "coefficients", bench.coefficient_error(model, {"u": law}), 0.05)


def flags_for(system: System) -> list[object]:
    flags = ["--kind", "pde", "--axes", "tcyx", "--dt", system.dt, "--boundary", system.boundary]
    return [*flags, "--dx", system.spacing[0], "--dy", system.spacing[1]]


def learn(bench: Bench, system: System, noises: list[float], target: float | None) -> None:
    if not bench.wants(system.name):
        return
    train, test = system.solve(2 * bench.seed), system.solve(2 * bench.seed + 1)
    flags = flags_for(system)
    for noise in noises:
        name = f"{system.name} with {noise:.0%} noise" if noise else system.name
        model = bench.fit(name, bench.save(name, bench.noisy(train, noise)), *flags)
        error = bench.terminal_error(model, bench.save("test", test), test)
        bench.check(name, "terminal error from another start", error, target)
        if system.law:
            bench.check(name, "coefficients", bench.coefficient_error(model, system.law))


def laplacian(u: Array, d: Callable[..., Array]) -> Array:
    return d(u, 2) + d(u, 0, 2)


ADVECTION = System(
    "advection-diffusion",
    {"u": {"u_x": -0.8, "u_y": 0.5, "u_xx": 0.03, "u_yy": 0.05}},
    lambda u, d: list(-0.8 * d(u, 1) + 0.5 * d(u, 0, 1) + 0.03 * d(u, 2) + 0.05 * d(u, 0, 2)),
    (1, 40, 64), (0.1, 0.12), 0.05, 61,
)  # fmt: skip


def generated(bench: Bench) -> None:
    brusselator = System(
        "reaction-diffusion",
        {
            "u": {"1": 1, "u": -4, "u^2*v": 1, "u_xx": 0.05, "u_yy": 0.05},
            "v": {"u": 3, "u^2*v": -1, "v_xx": 0.1, "v_yy": 0.1},
        },
        lambda u, d: [
            1 - 4 * u[0] + u[0] ** 2 * u[1] + 0.05 * laplacian(u[0], d),
            3 * u[0] - u[0] ** 2 * u[1] + 0.1 * laplacian(u[1], d),
        ],
        (2, 48, 48), (0.2, 0.2), 0.1, 81, mean=(1, 3), size=0.8, waves=2,
    )  # fmt: skip
    for system in (ADVECTION, brusselator):
        learn(bench, system, [0, 0.01], 0.03)


def others(bench: Bench) -> None:
    """Other boundaries, discretisations and nonlinearities. They have no targets."""
    systems = [
        System(
            "Dirichlet heat", {"u": {"u_xx": 0.2}}, lambda u, d: [0.2 * d(u[0], 2)],
            (1, 1, 101), (0.02, 1), 0.01, 101, "dirichlet", "vertex", mean=(300,), size=20,
        ),
        System(
            "Dirichlet Burgers", {"u": {"u*u_x": -1, "u_xx": 0.03}},
            lambda u, d: [-u[0] * d(u[0], 1) + 0.03 * d(u[0], 2)],
            (1, 1, 201), (0.01, 1), 0.02, 81, "dirichlet", "vertex", mean=(0.2,),
        ),
        System(
            "Neumann Fisher", {"u": {"u": 1, "u^2": -1, "u_xx": 0.02}},
            lambda u, d: [u[0] - u[0] ** 2 + 0.02 * d(u[0], 2)],
            (1, 1, 80), (0.05, 1), 0.05, 61, "neumann", "vertex", mean=(0.3,), size=0.28, waves=6,
        ),
        System(
            "Neumann Allen-Cahn", {"u": {"u": 1, "u^3": -1, "u_xx": 0.01, "u_yy": 0.01}},
            lambda u, d: [u[0] - u[0] ** 3 + 0.01 * laplacian(u[0], d)],
            (1, 32, 40), (0.08, 0.08), 0.1, 51, "neumann", "cell", size=0.6, waves=4,
        ),
        System(
            "wave", {"u": {"v": 1}, "v": {"u_xx": 2}}, lambda u, d: [u[1], 2 * d(u[0], 2)],
            (2, 1, 128), (0.1, 1), 0.1, 101, waves=5,
        ),
        System(
            "Swift-Hohenberg", {"u": {"u": -0.7, "u_xx": -2, "u_xxxx": -1, "u^3": -1}},
            lambda u, d: [-0.7 * u[0] - 2 * d(u[0], 2) - d(u[0], 4) - u[0] ** 3],
            (1, 1, 96), (0.5, 1), 0.25, 81, waves=10,
        ),
        System(
            "2-D Burgers",
            {
                "u": {"u*u_x": -1, "v*u_y": -1, "u_xx": 0.08, "u_yy": 0.08},
                "v": {"u*v_x": -1, "v*v_y": -1, "v_xx": 0.08, "v_yy": 0.08},
            },
            lambda u, d: [-u[0] * d(w, 1) - u[1] * d(w, 0, 1) + 0.08 * laplacian(w, d) for w in u],
            (2, 40, 40), (0.15, 0.15), 0.05, 41, scheme="vertex", waves=2,
        ),
        System(
            "saturating growth", None,
            lambda u, d: [0.05 * d(u[0], 2) + np.tanh(4 * u[0]) - u[0] - 0.3 * d(u[0], 1)],
            (1, 1, 128), (0.08, 1), 0.05, 81, size=2, waves=4,
        ),
    ]  # fmt: skip
    for system in systems:
        learn(bench, system, [0, 0.01, 0.1], None)


BURGERS = System(
    "Burgers", {"u": {"u*u_x": -1, "u_xx": 0.1}},
    lambda u, d: [0.1 * d(u[0], 2) - u[0] * d(u[0], 1)],
    (1, 1, 64), (0.1, 1), 0.05, 61,
)  # fmt: skip


def regridded(bench: Bench) -> None:
    """From 64 points to 200, on a domain twice as long."""
    train = bench.save("train", bench.noisy(BURGERS.solve(2 * bench.seed), 0.01))
    model = bench.fit("another grid", train, *flags_for(BURGERS))
    other = replace(BURGERS, shape=(1, 1, 200), spacing=(0.064, 1), waves=6)
    truth, out = other.solve(2 * bench.seed + 1), bench.scratch / "forecast.npy"
    bench.run("predict", model, bench.save("test", truth), "--dx", other.spacing[0], "--out", out)
    error = np.linalg.norm(np.load(out)[-1] - truth[-1]) / np.linalg.norm(truth[-1])
    bench.check("another grid", "terminal error", float(error), 0.02)


def scaling(bench: Bench) -> None:
    """A whole fit with 1% noise on ten times the points: closer together, or further afield."""
    line = replace(BURGERS, shape=(1, 1, 256), waves=12)
    for name, small, large in [
        ("a longer line", line, replace(line, shape=(1, 1, 2560), waves=120)),
        (
            "a finer plane",
            ADVECTION,
            replace(ADVECTION, shape=(1, 128, 200), spacing=(0.032, 0.0375)),
        ),
        ("a wider plane", ADVECTION, replace(ADVECTION, shape=(1, 128, 200), waves=10)),
    ]:
        seconds = []
        for system in (small, large) if bench.wants(name) else ():
            data = bench.save("field", bench.noisy(system.solve(bench.seed), 0.01))
            model = bench.fit(f"{name}, {np.prod(system.shape)} points", data, *flags_for(system))
            seconds.append(bench.seconds)
            bench.check(name, "megabytes", bench.megabytes)
            bench.check(
                name, "coefficients", bench.coefficient_error(model, system.law or {}), 0.05
            )
        if seconds:
            bench.check(name, "ratio of times", seconds[1] / seconds[0], 13)


def main() -> int:
    parts = {
        part.__name__: part for part in (public, recorded, generated, regridded, others, scaling)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cases", type=Path, help="the folder of the part `recorded`")
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--named", nargs="+", default=[], help="only cases with these in the name")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[1] / "build/neupde")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the starts")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep data and models")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = options.keep or Path(temporary)
        scratch.mkdir(parents=True, exist_ok=True)
        bench = Bench(
            options.program,
            options.data,
            options.cases,
            scratch,
            options.threads,
            options.seed,
            options.named,
        )
        for name in options.only:
            parts[name](bench)
    print("Missed: " + "; ".join(bench.missed) if bench.missed else "Every target is met.")
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
