"""A training problem as bench/step describes it, and its mathematics for any array library."""

import dataclasses
import functools
import json
import subprocess
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Array = Any  # a NumPy, PyTorch or JAX array
Request = dict[str, Any]

GRID = 32  # the Burgers case's periodic unit square


def ask(program: str, request: Request) -> dict[str, Any]:
    answer = subprocess.run([program, json.dumps(request)], check=True, stdout=subprocess.PIPE)
    return dict(json.loads(answer.stdout))


@dataclasses.dataclass(frozen=True)
class Form:
    """Ways to write the same field. Each peer is run in those that suit it, and keeps the best."""

    axis: int = -1  # of the components: 0 leaves the windows contiguous, -1 the components
    # The dictionary: each degree as "blocks" of products, or as one "gather"; all degrees as one
    # concatenation of "slices"; or term by "term".
    terms: str = "blocks"


class Problem:
    def __init__(self, description: dict[str, Any]) -> None:
        self.given = given = description
        self.dtype = np.dtype("float32" if given["precision"] == "f32" else "float64")
        self.on_grid: bool = given["model"] == "burgers"
        self.window: int = given["window"]
        self.dt: float = given["times"][1]
        shape = (GRID, GRID, 1) if self.on_grid else (len(given["scale"]),)
        self.states = np.array(given["states"], self.dtype).reshape(-1, *shape)
        self.times = np.tile(np.array(given["times"], self.dtype), len(given["states"]))
        self.first_rows = np.array([run * given["rows"] + row for run, row in given["windows"]])
        self.terms = [
            tuple(i for i, power in enumerate(row) for _ in range(power))
            for row in given["exponents"]
        ]

    def weights(self) -> list[Array]:
        hidden, outputs = self.given["hidden"], len(self.given["scale"])
        shapes = [(hidden, len(self.terms)), (hidden,), (outputs, hidden), (outputs,)]
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        blocks = np.split(np.array(self.given["weights"], self.dtype), ends[:-1])
        return [block.reshape(shape) for block, shape in zip(blocks, shapes, strict=True)]

    def draw(self, random: np.random.Generator, steps: int) -> Array:
        """The first rows of random windows, for that many Adam steps."""
        size, rows = (steps, self.given["batch"]), self.given["rows"]
        runs = random.integers(len(self.given["states"]), size=size)
        return (runs * rows + random.integers(rows - self.window, size=size)).astype(np.int32)

    def gap(self, gradient: Sequence[Array]) -> float:
        """From our gradient on `first_rows`, relative to it."""
        ours = np.array(self.given["gradient"])
        theirs = np.concatenate([np.asarray(block).ravel() for block in gradient])
        return float(np.linalg.norm(theirs - ours) / np.linalg.norm(ours))


class Model:
    """The paper's network and objective, in `xp`: torch or jax.numpy."""

    def __init__(self, problem: Problem, xp: Any, form: Form) -> None:
        self.problem, self.xp, self.form = problem, xp, form
        # PyTorch pays for each call, so it gets its fused operations.
        self.affine = getattr(xp, "addmm", lambda bias, left, right: bias + left @ right)
        self.take = getattr(
            xp, "index_select", lambda values, axis, at: xp.take(values, at, axis, mode="clip")
        )
        low, high = np.array(problem.given["low"]), np.array(problem.given["high"])
        self.centre, self.gain, self.scale = (
            self.column(xp.asarray(np.array(values, problem.dtype)))
            for values in ((low + high) / 2, 2 / (high - low), problem.given["scale"])
        )
        self.y, self.x = xp.asarray((np.indices((GRID, GRID)) / GRID).astype(problem.dtype))
        self.degrees = [
            [term for term in problem.terms if len(term) == degree]
            for degree in range(1, len(problem.terms[-1]) + 1)
        ]
        self.gathers = [
            (
                xp.asarray([lower.index(term[:-1]) for term in terms]),
                xp.asarray([term[-1] for term in terms]),
            )
            for lower, terms in zip(self.degrees, self.degrees[1:], strict=False)
        ]

    def variables(self, t: Array, x: Array) -> Array:
        xp, axis = self.xp, self.form.axis
        if not self.problem.given["timed"]:
            return x
        u = x[0] if axis == 0 else x[..., 0]
        if not self.problem.on_grid:
            return xp.concatenate([x, xp.stack([t], axis)], axis)
        east, west, north, south = (xp.roll(u, k, a) for a in (-1, -2) for k in (-1, 1))
        first = [(east - west) * (GRID / 2), (north - south) * (GRID / 2)]
        second = [(east + west - 2 * u) * GRID**2, (north + south - 2 * u) * GRID**2]
        places = [xp.broadcast_to(v, u.shape) for v in (self.x, self.y, t[..., None, None])]
        return xp.stack([u, *first, *second, *places], axis)

    def dictionary(self, n: Array) -> Array:
        xp, axis = self.xp, self.form.axis

        def part(values: Array, index: Any) -> Array:
            return values[index] if axis == 0 else values[..., index]

        if self.form.terms == "term":

            @functools.cache
            def monomial(term: tuple[int, ...]) -> Array:
                return monomial(term[:-1]) * monomial(term[-1:]) if term[1:] else part(n, term[0])

            return xp.stack([monomial(term) for term in self.problem.terms], axis)
        levels, slices = [n], [n]
        for lower, (parents, factors) in zip(self.degrees, self.gathers, strict=False):
            if self.form.terms == "gather":
                levels.append(self.take(levels[-1], axis, parents) * self.take(n, axis, factors))
                continue
            firsts = [term[0] for term in lower]
            blocks = [
                part(n, slice(i, i + 1)) * part(levels[-1], slice(firsts.index(i), None))
                for i in range(n.shape[axis])
            ]
            slices += blocks
            levels.append(xp.concatenate(blocks, axis))
        return xp.concatenate(slices if self.form.terms == "slices" else levels, axis)

    def column(self, values: Array) -> Array:
        return values[:, None] if self.form.axis == 0 else values

    def field(self, weights: Sequence[Array]) -> Callable[[Array, Array], Array]:
        """All that depends on the weights alone is done once, here."""
        first = self.form.axis == 0
        a1, b1 = weights[0] if first else weights[0].T, self.column(weights[1])
        a2, b2 = (
            self.scale * (weights[2] if first else weights[2].T),
            self.scale * self.column(weights[3]),
        )

        def layer(matrix: Array, bias: Array, v: Array) -> Array:
            return self.affine(bias, matrix, v) if first else self.affine(bias, v, matrix)

        def rate(t: Array, x: Array) -> Array:
            v = self.variables(t, x)
            if self.problem.on_grid:
                v = v.reshape(len(v), -1) if first else v.reshape(-1, v.shape[-1])
            z = self.dictionary((v - self.centre) * self.gain)
            out = layer(a2, b2, self.xp.tanh(layer(a1, b1, z)))
            return out.reshape(x.shape) if self.problem.on_grid else out

        return rate

    def arranged(self, rows: Array) -> Array:
        """From [time][window][component], as the data are, to the form's order."""
        return self.xp.moveaxis(rows, -1, 1) if self.form.axis == 0 else rows

    def loss(self, weights: Sequence[Array], path: Array, data: Array) -> Array:
        given = self.problem.given
        return (
            ((path - data) ** 2).sum()
            + given["beta1"] * sum(abs(block).sum() for block in weights)
            + given["beta2"] / (2 * self.problem.dt) * ((path[1:] - path[:-1]) ** 2).sum()
        )
