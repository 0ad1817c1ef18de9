"""Simulated flows for bench/reduced.py. Each gives snapshots [time][channel][point] at any times.

The search for reduced models was developed on DEVELOPMENT and on the two wakes. UNSEEN was written
down before that work and shaped none of it, so keep it out of any tuning.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Flow:
    simulate: Callable[[Array], Array]
    spacing: float
    noise: float = 0  # as a share of each channel's deviation


def solve(rates: Callable[[Array], Array], start: Array, times: Array) -> Array:
    solution = solve_ivp(
        lambda _, state: rates(state.reshape(start.shape)).ravel(),
        (0, times[-1]),
        start.ravel(),
        t_eval=times,
        rtol=1e-8,
        atol=1e-10,
    )
    return np.asarray(solution.y.T.reshape(len(times), len(start), -1))


def ring(points: int, length: float) -> tuple[Array, Callable[[Array, int], Array]]:
    """A periodic grid, and its spectral derivatives."""
    waves = 2j * np.pi * np.fft.rfftfreq(points, length / points)

    def derivative(values: Array, order: int) -> Array:
        return np.fft.irfft(waves**order * np.fft.rfft(values), points)

    return np.arange(points) * length / points, derivative


def spiral_wave(times: Array) -> Array:
    """Barkley's excitable medium, in a box. A turn takes about 20 snapshots."""
    y, x = np.mgrid[:48, :48]

    def rates(state: Array) -> Array:
        u, v = state
        wide = np.pad(u, 1, mode="edge")
        spread = wide[2:, 1:-1] + wide[:-2, 1:-1] + wide[1:-1, 2:] + wide[1:-1, :-2] - 4 * u
        return np.array([spread / 0.36 + u * (1 - u) * (u - (v + 0.02) / 0.8) / 0.04, u - v])

    return solve(rates, np.array([1.0 * (y > 24), 0.4 * (x < 24)]), 25 + times)


def sloshing(times: Array) -> Array:
    """Viscous shallow water in a rocked tank, with its mirror image. A period is 5.4 snapshots."""
    x, d = ring(96, 2)

    def rates(state: Array) -> Array:
        h, u, phase = state
        push = 0.12 * np.sin(np.pi * x) * np.sin(phase)
        return np.array([-d(h * u, 1), 0.03 * d(u, 2) - d(u * u / 2 + h, 1) + push, 3.05 + 0 * x])

    return solve(rates, np.array([1 + 0 * x, 0 * x, 0 * x]), 10 + times)[:, :2, :49]


def merging_vortices(times: Array) -> Array:
    """The vorticity of two like vortices that have begun to merge, by Navier-Stokes."""
    y, x = np.mgrid[:48, :48] * 2 * np.pi / 48 - np.pi
    kx, ky = np.meshgrid(np.fft.rfftfreq(48, 1 / 48), np.fft.fftfreq(48, 1 / 48))
    squares = kx**2 + ky**2

    def rates(state: Array) -> Array:
        w = np.fft.rfft2(state[0])
        stream = w / np.maximum(squares, 1)
        u, v, wx, wy = np.fft.irfft2(1j * np.array([ky * stream, -kx * stream, kx * w, ky * w]))
        carried = np.fft.rfft2(u * wx + v * wy) * (squares < 16**2)
        return np.fft.irfft2(-carried - 1e-3 * squares * w)

    pair = sum(np.exp(-((x - side) ** 2 + y**2) / 0.4) for side in (-0.7, 0.7))
    return solve(rates, np.array([pair]), 20 + times)


def burgers(times: Array) -> Array:
    """A front that travels and decays."""
    x, d = ring(96, 2 * np.pi)
    return solve(lambda u: 0.04 * d(u, 2) - u * d(u, 1), np.array([1 + 0.6 * np.sin(x)]), 2 + times)


def brusselator(times: Array) -> Array:
    """Two reacting species between walls, on their way to a limit cycle."""
    x = (np.arange(48) + 0.5) / 48
    decay = -1e-3 * (np.pi * np.arange(48)) ** 2

    def rates(state: Array) -> Array:
        u, v = state
        made = u * u * v - (1.9 + 0.6 * x) * u
        return np.asarray(idct(decay * dct(state)) + np.array([1 - u + made, -made]))

    return solve(rates, np.array([1.15 + 0 * x, 1.9 + 0.6 * x]), times)


def ginzburg_landau(times: Array) -> Array:
    """A wave packet that grows where the medium is unstable, and saturates."""
    x, d = ring(96, 60)

    def rates(state: Array) -> Array:
        a, slope, bend = (part[0] + 1j * part[1] for part in (state, d(state, 1), d(state, 2)))
        growth = 0.75 - 0.005 * (x - 30) ** 2
        rate = (1 - 1j) * bend - (2 + 0.2j) * slope + growth * a - (1 + 1j) * abs(a) ** 2 * a
        return np.array([rate.real, rate.imag])

    return solve(rates, np.array([0.003 * np.exp(-((x - 25) ** 2) / 8), 0 * x]), 5 + times)


def falling_film(times: Array) -> Array:
    """A train of waves of the dispersive Kuramoto-Sivashinsky equation, as it settles."""
    x, d = ring(32, 20)
    start = np.array([2 * np.cos(np.pi * x / 10) + np.sin(np.pi * x / 5)])
    return solve(lambda u: -(u + 2) * d(u, 1) - d(u, 2) - d(u, 3) - d(u, 4), start, 15 + times)


def solitons(times: Array) -> Array:
    """Two phases of the Korteweg-de Vries equation."""
    x, d = ring(32, 2 * np.pi)
    start = np.array([0.8 * np.cos(x) + 0.3 * np.sin(2 * x)])
    return solve(lambda u: -(u + 2) * d(u, 1) - 0.12 * d(u, 3), start, times)


UNSEEN = {
    "noisy spiral wave": Flow(spiral_wave, 0.22, 0.1),
    "sloshing": Flow(sloshing, 0.38),
    "merging vortices": Flow(merging_vortices, 0.6),
}
DEVELOPMENT = {
    "Burgers": Flow(burgers, 0.15),
    "noisy Burgers": Flow(burgers, 0.15, 0.05),
    "Brusselator": Flow(brusselator, 0.35),
    "Ginzburg-Landau": Flow(ginzburg_landau, 0.4),
    "falling film": Flow(falling_film, 0.3),
    "noisy fast film": Flow(falling_film, 0.7, 0.05),
    "solitons": Flow(solitons, 0.25),
}
