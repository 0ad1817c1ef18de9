"""Keywords. Their names, help and checks are all in the engine's table of flags."""

import inspect
import os
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

import numpy as np

from . import _engine
from ._errors import InputError, UnknownKeyword, in_keywords

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def keywords_of(command: str) -> dict[str, str]:
    """Each keyword with its line of help."""
    return {
        flag.replace("-", "_"): f"({values or 'bool'}) {in_keywords(text)}"
        for flag, values, text in _engine.Settings(command, None).table()
    } | {"config": "(FILE) Keywords as a JSON object; those given here win"}


def as_typed(value: Any) -> str:
    """One value as it would follow its flag. A float reads back exactly."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, slice | range) and value.step in (None, 1):
        return ":".join("" if end is None else str(end) for end in (value.start, value.stop))
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def is_listing(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def check_names(command: str, keywords: Mapping[str, Any]) -> None:
    for name in keywords:
        if name not in keywords_of(command):
            near = _engine.Settings(command, None).nearest(name.replace("_", "-"))
            raise UnknownKeyword(
                f"there is no keyword {name!r} here; did you mean {near.replace('-', '_')!r}?"
            )


def settings_for(
    command: str, keywords: Mapping[str, Any], model: _engine.Model | None = None
) -> _engine.Settings:
    """A keyword that is None is as one that is left out."""
    check_names(command, keywords)
    settings = _engine.Settings(command, model)
    if keywords.get("config") is not None:
        settings.configure(as_typed(keywords["config"]))
    for name, value in keywords.items():
        if value is None or name == "config":
            continue
        if name == "equations" and isinstance(value, list | tuple):
            value = "\n".join(value)
        elif name == "rows" and isinstance(value, tuple) and len(value) == 2:
            value = slice(*value)
        elif isinstance(value, Mapping | set):
            raise InputError(f"{name}= takes one value or a list, and not a {type(value).__name__}")
        typed = [as_typed(item) for item in value] if is_listing(value) else as_typed(value)
        settings.set(name.replace("_", "-"), typed)
    return settings


def takes_flags_of(command: str) -> Callable[[Function], Function]:
    """Lists the keywords in a function's docstring and signature, for help and completion."""

    def document(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        flags = {k: v for k, v in keywords_of(command).items() if k not in signature.parameters}
        more = [inspect.Parameter(k, inspect.Parameter.KEYWORD_ONLY, default=None) for k in flags]
        function.__dict__["__signature__"] = signature.replace(parameters=own + more)
        lines = (
            textwrap.fill(f"{name}: {text}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
            for name, text in flags.items()
        )
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keywords:", *lines])
        return function

    return document
