"""Other readings of the paper's Burgers experiment than the two of `neupde run burgers`.

    python bench/burgers_readings.py [--seeds 0 1 2 3 4] [--only NAME...]

The paper gives neither its amplitude nor its noise, and two dictionaries have its 2301 weights. For
each reading this trains by the recipe of experiments/burgers.json, and prints the MSE on the
training and test runs: over whole runs, and over windows of two intervals. The paper has 0.005
and 3.6.
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ROOT = Path(__file__).parents[1]
SETTINGS = json.loads((ROOT / "experiments/burgers.json").read_text())
DATA = SETTINGS["data"]
VISCOSITY = 0.01


@dataclass
class Reading:
    wave: str
    noise: float
    mixed: bool = False  # u_xy in place of t


READINGS = {
    "smooth, noise 1": Reading("smooth", 1),
    "smooth, u_xy for t": Reading("smooth", 3, mixed=True),
    "shocked, u_xy for t": Reading("shocked", 3, mixed=True),
}


def solve(u: Array, rusanov: bool) -> Array:
    """[run][time][y][x], by the finite volumes of experiments/burgers_data.cpp."""
    n, dt = DATA["points"], DATA["dt"]

    def rates(v: Array) -> Array:
        total = np.zeros_like(v)
        for axis in (-1, -2):
            w = np.roll(v, -1, axis)
            damping = VISCOSITY * n + rusanov * np.maximum(abs(v), abs(w)) / 2
            flux = (v * v + w * w) / 4 - damping * (w - v)
            total += n * (np.roll(flux, 1, axis) - flux)
        return total

    snapshots = [u]
    for step in range(1, (DATA["snapshots"] - 1) * DATA["steps-per-snapshot"] + 1):
        k1 = rates(u)
        k2 = rates(u + dt / 2 * k1)
        k3 = rates(u + dt / 2 * k2)
        u = u + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rates(u + dt * k3))
        if step % DATA["steps-per-snapshot"] == 0:
            snapshots.append(u)
    return np.stack(snapshots, axis=1)


def errors(program: Path, scratch: Path, reading: Reading, seed: int) -> list[float]:
    """Training and test over whole runs, and then both over windows."""

    def run(*words: object) -> bool:
        command = [str(word) for word in (program, *words, "--threads", 1)]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=False)
        if done.returncode > 1:
            raise RuntimeError(done.stderr)
        return done.returncode == 0

    def mse(runs: Array) -> float:
        np.save(scratch / "runs.npy", runs)
        if not run("predict", "model.json", "runs.npy", "--out", "forecast.npy"):
            return np.inf
        return float(np.mean((np.load(scratch / "forecast.npy") - runs)[:, 1:] ** 2))

    wave, n = DATA[reading.wave], DATA["points"]
    sine = np.tile(wave["mean"] + wave["amplitude"] * np.sin(2 * np.pi * np.arange(n) / n), (n, 1))
    noise = np.random.default_rng(seed).normal(0, reading.noise, (DATA["trajectories"], n, n))
    train, test = solve(sine + noise, wave["rusanov"]), solve(sine.T[None], wave["rusanov"])
    flags = SETTINGS["recipe"] | {"preset": "paper", "seed": seed, "kind": "pde", "axes": "ntyx"}
    flags |= {"dx": 1 / n, "dy": 1 / n, "dt": DATA["dt"] * DATA["steps-per-snapshot"]}
    flags |= {"mixed": reading.mixed, "time-dependent": not reading.mixed}
    np.save(scratch / "train.npy", train)
    (scratch / "flags.json").write_text(json.dumps(flags))
    run("fit", "train.npy", "--config", "flags.json", "--out", ".")

    def over_windows(runs: Array) -> float:
        np.save(scratch / "runs.npy", runs)
        words = [str(program), "gradient", "model.json", "runs.npy", "--window", "2"]
        done = subprocess.run(words, cwd=scratch, capture_output=True, check=False)
        return np.inf if done.returncode else json.loads(done.stdout)["loss"] / runs[:, 1:].size

    return [mse(train), mse(test), over_windows(train), over_windows(test)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=ROOT / "build/neupde")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--only", nargs="+", choices=READINGS, default=READINGS)
    options = parser.parse_args()
    for name in options.only:
        rows = []
        for seed in options.seeds:
            with tempfile.TemporaryDirectory() as scratch:
                rows.append(errors(options.program.resolve(), Path(scratch), READINGS[name], seed))
            print(f"{name}, seed {seed}:", *(f"{value:.3g}" for value in rows[-1]), flush=True)
        print(f"{name}, median:", *(f"{value:.3g}" for value in np.median(rows, axis=0)))


if __name__ == "__main__":
    main()
