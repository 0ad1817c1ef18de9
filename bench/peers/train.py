"""One peer in a process of its own, for what only that shows: its memory, and its time to a goal.

python -m peers.train PROBLEM.json ENTRY_JSON memory|goal
"""

import json
import math
import pathlib
import sys
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from peers.problem import Array, Form, Model, Problem


class Entry(NamedTuple):
    """A peer with its settings."""

    library: str  # torchdiffeq, odeint_adjoint, scan or diffrax
    axis: int
    terms: str
    remat: bool = False
    steps: int = 1  # of Adam, in one compiled call

    def form(self) -> str:
        order = "components first" if self.axis == 0 else "components last"
        traits = [order, self.terms, "remat" * self.remat]
        traits += [f"{self.steps} steps a call" * (self.steps > 1)]
        return ", ".join(filter(None, traits))

    def start(self, problem: Problem) -> Any:
        form = Form(self.axis, self.terms)
        if self.library in ("torchdiffeq", "odeint_adjoint"):
            from peers.torch_peer import TorchPeer

            return TorchPeer(problem, form, adjoint=self.library == "odeint_adjoint")
        from peers.jax_peer import DiffraxPeer, ScanPeer

        peer = ScanPeer if self.library == "scan" else DiffraxPeer
        return peer(problem, form, self.remat, self.steps)


def forecast_error(problem: Problem, weights: Sequence[Array]) -> float:
    """As bench/step measures it, in NumPy so that nothing more is compiled."""
    rate = Model(problem, np, Form()).field(weights)
    h, horizon = problem.dt, problem.given["horizon"]
    test = np.reshape(problem.given["test"], (-1, 3))
    x, squares = test[:-1:horizon], 0.0
    for row in range(1, horizon + 1):
        k1 = rate(0, x)
        k2 = rate(0, x + h / 3 * k1)
        k3 = rate(0, x + h * (k2 - k1 / 3))
        k4 = rate(0, x + h * (k1 - k2 + k3))
        x = x + h / 8 * (k1 + 3 * (k2 + k3) + k4)
        squares += np.mean(((x - test[row::horizon]) / test.std(0)) ** 2)
    return float(np.sqrt(squares / horizon))


def train_to_goal(problem: Problem, peer: Any) -> dict[str, float]:
    given, random = problem.given, np.random.default_rng(problem.given["seed"])
    steps, error = 0, np.inf
    while error > given["goal"] and steps < given["iterations"]:
        for _ in range(given["check_every"] // peer.steps_per_call):
            peer.train(problem.draw(random, peer.steps_per_call))
            steps += peer.steps_per_call
        error = forecast_error(problem, peer.current_weights())
    return {"steps": steps, "error": error}


def step_seconds(problem: Problem, peer: Any, seconds: float) -> float:
    """The mean over the calls that fill `seconds`."""
    random, times = np.random.default_rng(0), list[float]()
    while sum(times) < seconds:
        draws = problem.draw(random, peer.steps_per_call)
        start = time.perf_counter()
        peer.train(draws)
        times.append(time.perf_counter() - start)
    return float(np.mean(times) / peer.steps_per_call)


def peak_bytes() -> int:
    words = pathlib.Path("/proc/self/status").read_text().split()
    return 1024 * int(words[words.index("VmHWM:") + 1])


def main() -> None:
    problem = Problem(json.loads(pathlib.Path(sys.argv[1]).read_text()))
    entry = Entry(*json.loads(sys.argv[2]))
    peer = entry._replace(steps=math.gcd(entry.steps, problem.given["check_every"])).start(problem)
    if sys.argv[3] == "goal":
        print(json.dumps(train_to_goal(problem, peer)))
    else:
        step_seconds(problem, peer, 0.1)
        print(json.dumps({"process_bytes": peak_bytes()}))


if __name__ == "__main__":
    main()
