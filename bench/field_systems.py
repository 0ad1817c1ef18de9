"""PDEs that bench/fields.py simulates, from random starts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
Law = dict[str, dict[str, float]]


@dataclass
class System:
    """u_t = rate(u, d), where u is [channel][y][x] and d(u, i, j) is i times in x and j in y."""

    name: str
    law: Law | None
    rate: Callable[[Array, Callable[..., Array]], list[Array]]
    shape: tuple[int, int, int]
    spacing: tuple[float, float]
    dt: float
    snapshots: int
    boundary: str = "periodic"
    scheme: str = "spectral"  # or second-order differences, with the wall at a "vertex" or a "cell"
    mean: tuple[float, ...] = (0, 0)
    size: float = 1
    waves: int = 3

    def derivative(self, u: Array, i: int, j: int = 0) -> Array:
        for axis, order, h in ((-1, i, self.spacing[0]), (-2, j, self.spacing[1])):
            if order > 0:
                along = self.by_waves if self.scheme == "spectral" else self.by_differences
                u = np.moveaxis(along(np.moveaxis(u, axis, -1), order), -1, axis) / h**order
        return u

    def by_waves(self, u: Array, order: int) -> Array:
        n = u.shape[-1]
        return np.fft.irfft(np.fft.rfft(u) * (2j * np.pi * np.fft.rfftfreq(n)) ** order, n)

    def by_differences(self, u: Array, order: int) -> Array:
        ends = (
            (-1, 0)
            if self.boundary == "periodic"
            else (0, -1)
            if self.scheme == "cell"
            else (1, -2)
        )
        wide = np.concatenate([u[..., [ends[0]]], u, u[..., [ends[1]]]], axis=-1)
        return (wide[..., 2:] - wide[..., :-2]) / 2 if order == 1 else np.diff(wide, 2)

    def wave(self, points: int, k: int, phase: float) -> Array:
        if points == 1:
            return np.ones(1)
        if self.boundary == "periodic":
            return np.cos(2 * np.pi * k * np.arange(points) / points + phase)
        s = (
            (np.arange(points) + 0.5) / points
            if self.scheme == "cell"
            else np.linspace(0, 1, points)
        )
        return np.cos(np.pi * k * s) if self.boundary == "neumann" else np.sin(np.pi * (k + 1) * s)

    def solve(self, seed: int) -> Array:
        """[time][channel][y][x], from a random sum of long waves."""
        rng = np.random.default_rng(seed)
        start = np.zeros(self.shape)
        for channel, mean in zip(start, self.mean, strict=False):
            for i, j in np.ndindex(self.waves + 1, self.waves + 1):
                phases = rng.uniform(0, 2 * np.pi, 2)
                along_y = self.wave(self.shape[1], j, phases[0])
                channel += rng.normal() * np.outer(along_y, self.wave(self.shape[2], i, phases[1]))
            channel[:] = mean + channel * self.size / np.abs(channel).max()
        moving = np.ones(self.shape)
        if self.boundary == "dirichlet":
            moving[:, :, [0, -1]] = 0
            moving[:, [0, -1] if self.shape[1] > 1 else [], :] = 0

        def rate(_: float, u: Array) -> Array:
            return (moving * np.array(self.rate(u.reshape(self.shape), self.derivative))).ravel()

        times = self.dt * np.arange(self.snapshots)
        path = solve_ivp(rate, (0, times[-1]), start.ravel(), t_eval=times, rtol=1e-8, atol=1e-10)
        return np.asarray(path.y.T.reshape(-1, *self.shape))
