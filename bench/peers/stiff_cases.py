"""Four problems of the Test Set for IVP Solvers (Bari), with their rate constants as parameters."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclasses.dataclass
class StiffCase:
    """The loss is the sum over the times and states of (y / size)^2."""

    name: str
    rates: list[str]  # Of y0, y1, ..., in the parameters p0, p1, ...
    parameters: list[float]
    start: list[float]
    sizes: list[float]  # Each state's greatest, roughly.
    later_times: Array
    least_gradient_error: float = 0  # Below this, there is no reference to trust.

    @property
    def times(self) -> Array:
        return np.array([0.0, *self.later_times])

    @property
    def weight(self) -> Array:
        return np.array([size**-2.0 for size in self.sizes])

    @property
    def floor(self) -> float:
        """atol over rtol, for every solver."""
        return 1e-3 * min(self.sizes)

    @functools.cached_property
    def code(self) -> Any:
        return compile(f"[{', '.join(self.rates)}]", self.name, "eval")

    def rhs(self, y: Any, p: Any) -> Sequence[Any]:
        """On the numbers or symbols of any library."""
        names = {f"y{i}": y[i] for i in range(len(self.start))}
        names |= {f"p{i}": p[i] for i in range(len(self.parameters))}
        return list(eval(self.code, names))

    def gradient_from(self, states: Array, slopes: Array) -> Array:
        """From states as [time][state], and their slopes as [time][parameter][state]."""
        return np.asarray(np.einsum("ti,tpi->p", 2 * self.weight * states, slopes))

    def error(self, values: Array, reference: Array) -> float:
        """Of states, the largest relative one, down to a thousandth of each state's size. Of a
        gradient, that of the vector of slopes in the parameters' logarithms."""
        if reference.ndim == 2:
            allowed = np.abs(reference) + 1e-3 * np.array(self.sizes)
            return float(np.max(np.abs(values.reshape(reference.shape) - reference) / allowed))
        gap = np.linalg.norm((values - reference) * self.parameters)
        return float(gap / np.linalg.norm(reference * self.parameters))


def evenly_to(end: float) -> Array:
    return np.arange(1.0, 11.0) * end / 10


CASES = [
    StiffCase(
        "rober",
        ["-p0*y0 + p1*y1*y2", "p0*y0 - p1*y1*y2 - p2*(y1*y1)", "p2*(y1*y1)"],
        [0.04, 1e4, 3e7],
        [1, 0, 0],
        [1, 3.6e-5, 1],
        10.0 ** np.arange(-1.0, 12.0),
    ),
    StiffCase(
        "hires",
        [
            "-p0*y0 + p1*y1 + p2*y2 + p3",
            "p0*y0 - p4*y1",
            "-p5*y2 + p1*y3 + p6*y4",
            "p2*y1 + p0*y2 - p7*y3",
            "-p8*y4 + p1*y5 + p1*y6",
            "-p9*y5*y7 + p10*y3 + p0*y4 - p1*y5 + p10*y6",
            "p9*y5*y7 - p11*y6",
            "-p9*y5*y7 + p11*y6",
        ],
        [1.71, 0.43, 8.32, 0.0007, 8.75, 10.03, 0.035, 1.12, 1.745, 280, 0.69, 1.81],
        [1, 0, 0, 0, 0, 0, 0, 0.0057],
        [1, 0.15, 0.02, 0.5, 0.2, 0.7, 0.0057, 0.0057],
        evenly_to(321.8122),
    ),
    StiffCase(
        "orego",
        ["p0*(y1 + y0*(1 - p1*y0 - y1))", "(y2 - (1 + y0)*y1)/p0", "p2*(y0 - y2)"],
        [77.27, 8.375e-6, 0.161],
        [1, 2, 3],
        [1.2e5, 1.8e3, 3.1e4],
        evenly_to(360),
    ),
    # The sensitivities grow by many decades in each jump, and then cancel.
    StiffCase(
        "vdpol", ["y1", "p0*(1 - y0*y0)*y1 - y0"], [1000], [2, 0], [2, 1.3e3], evenly_to(2000), 1e-4
    ),
]
