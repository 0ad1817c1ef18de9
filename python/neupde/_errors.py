"""Errors and warnings, and the engine's messages in Python's terms."""

import importlib
import os
import re
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any


class InputError(ValueError):
    """Bad data, keywords or files. The message names the cause and a remedy."""


class UnknownKeyword(InputError, TypeError):
    """A keyword that is no flag of its command."""


class NumericalError(RuntimeError):
    """Valid input on which the mathematics failed, such as a solution that blows up."""

    partial: Any = None
    """What there was before that: a forecast that ends in NaN, or a fit's last good `Model`."""


class DataWarning(UserWarning):
    """A row, column or variable of the data was left out, or a value was changed."""


class ModelWarning(UserWarning):
    """A reason to doubt a fit or a forecast."""


_WORDS = "pde|rom|ode|implicit|dopri5|adjoint|checkpoint|lbfgs|lm|paper|auto|previous|dmy|mdy|ymd"
_FLAG = re.compile(
    rf"(?<![\w/-])--([a-z][a-z0-9-]*)(?: (?:({_WORDS}|[ntcyx]{{2,5}})\b|(\d+(?:\.\d+)?|[A-Z]+\b)))?"
)


def in_keywords(message: str) -> str:
    """Writes `--max-steps` as `max_steps=`, and `--kind pde` as `kind="pde"`."""

    def keyword(found: re.Match[str]) -> str:
        name, word, plain = found.groups()
        return name.replace("-", "_") + "=" + (f'"{word}"' if word else plain or "")

    return _FLAG.sub(keyword, message)


def warn(messages: Iterable[str], category: type[Warning] = ModelWarning) -> None:
    """Each is attributed to the line that called this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(in_keywords(message), category, stacklevel=level)


def checked(result: Any, failure: str) -> Any:
    """The result, unless the engine gave it up part-way."""
    if not failure:
        return result
    error = NumericalError(in_keywords(failure))
    error.partial = result
    raise error


def require(module: str, purpose: str) -> Any:
    """An optional dependency."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error
