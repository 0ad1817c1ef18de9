"""How far a fit has come."""

import math
import sys
import time
from typing import NamedTuple


class Progress(NamedTuple):
    """What a fit's `progress` function is given, several times a second."""

    stage: str
    fraction: float
    """Of the whole fit, from 0 to 1."""
    loss: float


class ProgressLine:
    """On standard error: a line that rewrites itself in a terminal or a notebook, and occasional
    plain lines elsewhere. A fit that ends within `delay` seconds shows none."""

    def __init__(self, delay: float) -> None:
        self.began, self.due, self.width = time.monotonic(), delay, 0
        self.rewrites = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())

    def __call__(self, progress: Progress) -> None:
        spent = time.monotonic() - self.began
        if spent < self.due or sys.stderr is None:
            return
        self.due = spent + (0.2 if self.rewrites else min(max(spent / 5, 1), 30))
        line = (
            f"{progress.fraction:4.0%}  loss {progress.loss:<9.3g} {spent:.0f} s  {progress.stage}"
        )
        if self.rewrites:
            line = f"[{'#' * math.floor(20 * progress.fraction):.<20}] {line}"[:79]
            line, self.width = "\r" + line.ljust(self.width), len(line)
        print(line, end="" if self.rewrites else "\n", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self.width:
            print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)
