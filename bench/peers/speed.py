"""The time of an Adam step beside torchdiffeq, Diffrax and a JAX scan. bench/peers/run starts this.

Every peer is compiled, and its gradient compared with ours, before anything is timed. Each library
then keeps its fastest form, and takes turns with us on one core. A missed target is exit status 1.
"""

import argparse
import contextlib
import dataclasses
import functools
import json
import math
import os
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

from peers.cases import CASES, GOAL, Case
from peers.problem import Problem, Request, ask
from peers.train import Entry, step_seconds

CORES = sorted(os.sched_getaffinity(0))
ONE_THREAD = {"XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false", "OMP_NUM_THREADS": "1"}


@dataclasses.dataclass
class Contender:
    entry: Entry
    peer: Any
    compile_seconds: float


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-6:.0f} us"


def fastest_of(problem: Problem, forms: list[Contender]) -> Contender:
    """Each round keeps the faster half, by their least times so far."""
    timed = [(math.inf, form) for form in forms]
    while len(timed) > 1:
        timed = [(min(t, step_seconds(problem, form.peer, 0.1)), form) for t, form in timed]
        timed = sorted(timed, key=lambda pair: pair[0])[: (len(timed) + 1) // 2]
    return timed[0][1]


@contextlib.contextmanager
def every_core_busy() -> Iterator[None]:
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in CORES]
    try:
        for spinner, core in zip(spinners, CORES, strict=True):
            os.sched_setaffinity(spinner.pid, [core])
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


class Benchmark:
    def __init__(self, program: str, rounds: int) -> None:
        self.program, self.rounds = program, rounds
        self.results: list[dict[str, Any]] = []

    def record(
        self, name: str, value: float, least: float = 0, detail: str = "", most: float | None = None
    ) -> None:
        met = value >= least and (most is None or value <= most)
        self.results.append(
            dict(name=name, value=value, least=least, most=most, met=met, detail=detail)
        )
        target = f"at most {most:g}" if most else f"at least {least:g}" if least else ""
        print(
            f"| {name} | {value:.3g} | {target}{'' if met else ', MISSED'} | {detail} |", flush=True
        )

    def ours(self, request: Request) -> float:
        """The mean, as a peer's many steps in one call give."""
        return float(ask(self.program, {"seconds": 0.1, **request})["mean"])

    def peak(self, precision: str, threads: int = 1) -> float:
        request = {"task": "peak", "precision": precision, "threads": threads}
        return float(ask(self.program, request)["flops"])

    def paired(self, over: Callable[[], float], under: Callable[[], float]) -> list[float]:
        """The medians of `over`, of `under`, and of their ratio."""
        pairs = [(over(), under()) for _ in range(self.rounds)]
        return [statistics.median(v) for v in zip(*[(a, b, a / b) for a, b in pairs], strict=True)]

    def prepare(self, case: Case) -> tuple[Problem, list[Contender]]:
        problem, field = Problem(ask(self.program, {**case.request, "task": "describe"})), []
        for entry in case.entries:
            start = time.process_time()
            peer = entry.start(problem)
            field.append(Contender(entry, peer, time.process_time() - start))
            gap = problem.gap(peer.gradient(problem.first_rows))
            note(f"{case.name}, {entry.library} ({entry.form()}): gradients agree to {gap:.0e}")
            if not gap < case.tolerance:
                sys.exit(f"that is not within {case.tolerance}")
        return problem, field

    def race(self, case: Case, problem: Problem, field: list[Contender]) -> list[Entry]:
        """Returns each library's fastest form."""
        winners, ratios = [], {}
        for library in dict.fromkeys(entry.library for entry in case.entries):
            forms = [one for one in field if one.entry.library == library]
            best = fastest_of(problem, forms)
            ratios[library] = self.compare(case, problem, best)
            winners.append(best)
        self.record_share(case, problem)
        if problem.given["batch"] == 1:
            self.record_memory(
                case, problem, min(winners, key=lambda one: ratios[one.entry.library])
            )
        return [one.entry for one in winners]

    def compare(self, case: Case, problem: Problem, best: Contender) -> float:
        theirs, ours, ratio = self.paired(
            lambda: step_seconds(problem, best.peer, 0.1), lambda: self.ours(case.request)
        )
        library = best.entry.library
        detail = f"{duration(ours)} against {duration(theirs)}; {best.entry.form()}"
        if library in ("scan", "diffrax"):
            detail += f", compiled in {best.compile_seconds:.1f} s"
        self.record(f"{case.name}: times {library}", ratio, case.target(library), detail)
        return ratio

    def record_share(self, case: Case, problem: Problem) -> None:
        """Counts only the multiply-adds of the two layers: forward, and twice that in reverse."""
        given = problem.given
        evaluations = (
            4 * given["window"] * given["batch"] * problem.states[0].size / len(given["scale"])
        )
        flops = 6 * given["hidden"] * (len(problem.terms) + len(given["scale"])) * evaluations
        rate, peak, share = self.paired(
            lambda: flops / self.ours(case.request),
            lambda: self.peak(given["precision"]),
        )
        detail = f"{rate / 1e9:.1f} of {peak / 1e9:.1f} Gflop/s"
        self.record(f"{case.name}: % of peak", 100 * share, case.least_share, detail)

    def record_memory(self, case: Case, problem: Problem, fastest: Contender) -> None:
        ours, theirs = ask(self.program, case.request), alone(problem, fastest.entry, "memory")
        theirs["step_bytes"] = getattr(fastest.peer, "step_bytes", theirs["process_bytes"])
        for key, what in (("process_bytes", "process"), ("step_bytes", "step's buffers")):
            detail = f"{ours[key] / 1e6:.1f} MB against {theirs[key] / 1e6:.1f} MB"
            self.record(
                f"{case.name}: times less memory, {what}", theirs[key] / ours[key], 1, detail
            )
        binomial = {**case.request, "schedule": "binomial"}
        ratio, detail = self.ratio_of_ours(binomial, case.request)
        detail += f"; {ask(self.program, binomial)['step_bytes'] / 1e6:.1f} MB"
        self.record(f"{case.name}: the binomial schedule's time over that", ratio, 0, detail)

    def ratio_of_ours(self, over: Request, under: Request) -> tuple[float, str]:
        slow, fast, ratio = self.paired(lambda: self.ours(over), lambda: self.ours(under))
        return ratio, f"{duration(slow)} and {duration(fast)}"

    def threads(self) -> None:
        os.sched_setaffinity(0, CORES[:2])
        two, one, gain = self.paired(lambda: self.peak("f64", 2), lambda: self.peak("f64"))
        detail = f"{two / 1e9:.1f} and {one / 1e9:.1f} Gflop/s"
        self.record("two threads: the FMA peak", gain, 0, detail)
        batches = [
            ("lorenz", 8),
            ("lorenz", 64),
            ("lorenz", 256),
            ("lorenz", 1024),
            ("reduced", 256),
        ]
        requests = [{"model": model, "batch": batch} for model, batch in batches]
        for request in [*requests, CASES["burgers"].request]:
            gain, detail = self.ratio_of_ours(request, {**request, "threads": 2})
            batch = request["batch"]
            # A batch of one chunk runs the same code on both counts, so 0.95 allows for noise.
            self.record(
                f"two threads: {request['model']}, {batch} windows",
                gain,
                1.8 if batch >= 256 else 0.95,
                detail,
            )
        os.sched_setaffinity(0, CORES[-1:])

    def busy(self) -> None:
        os.sched_setaffinity(0, CORES)
        with every_core_busy():
            for name in ("lorenz-f64", "reduced", "burgers"):
                request = {**CASES[name].request, "seconds": 0.5}
                ratio, detail = self.ratio_of_ours({**request, "threads": len(CORES)}, request)
                self.record(f"{name}: all threads over one, on busy cores", ratio, 0, detail, 1.3)
        os.sched_setaffinity(0, CORES[-1:])

    def linearity(self) -> None:
        for name in ("lorenz-f64", "reduced", "burgers"):
            usual = {"batch": 64, "window": 10, "rows": 2501, **CASES[name].request}
            for key in ("batch", "window", "rows"):
                growth, detail = self.ratio_of_ours({**usual, key: 10 * usual[key]}, usual)
                self.record(f"{name}: time for ten times the {key}", growth, 0, detail)

    def goal(self, entries: list[Entry]) -> None:
        problem = Problem(ask(self.program, {**GOAL, "task": "describe"}))

        def whole(name: str, run: Callable[[], dict[str, Any]]) -> None:
            start = time.perf_counter()
            end = run()
            seconds = time.perf_counter() - start
            detail = f"{end['steps']} steps, error {end['error']:.3f}"
            self.record(
                f"seconds to a forecast error of {GOAL['goal']}: {name}", seconds, 0, detail
            )

        whole("NeuPDE", lambda: ask(self.program, {**GOAL, "task": "train"}))
        for entry in entries:
            whole(entry.library, functools.partial(alone, problem, entry, "goal"))


def alone(problem: Problem, entry: Entry, task: str) -> dict[str, Any]:
    with tempfile.NamedTemporaryFile("w") as file:
        json.dump(problem.given, file)
        file.flush()
        command = [sys.executable, "-m", "peers.train", file.name, json.dumps(entry), task]
        return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def main() -> None:
    parts = [*CASES, "threads", "busy", "linearity", "goal"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--program", default="build/bench/step")
    parser.add_argument("--out", default="build/speed.json")
    parser.add_argument("--pause", action="store_true", help="wait for Enter before timing")
    options = parser.parse_args()
    if "goal" in options.only:
        options.only.append("lorenz-f64")  # whose race chooses each peer's form
    os.environ.update(ONE_THREAD)
    os.sched_setaffinity(0, CORES[-1:])

    benchmark = Benchmark(options.program, options.rounds)
    prepared = {name: benchmark.prepare(CASES[name]) for name in CASES if name in options.only}
    if options.pause:
        note("ready")
        input()
    print("| Measure | Value | Target | Detail |\n|---|---|---|---|")
    winners = {name: benchmark.race(CASES[name], *prepared[name]) for name in prepared}
    if "threads" in options.only and len(CORES) > 1:
        benchmark.threads()
    if "busy" in options.only:
        benchmark.busy()
    if "linearity" in options.only:
        benchmark.linearity()
    if "goal" in options.only:
        benchmark.goal(winners["lorenz-f64"])
    pathlib.Path(options.out).write_text(json.dumps(benchmark.results, indent=1) + "\n")
    sys.exit(0 if all(result["met"] for result in benchmark.results) else 1)


if __name__ == "__main__":
    main()
