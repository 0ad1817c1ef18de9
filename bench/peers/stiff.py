"""Stiff solves and gradients at equal achieved error, beside SciPy, Diffrax, CVODES and diffsol.

`bench/peers/run stiff` starts this, and docs/performance.md has the method. A miss is exit
status 1.
"""

import argparse
import contextlib
import dataclasses
import io
import json
import math
import os
import pathlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from peers.stiff_cases import CASES, Array, StiffCase
from peers.stiff_peers import PEERS, Call, Form, cvodes_call

OURS = "NeuPDE"
COMPILED = ("CVODES", "diffsol")
SECONDS = 0.1  # For which a call is repeated.
PATIENCE = 1.0  # The seconds that a form may spend on failing.


class OurCall:
    """bench/stiff.cpp, which times itself."""

    def __init__(self, program: str, case: StiffCase, method: str, rtol: float) -> None:
        lines = [f"param p{i} = {value!r}" for i, value in enumerate(case.parameters)]
        lines += [f"y{i}' = {rate}" for i, rate in enumerate(case.rates)]
        self.program = program
        self.request = {
            "equations": "\n".join(lines),
            "start": case.start,
            "times": case.times.tolist(),
            "weight": case.weight.tolist(),
            "rtol": rtol,
            "atol": rtol * case.floor,
        } | ({"method": method} if method else {})

    def ask(self, seconds: float) -> Any:
        request = json.dumps(self.request | {"seconds": seconds})
        return json.loads(subprocess.check_output([self.program, request]))

    def __call__(self) -> Array:
        return np.array(self.ask(0)["values"], float)


def our_form(program: str, case: StiffCase, gradient: bool) -> Form:
    """Always the default method."""
    method = "backprop" if gradient else ""
    return Form(OURS, method, lambda rtol: OurCall(program, case, method, rtol))


def least_seconds(call: Call) -> float:
    if isinstance(call, OurCall):
        return float(call.ask(SECONDS)["seconds"])
    spent: list[float] = []
    while sum(spent) < SECONDS:
        began = time.process_time()
        call()
        spent.append(time.process_time() - began)
    return min(spent)


class Sweep:
    """One form's errors at tolerances half a decade apart."""

    def __init__(self, case: StiffCase, form: Form, reference: Array, lowest: float) -> None:
        self.points: list[tuple[float, float]] = []
        wasted = 0.0
        for rtol in 10 ** -np.arange(3, 12.1, 0.5):
            began = time.process_time()
            try:
                with contextlib.redirect_stderr(io.StringIO()):  # CasADi dumps a failed call
                    error = case.error((form.sketch or form.prepare)(float(rtol))(), reference)
            except (RuntimeError, ValueError):  # it gave up
                if (wasted := wasted + time.process_time() - began) > PATIENCE:
                    break
                continue
            if 0 < error < 0.1:
                self.points.append((math.log10(rtol), math.log10(error)))
            if sum(error < math.log10(lowest) for _, error in self.points) == 2:
                break

    def rtol_for(self, error: float) -> float | None:
        """By a line through the four nearest points, since a single error may be lucky."""
        wanted = math.log10(error)
        if len(self.points) < 2 or min(found for _, found in self.points) > wanted:
            return None
        rtols, errors = np.array(sorted(self.points, key=lambda p: abs(p[1] - wanted))[:4]).T
        slope = max(np.polyfit(rtols, errors, 1)[0], 0.5)
        return float(10 ** min(rtols.mean() + (wanted - errors.mean()) / slope, -2))


@dataclasses.dataclass
class Result:
    case: str
    task: str
    error: float
    library: str
    form: str
    rtol: float
    achieved: float
    seconds: float


def measure(case: StiffCase, task: str, arguments: argparse.Namespace) -> Iterator[Result]:
    gradient = task == "gradient"
    reference = cvodes_call(case, "forward" if gradient else "", False, 1e-14)()
    if not gradient:
        reference = reference.reshape(len(case.times), -1)
    forms = [our_form(arguments.program, case, gradient)]
    forms += [form for peer in arguments.peers for form in PEERS[peer](case, gradient)]
    errors = {max(error, case.least_gradient_error * gradient) for error in arguments.errors}
    for form in forms:
        sweep = Sweep(case, form, reference, min(errors))
        for error in sorted(errors):
            if (rtol := sweep.rtol_for(error)) is None:
                continue
            try:
                call = form.prepare(rtol)
                achieved = case.error(call(), reference)
            except (RuntimeError, ValueError) as failure:
                print(case.name, form.library, form.name, failure, file=sys.stderr)
                continue
            seconds = least_seconds(call)
            yield Result(case.name, task, error, form.library, form.name, rtol, achieved, seconds)


def print_table(results: list[Result]) -> bool:
    """Each library's fastest form. Returns whether the targets are met."""
    libraries = list(dict.fromkeys(result.library for result in results))
    rows: dict[tuple[str, str, float], dict[str, float]] = {}
    for result in results:
        row = rows.setdefault((result.task, result.case, result.error), {})
        row[result.library] = min(row.get(result.library, math.inf), result.seconds)
    heads = ["Milliseconds", "Error", *libraries, "Diffrax / ours", "Best compiled / ours"]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    met = True
    for (task, case, error), row in rows.items():
        cells = [f"{case}, {task}", f"{error:g}"]
        cells += [f"{1e3 * row[name]:.3g}" if name in row else "-" for name in libraries]
        for rivals, least in ((("Diffrax",), 5), (COMPILED, 1 if task == "gradient" else 0)):
            best = min(row.get(name, math.inf) for name in rivals)
            ratio = best / row[OURS] if OURS in row else 0
            cells.append(f"{ratio:.3g}{', MISSED' * (ratio < least)}" if ratio < math.inf else "-")
            met = met and ratio >= least
        print(f"| {' | '.join(cells)} |")
    return met


def main() -> int:
    names = [case.name for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="build/bench/stiff", type=os.path.abspath)
    parser.add_argument("--errors", nargs="+", type=float, default=[1e-6])
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--json", type=pathlib.Path, help="where to write every form's result")
    arguments = parser.parse_args()

    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    results = []
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):  # for CasADi's code
        for task in ("solve", "gradient"):
            for case in (case for case in CASES if case.name in arguments.cases):
                for result in measure(case, task, arguments):
                    print(result, file=sys.stderr, flush=True)
                    results.append(result)
    if arguments.json:
        arguments.json.write_text(json.dumps([dataclasses.asdict(result) for result in results]))
    return 0 if print_table(results) else 1


if __name__ == "__main__":
    sys.exit(main())
