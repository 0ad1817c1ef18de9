"""Forecasts of `neupde fit --kind rom` with its defaults, against DMD on as many modes.

    python bench/reduced.py DATA_FOLDER [--only wakes unseen transient development]

Each model learns from the first two thirds of the snapshots, and runs from the first to the last.
DATA_FOLDER holds the public files that docs/accuracy.md lists, and the vortex street comes from the
target bench_wake. Exits with 1 if a target is missed.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from flows import DEVELOPMENT, UNSEEN, Array, Flow

SNAPSHOTS, JITTER = 151, 0.4


@dataclass
class Case:
    name: str
    times: Array
    snapshots: Array  # [time][channel][point], with any noise
    last: Array  # without it

    @property
    def seen(self) -> int:
        return 2 * len(self.times) // 3

    def error(self, snapshot: Array) -> float:
        miss = snapshot.ravel() - self.last.ravel()
        return float(np.linalg.norm(miss) / np.linalg.norm(self.last))


def dmd_forecast(amplitudes: Array, times: Array, end: float) -> Array:
    """By the least-squares map from each row to the next. Uneven times are splined to even ones."""
    even = np.linspace(times[0], times[-1], len(times))
    rows, step = CubicSpline(times, amplitudes)(even), even[1] - even[0]
    advance = np.linalg.lstsq(rows[:-1], rows[1:], rcond=None)[0]
    values, vectors = np.linalg.eig(advance)
    powers = values.astype(complex) ** round((end - times[0]) / step, 6)
    return np.asarray((amplitudes[0] @ vectors * powers @ np.linalg.inv(vectors)).real)


def cycle_of(times: Array, values: Array) -> tuple[float, float]:
    """The amplitude and frequency over the last fifth."""
    times, values = times[-len(times) // 5 :], values[-len(times) // 5 :]
    rises = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    crossings = times[rises] - values[rises] * np.diff(times)[rises] / np.diff(values)[rises]
    return float(np.ptp(values)) / 2, (len(crossings) - 1) / float(np.ptp(crossings))


class Comparison:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch = options, scratch
        self.missed: list[str] = []

    def check(self, what: str, value: float, target: float) -> None:
        print(f"{what}: {value:.3g}; target {target:g}" + ("" if value <= target else ": MISSED"))
        if not value <= target:
            self.missed.append(what)

    def forecast(self, data: Path, *flags: object) -> tuple[Array | None, str]:
        """Nothing if it blows up; and the fit's CPU seconds and model."""

        def run(*words: object) -> int:
            command = [str(word) for word in (self.options.program, *words, "--threads", 1)]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode not in (0, 1):
                raise RuntimeError(f"{' '.join(command)}\n{done.stderr}")
            return done.returncode

        folder, out = self.scratch / "fit", self.scratch / "forecast.npy"
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        if run("fit", data, "--kind", "rom", "--out", folder, *flags) != 0:
            return None, "the fit failed"
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        model = json.loads((folder / "summary.json").read_text())["model"]
        failed = run("predict", folder / "model.json", data, "--out", out)
        return None if failed else np.load(out), f"{seconds:4.1f} s  {model}"

    def ratios(self, case: Case) -> Iterator[float]:
        """Of our terminal error to DMD's, for each number of modes."""
        data = self.scratch / "flow.npz"
        np.savez(data, t=case.times, u=case.snapshots)
        rows = case.snapshots[: case.seen].reshape(case.seen, -1)
        all_modes = np.linalg.svd(rows, full_matrices=False)[2]
        for count in self.options.modes:
            modes = all_modes[:count]
            last = dmd_forecast(rows @ modes.T, case.times[: case.seen], case.times[-1])
            dmd, least = case.error(last @ modes), case.error(modes @ case.last.ravel() @ modes)
            flags = ["--axes", "tcx", "--rows", f"0:{case.seen}", "--modes", count]
            forecast, note = self.forecast(data, *flags)
            ours = np.inf if forecast is None else case.error(forecast[-1])
            figures = f"{ours:<8.2g} {dmd:<8.2g} {least:<10.2g} {ours / dmd:5.2f}"
            print(f"{case.name:<27} {count:5} {figures} {note}", flush=True)
            yield ours / dmd

    def simulated(self, flows: dict[str, Flow]) -> Iterator[Case]:
        for name, flow in flows.items():
            random = np.random.default_rng(self.options.seed)
            even = flow.spacing * np.arange(SNAPSHOTS, dtype=np.float64)
            uneven = even + flow.spacing * random.uniform(-JITTER, JITTER, SNAPSHOTS) * (even > 0)
            both = np.union1d(even, uneven)
            values = flow.simulate(both)
            for spacing, times in (("even", even), ("uneven", uneven)):
                clean = values[np.searchsorted(both, times)]
                noise = clean.std(axis=(0, 2), keepdims=True) * random.standard_normal(clean.shape)
                yield Case(f"{name}, {spacing}", times, clean + flow.noise * noise, clean[-1])

    def street(self, name: str, spin_up: float, jitter: float) -> Case:
        paths = self.scratch / "street.npy", self.scratch / "times.npy"
        program = self.options.program.parent / "bench" / "wake"
        words = (program, *paths, spin_up, jitter, self.options.seed)
        subprocess.run([str(word) for word in words], check=True)
        values = np.load(paths[0]).reshape(SNAPSHOTS, 2, -1)
        values = values[:, :, ~np.isnan(values[0, 0])]
        return Case(name, np.load(paths[1]), values, values[-1])

    def wakes(self) -> Iterator[Case]:
        values = np.load(self.options.data / "fields" / "cylinder_uv.npy").astype(np.float64)
        values = values.reshape(len(values), 2, -1)
        times = np.arange(len(values)) / 10
        yield Case("cylinder, even", times, values, values[-1])
        kept = np.random.default_rng(self.options.seed).random(len(values)) < 2 / 3
        kept[[0, -1]] = True
        yield Case("cylinder, uneven", times[kept], values[kept], values[-1])
        yield self.street("vortex street, even", 60, 0)
        yield self.street("vortex street, uneven", 60, JITTER)

    def transient(self) -> None:
        path = self.options.data / "series" / "vonKarman_a.dat"
        table = np.loadtxt(path)
        forecast, note = self.forecast(path, "--time", 1)
        print(f"von Karman: {note}")
        if forecast is None:
            self.missed.append("von Karman: a forecast")
            return
        found, true = cycle_of(table[:, 0], forecast[:, 0]), cycle_of(table[:, 0], table[:, 1])
        self.check("error in the cycle's amplitude", abs(found[0] / true[0] - 1), 0.02)
        self.check("error in its frequency", abs(found[1] / true[1] - 1), 0.02)
        miss = np.sqrt(np.mean((forecast - table[:, 1:]) ** 2) / table[:, 1:].var(axis=0).mean())
        print(f"error of the whole run, as a share of the deviation: {miss:.3g}")

    def run(self) -> None:
        only = self.options.only
        print(f"{'flow':<27} modes ours     DMD      projection ratio")
        ratios = []
        for part, cases in (("wakes", self.wakes()), ("unseen", self.simulated(UNSEEN))):
            if part in only:
                ratios += [ratio for case in cases for ratio in self.ratios(case)]
        if ratios:
            self.check("the largest ratio", max(ratios), 1.1)
            self.check("their geometric mean", float(np.exp(np.mean(np.log(ratios)))), 0.8)
        if "development" in only:
            growing = [self.street(f"street from t = {start}", start, 0) for start in (5, 10)]
            cases = iter([*growing, *self.simulated(DEVELOPMENT)])
            ratios = [ratio for case in cases for ratio in self.ratios(case)]
            print(f"largest {max(ratios):.3g}, mean {np.exp(np.mean(np.log(ratios))):.3g}")
        if "transient" in only:
            self.transient()


def main() -> int:
    parts = ["wakes", "unseen", "transient", "development"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts[:-1])
    parser.add_argument("--modes", nargs="+", type=int, default=[4, 8, 16])
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[1] / "build/neupde")
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the uneven times")
    with tempfile.TemporaryDirectory() as scratch:
        comparison = Comparison(parser.parse_args(), Path(scratch))
        comparison.run()
    missed = comparison.missed
    print("Missed: " + "; ".join(missed) if missed else "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
