"""Adam on a Problem in JAX: by Diffrax under jit and vmap, or by a plain scan of RK4.

Several Adam steps run inside one compiled call, so that Python's dispatch costs nothing.
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from peers.problem import Array, Form, Model, Problem

jax.config.update("jax_enable_x64", True)


class ScanPeer:
    def __init__(self, problem: Problem, form: Form, remat: bool, steps: int) -> None:
        self.problem, self.model = problem, Model(problem, jnp, form)
        self.remat, self.steps_per_call = remat, steps
        self.states, self.times = jnp.asarray(problem.states), jnp.asarray(problem.times)
        weights = [jnp.asarray(block) for block in problem.weights()]
        zeros = [jnp.zeros_like(block) for block in weights]
        self.state = (weights, zeros, zeros, jnp.zeros((), problem.dtype))
        draws = problem.draw(np.random.default_rng(0), self.steps_per_call)
        self.run = jax.jit(self.adam_steps).lower(self.state, draws, 0.0).compile()
        self.step_bytes: int = self.run.memory_analysis().temp_size_in_bytes

    def solve(self, weights: Any, t0: Array, data: Array) -> Array:
        h, rate = self.problem.dt, self.model.field(weights)

        def step(x: Array, elapsed: Array) -> tuple[Array, Array]:
            t = t0 + elapsed
            k1 = rate(t, x)
            k2 = rate(t + h / 3, x + h / 3 * k1)
            k3 = rate(t + 2 * h / 3, x + h * (k2 - k1 / 3))
            k4 = rate(t + h, x + h * (k1 - k2 + k3))
            x = x + h / 8 * (k1 + 3 * (k2 + k3) + k4)
            return x, x

        elapsed = h * jnp.arange(self.problem.window, dtype=data.dtype)
        body = jax.checkpoint(step, prevent_cse=False) if self.remat else step
        return jnp.concatenate([data[:1], jax.lax.scan(body, data[0], elapsed)[1]])

    def loss(self, weights: Any, first: Array) -> Array:
        first = first[0] if len(first) == 1 else first  # one window needs no batch axis
        rows = self.states[jnp.add.outer(jnp.arange(self.problem.window + 1), first)]
        data = self.model.arranged(rows)
        return self.model.loss(weights, self.solve(weights, self.times[first], data), data)

    def adam_steps(self, state: Any, draws: Array, rate: float) -> Any:
        return jax.lax.scan(lambda now, first: self.adam_step(now, first, rate), state, draws)[0]

    def adam_step(self, state: Any, first: Array, rate: float) -> tuple[Any, None]:
        weights, mean, square, count = state
        gradient, count = jax.grad(self.loss)(weights, first), count + 1
        mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, gradient)
        square = jax.tree.map(lambda s, g: 0.999 * s + 0.001 * g * g, square, gradient)
        size, unbias = rate / (1 - 0.9**count), 1 / (1 - 0.999**count)
        weights = [
            w - size * m / (jnp.sqrt(unbias * s) + 1e-8)
            for w, m, s in zip(weights, mean, square, strict=True)
        ]
        return (weights, mean, square, count), None

    def gradient(self, first_rows: Array) -> list[Any]:
        """From the very program that is timed. At a rate of zero, Adam's mean tends to it."""
        draws = np.tile(first_rows.astype(np.int32), (self.steps_per_call, 1))
        mean = self.run(self.state, draws, 0.0)[1]
        return [block / (1 - 0.9**self.steps_per_call) for block in mean]

    def train(self, draws: Array) -> None:
        self.state = jax.block_until_ready(self.run(self.state, draws, self.problem.given["rate"]))

    def current_weights(self) -> list[Array]:
        return [np.asarray(block) for block in self.state[0]]


class DiffraxPeer(ScanPeer):
    def solve(self, weights: Any, t0: Array, data: Array) -> Array:
        import diffrax  # here, so that a plain scan's process does not pay for it

        class ThreeEighths(diffrax.AbstractERK):  # type: ignore[misc]
            tableau: ClassVar[Any] = diffrax.ButcherTableau(
                a_lower=(np.array([1 / 3]), np.array([-1 / 3, 1]), np.array([1.0, -1, 1])),
                b_sol=np.array([1, 3, 3, 1]) / 8,
                b_error=np.zeros(4),
                c=np.array([1 / 3, 2 / 3, 1]),
            )
            interpolation_cls: ClassVar[Any] = (
                diffrax.ThirdOrderHermitePolynomialInterpolation.from_k
            )

            def order(self, terms: Any) -> int:
                return 4

        steps, rate = self.problem.window, self.model.field(weights)
        times = self.problem.dt * jnp.arange(steps + 1, dtype=data.dtype)

        def one_window(start: Array, begins: Array) -> Array:
            return diffrax.diffeqsolve(
                diffrax.ODETerm(lambda t, x, args: rate(begins + t, x)),
                ThreeEighths(scan_kind="bounded"),
                times[0],
                times[-1],
                None,
                start,
                saveat=diffrax.SaveAt(t0=True, steps=True),
                stepsize_controller=diffrax.StepTo(times),
                adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=steps),
                max_steps=steps,
                throw=False,
            ).ys

        if t0.ndim == 0:
            return one_window(data[0], t0)
        return jax.vmap(one_window, out_axes=1)(data[0], t0)
