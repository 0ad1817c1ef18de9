"""Accuracy, robustness and honesty of `neupde fit --equations`, with no flags to help it.

    python bench/equations.py CASES_FOLDER SERIES_FOLDER [--only PART ...]

docs/accuracy.md says what the folders hold. Exits with 1 if a target is missed.
"""

import argparse
import itertools
import json
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from forecasts import Array, Bench

EXAMPLES = Path(__file__).parents[1] / "examples/equations"
GUESS = re.compile(r"^(param \w+ = )(\S+)$", re.MULTILINE)


@dataclass
class Cases:
    bench: Bench
    folder: Path
    draws: int

    def fit(self, data: Path, equations: str, *flags: object) -> dict[str, Any]:
        """The summary of a fit of this text."""
        path = self.bench.scratch / "law.eq"
        path.write_text(equations)
        grouped = ("--group", "run") if columns_of(data)[0] == "run" else ()
        self.bench.fit(data, "--equations", path, *grouped, *flags)
        return dict(json.loads((self.bench.scratch / "summary.json").read_text()))

    def law(self, name: str) -> tuple[Path, str]:
        return self.folder / f"laws/{name}.csv", (self.folder / f"laws/{name}.eq").read_text()

    def write(self, names: list[str], rows: Array) -> Path:
        path = self.bench.scratch / "table.csv"
        np.savetxt(path, rows, "%.17g", ",", header=",".join(names), comments="")
        return path

    def solve(self, name: str, data: Path, *flags: object) -> Array:
        """A law's own states at the data's times, from each run's first row."""
        out = self.bench.scratch / "truth.csv"
        self.bench.run("predict", self.folder / f"laws/{name}.eq", data, "--out", out, *flags)
        states = [column for column in columns_of(data) if column not in ("run", "t")]
        return read(out)[:, 1 : 1 + len(states)]


def columns_of(data: Path) -> list[str]:
    return data.read_text().partition("\n")[0].split(",")


def read(table: Path) -> Array:
    return np.loadtxt(table, delimiter=",", skiprows=1, ndmin=2)


def worst(found: dict[str, Any], key: str, expected: dict[str, float]) -> float:
    return float(max(abs(found[name][key] / value - 1) for name, value in expected.items()))


def published(cases: Cases) -> None:
    """A figure that is published to few digits is met within half of its last one."""
    known = json.loads((cases.folder / "published/expected.json").read_text())
    for name in ("misra1a", "rat42", "pinene", "gasoil", "theoph"):
        data, expected = cases.folder / f"published/{name}.csv", known[name]
        summary = cases.fit(data, data.with_suffix(".eq").read_text(), "--noise", "equal")
        if "sse" in expected:
            gap = abs(summary["errors"]["sse"] / expected["sse"] - 1)
            cases.bench.report(f"{name}: relative gap in the sum of squares", [gap], 1e-5)
        else:
            gap = abs(summary["noise"]["conc"] - expected["rse"])
            cases.bench.report(f"{name}: gap in the residual standard error", [gap], 5e-4)
        if name in ("misra1a", "rat42"):
            for key, source, digits in (("value", "parameters", 6), ("stderr", "stderr", 4)):
                right = -np.log10(worst(summary["parameters"], key, expected[source]))
                cases.bench.report(f"{name}: right digits in each {key}", [right], digits, True)


def stiff(cases: Cases) -> None:
    data = cases.folder / "published/boehm.csv"
    errors = cases.fit(data, data.with_suffix(".eq").read_text())["errors"]
    excess = errors["negative_log_likelihood"] - 138.222
    cases.bench.report("boehm: negative log-likelihood above the published", [excess], 0.008)
    print(f"That takes {cases.bench.seconds:.1f} s.", file=sys.stderr)
    truth = {"k1": 0.05, "k2": 2e6, "k3": 3e3}
    law = "a' = k3*b*c - k1*a\nb' = k1*a - k3*b*c - k2*b^2\nc' = k2*b^2\n"
    gaps = []
    for factors in itertools.product((0.1, 10), repeat=3):
        guesses = zip(truth, np.multiply(factors, list(truth.values())), strict=True)
        text = "".join(f"param {name} = {guess}\n" for name, guess in guesses) + law
        gaps.append(
            worst(cases.fit(cases.folder / "users/stiff.csv", text)["parameters"], "value", truth)
        )
    cases.bench.report("Stiff kinetics, 8 guesses 10 times off: worst error", [max(gaps)], 0.01)


def misfit(summary: dict[str, Any]) -> float:
    """The columns' mean noise: unlike one unbroken run's error, it means something in chaos."""
    return float(np.exp(np.mean(np.log(list(summary["noise"].values())))))


def laws(cases: Cases) -> None:
    random, reached, seconds = np.random.default_rng(cases.bench.seed), [], []
    for path in sorted(cases.folder.glob("laws/*.eq")):
        data, truth = cases.law(path.stem)
        best = misfit(cases.fit(data, GUESS.sub(r"\1\2 in [0, inf]", truth)))
        for _ in range(5):
            rough = GUESS.sub(
                lambda m: f"{m[1]}{float(m[2]) * 3.0 ** random.choice([-1, 1])} in [0, inf]", truth
            )
            reached.append(misfit(cases.fit(data, rough)) <= 1.005 * best)
            seconds.append(cases.bench.seconds)
        print(path.stem, sum(reached[-5:]), f"{max(seconds[-5:]):.2f} s", file=sys.stderr)
    name = f"laws, guesses 3 times off: % of {len(reached)} fits that reach the best misfit"
    cases.bench.report(name, [100 * float(np.mean(reached))], 95, True)
    print(f"A fit takes {np.median(seconds):.2f} s in the median.", file=sys.stderr)


def coverage(cases: Cases) -> None:
    random = np.random.default_rng(cases.bench.seed)
    for name in ("gompertz", "monod", "pendulum-wide"):
        data, text = cases.law(name)
        names, rows = columns_of(data), read(data)
        clean = cases.solve(name, data, *(("--group", "run") if names[0] == "run" else ()))
        truth = {m[1].split()[1]: float(m[2]) for m in GUESS.finditer(text)}
        covered = []
        for _ in range(cases.draws):
            noise = 0.03 * clean.std(axis=0) * random.normal(size=clean.shape)
            rows[:, -clean.shape[1] :] = clean + noise
            found = cases.fit(cases.write(names, rows), text)["parameters"]
            covered += [found[p]["low"] <= value <= found[p]["high"] for p, value in truth.items()]
        share = 100 * float(np.mean(covered))
        cases.bench.report(f"{name}: % of 95% intervals that cover, at least", [share], 92, True)
        cases.bench.report(f"{name}: the same, at most", [share], 98)


def net(cases: Cases) -> None:
    """Starts are drawn between pairs of the data's rows, so they lie within their range."""
    data, text = cases.law("rosenzweig")
    text = text.replace("x*y/(h + x)", "net(x, y)").replace("param h = 1\n", "")
    cases.fit(data, text)
    random, seen, errors = np.random.default_rng(cases.bench.seed), read(data)[:, 1:], []
    times = read(data.with_suffix(".test.csv"))[:, 0]
    for _ in range(20):
        start = random.choice(seen, 2).mean(axis=0)
        table = cases.write(
            ["t", "x", "y"], np.column_stack([times, np.tile(start, (len(times), 1))])
        )
        truth = cases.solve("rosenzweig", table)
        scaled = (cases.bench.predict(table) - truth) / truth.std(axis=0)
        errors.append(float(np.sqrt(np.mean(scaled**2))))
    cases.bench.report(
        "rosenzweig with a net: NRMSE, median of 20", [float(np.median(errors))], 0.05
    )
    print(
        f"{sum(e <= 0.05 for e in errors)} are within it; the worst is {max(errors):.3g}.",
        file=sys.stderr,
    )


def real(cases: Cases) -> None:
    bench = cases.bench

    def fit(example: str, data: str, *flags: object) -> dict[str, Any]:
        return cases.fit(bench.series / data, (EXAMPLES / f"{example}.eq").read_text(), *flags)

    subjects = fit("theophylline", "Theoph.csv", "--group", "Subject")["parameters"]
    fixed = sum(parameter["stderr"] is not None for parameter in subjects.values())
    bench.report("Theophylline: parameters with an error bar", [fixed], 36, True)

    fit("lynx-hare", pelts := "hudson-bay-lynx-hare.csv", "--noise", "relative")
    counts = np.loadtxt(bench.series / pelts, delimiter=",", skiprows=3)[:, 1:]
    logs = np.log(bench.predict(bench.series / pelts, "--warmup", len(counts)) / counts)
    spread = float(np.sqrt((logs**2).sum() / (logs.size - 6)))
    bench.report("Lynx and hare: deviation of the log residuals", [spread], 0.26)

    fit("tanks", tanks := "dataBenchmark.csv", "--dt", 4)
    level = np.genfromtxt(bench.series / tanks, delimiter=",", skip_header=1, usecols=[3])
    flags = ("--states", "yVal", "--inputs", "uVal", "--warmup", 50)
    error = bench.predict(bench.series / tanks, *flags)[:, 0] - level
    bench.report("Cascaded tanks: test RMSE, V", [float(np.sqrt(np.mean(error**2)))], 0.20)

    friction = fit("pendulum", "real_pend_h_1.txt", "--time", 2)["parameters"]["coulomb"]
    ratio = friction["value"] / (friction["stderr"] or np.inf)
    bench.report("Pendulum: Coulomb friction, in standard errors", [ratio], 3, True)


def main() -> int:
    parts = {part.__name__: part for part in (published, stiff, laws, coverage, net, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("series", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seed", type=int, default=0, help="of the guesses, noise and starts")
    parser.add_argument("--draws", type=int, default=200, help="of the noise, for each coverage")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[1] / "build/neupde")
    arguments = parser.parse_args()
    print("| Figure | Target | NeuPDE | | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.program, arguments.series, Path(scratch), None, arguments.seed)
        for name in arguments.only:
            parts[name](Cases(bench, arguments.cases, arguments.draws))
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
