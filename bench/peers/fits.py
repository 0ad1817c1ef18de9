"""Whole fits of equation files: `neupde fit` from its start to its exit, beside other libraries.

    bench/peers/run fits CASES_FOLDER [--only CASE ...] [--peers LIBRARY ...]

A peer's time is that of its optimiser's loop alone, without import, reading or compilation, in its
fastest form and at the loosest setting that reaches our optimum. It is told each column's noise,
which we estimate. docs/accuracy.md says what the folder holds. Exits with 1 if a target is missed.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from peers.fit_cases import Array, FitCase
from peers.fit_peers import PEERS, Form, odeint_curve

#: In the sum of squared standardised residuals; a tenth of a standard error in any unknown.
SAME_OPTIMUM = 0.01
#: Times NeuPDE's speed in the median case, over the fastest of these libraries.
TARGETS = {("SciPy",): 20, ("CasADi", "pydiffsol", "Diffrax"): 3}


def least_seconds(call: Callable[[], object], patience: float = 0.15) -> float:
    spent: list[float] = []
    while sum(spent) < patience:
        began = time.perf_counter()
        call()
        spent.append(time.perf_counter() - began)
    return min(spent)


def own_fit(case: FitCase, program: Path) -> tuple[float, dict[str, Any]]:
    """Each into a new folder, on one thread, with its verdict and its report."""
    equal = case.law.parent.name == "published" and not case.stiff
    flags = ["--group", "run"] * case.grouped + ["--noise", "equal"] * equal
    folders: list[Path] = []

    def fit() -> None:
        folders.append(Path(f"{case.law.stem}-{len(folders)}"))
        command = [program, "fit", case.table, "--equations", case.law, "--threads", "1", *flags]
        subprocess.run([*map(str, command), "--out", folders[-1]], capture_output=True, check=True)

    return least_seconds(fit, 0.5), json.loads((folders[0] / "summary.json").read_text())


def referee(case: FitCase, summary: dict[str, Any]) -> Callable[[Array], bool] | None:
    """Whether some unknowns are at the optimum. None if one start for each run does not give ours,
    as in chaos; that is checked by carrying on from our parameters with an accurate solver."""
    case.noise = np.array([summary["noise"][name] for name in case.columns])
    curves, slopes = (
        [odeint_curve(case, run, 1e-10, exact) for run in case.runs] for exact in (False, True)
    )

    def cost(x: Array) -> float:
        return float(np.sum(case.residuals(curves, x) ** 2))

    ours = [scaled(summary["parameters"][n]["value"]) for n, scaled in case.parameters.items()]
    first = np.clip([*ours, *case.first[len(ours) :]], *np.transpose(case.bounds))
    least = cost(case.fit(curves, slopes, x0=first, ftol=1e-7, max_nfev=12))
    spread = [summary["residuals"][name]["residual"] for name in case.columns] / case.noise
    claimed = sum(len(run.rows) for run in case.runs) * float(np.sum(spread**2))
    if not abs(least - claimed) < SAME_OPTIMUM:
        print(f"{case.law.stem}: our cost is {claimed:.4f}, and {least:.4f}", file=sys.stderr)
        return None
    return lambda x: cost(x) < least + SAME_OPTIMUM


def peer_seconds(form: Form, reached: Callable[[Array], bool]) -> tuple[float, str]:
    for setting in form.settings:
        # A loose solver may leave a function's domain, or give up.
        with contextlib.suppress(ArithmeticError, ValueError, RuntimeError):
            if reached((form.sketch or form.prepare)(setting)()):
                return least_seconds(form.prepare(setting)), f"{form.name}, {setting:g}"
    return np.inf, "no optimum"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--only", nargs="+", help="names of cases")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[2] / "build/neupde")
    arguments = parser.parse_args()
    folder, program = arguments.cases.resolve(), arguments.program.resolve()
    laws = sorted([*folder.glob("laws/*.eq"), *folder.glob("published/*.eq")])
    warnings.simplefilter("ignore")
    print(f"| Milliseconds | NeuPDE | {' | '.join(arguments.peers)} |")
    print("|---" * (2 + len(arguments.peers)) + "|")
    ratios: list[dict[str, float]] = []
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for case in (FitCase(law) for law in laws if law.stem in (arguments.only or [law.stem])):
            seconds, summary = own_fit(case, program)
            reached = referee(case, summary) if arguments.peers else None
            found = {
                name: min(peer_seconds(form, reached) for form in PEERS[name](case))
                for name in arguments.peers
                if reached
            }
            cells = [f"{1e3 * spent:.3g} ({form})" for spent, form in found.values()]
            print(f"| {case.law.stem} | {1e3 * seconds:.3g} | {' | '.join(cells)} |", flush=True)
            ratios.append({name: spent / seconds for name, (spent, _) in found.items()})

    missed = False
    for names in dict.fromkeys([*TARGETS, *((name,) for name in PEERS)]):
        fastest = [min(row.get(name, np.inf) for name in names) for row in ratios]
        if finite := [ratio for ratio in fastest if np.isfinite(ratio)]:
            median, target = float(np.median(finite)), TARGETS.get(names, 0)
            verdict = f"; target {target}, {'MISSED' if median < target else 'met'}" * (target > 0)
            print(f"{', '.join(names)}: {median:.2f} times ours, median of {len(finite)}{verdict}")
            missed |= median < target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
