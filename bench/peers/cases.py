"""What is timed, against which forms of which peers, and to what targets."""

import dataclasses

from peers.problem import Request
from peers.train import Entry


@dataclasses.dataclass
class Case:
    name: str
    request: Request  # to bench/step, whose defaults are the Lorenz case
    entries: list[Entry]
    over_torch: float
    over_jax: float
    least_share: float = 0  # of the FMA peak, in per cent
    tolerance: float = 1e-11  # of the gradients' agreement

    def target(self, library: str) -> float:
        return self.over_jax if library in ("scan", "diffrax") else self.over_torch


def forms(library: str, *terms: str, remat: bool = False) -> list[Entry]:
    return [Entry(library, axis, way, remat) for way in terms for axis in (0, -1)]


def usual_forms(steps: int) -> list[Entry]:
    """A scan takes that many Adam steps in a call. Diffrax's are slower, and need fewer."""
    scans = [Entry("scan", 0, terms) for terms in ("slices", "blocks", "gather", "term")]
    scans += [Entry("scan", 0, "slices", remat=True), Entry("scan", -1, "blocks", remat=True)]
    scans += [Entry("scan", -1, terms) for terms in ("slices", "gather")]
    diffrax = Entry("diffrax", -1, "blocks", steps=max(1, steps // 10))
    return [*TORCH, *(scan._replace(steps=steps) for scan in scans), diffrax]


TORCH = forms("torchdiffeq", "blocks", "gather")
SMALL = usual_forms(300)
SINGLE: Request = {"precision": "f32"}
SPIRAL: Request = {"model": "spiral", "rows": 501}
BURGERS: Request = {"model": "burgers", "batch": 16, "window": 2, "rows": 100, **SINGLE}
GRID_FORMS = (
    TORCH
    + forms("scan", "gather")
    + forms("scan", "term", remat=True)
    + [Entry("diffrax", -1, "gather")]
)
LONG: Request = {"batch": 1, "window": 10_000, "rows": 10_001, "dt": 0.001}
LONG |= {"method": "checkpoint", "schedule": "observation"}
LONG_FORMS = [
    Entry("scan", -1, terms, remat) for terms in ("slices", "term") for remat in (False, True)
] + [Entry("diffrax", -1, "blocks")]

CASES = {
    case.name: case
    for case in [
        Case("lorenz-f64", {}, SMALL, 100, 4),
        Case("lorenz-f32", SINGLE, SMALL, 185, 6, tolerance=1e-4),
        Case("spiral-f64", SPIRAL, SMALL, 60, 5),
        Case("spiral-f32", {**SPIRAL, **SINGLE}, SMALL, 150, 5, tolerance=1e-4),
        Case("reduced", {"model": "reduced", "batch": 256}, usual_forms(3), 3, 3, least_share=60),
        Case("burgers", BURGERS, GRID_FORMS, 3, 3, least_share=60, tolerance=1e-3),
        # torchdiffeq is left out of this one: a single step would take it many seconds.
        Case("long", LONG, LONG_FORMS, 1, 6),
        # Two discretisations of the continuous adjoint agree only to the scheme's error.
        Case(
            "adjoint",
            {"method": "adjoint"},
            forms("odeint_adjoint", "blocks", "gather"),
            50,
            0,
            tolerance=1e-6,
        ),
    ]
}

GOAL: Request = {"rate": 0.01, "goal": 0.05, "iterations": 5000}
