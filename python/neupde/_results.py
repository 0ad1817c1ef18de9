"""What a model's methods give back."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray


class Equations(str):
    """A model's law as text, with its numbers beside it."""

    terms: dict[str, dict[str, float]]
    """For each state, the coefficient of each term: `{"x": {"x*y": -1.0, "1": 2.0}}`."""
    distance: float
    """The gap to the model's own rates, relative to their size; above 0 for a network."""

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@dataclass(frozen=True)
class Gradient:
    """The loss and its derivatives. `result["loss"]` works too, as in the command's JSON."""

    loss: float
    gradient: dict[str, Any]
    """An array for each block of the model file's weights, and a float for each parameter."""
    choice: str
    """What `memory=` picked, in words."""

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


@dataclass(frozen=True, repr=False)
class Verification:
    """The checks of the gradient methods. It is true if all passed, and prints as their table."""

    passed: bool
    table: str

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.table + ("All checks passed." if self.passed else "Some checks FAILED.")


class Cost(TypedDict):
    method: str
    checkpoints: int | None
    seconds: float
    bytes: float
    error: float


@dataclass(frozen=True, repr=False)
class Benchmark:
    """The cost of each gradient method. It prints as a table."""

    rows: list[Cost]
    """Each has `method`, `checkpoints`, `seconds`, `bytes` and `error`."""
    table: str

    def __repr__(self) -> str:
        return self.table.rstrip()


@dataclass(frozen=True)
class Classification:
    """Each image's likeliest label, and its probability."""

    labels: NDArray[np.int64]
    probabilities: NDArray[np.float64]
    error: float | None
    """The share of the true labels that were missed, if those were given."""
