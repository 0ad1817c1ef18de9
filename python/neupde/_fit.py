"""Learning a model from data."""

import contextlib
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from . import _engine, _figures
from ._errors import InputError, NumericalError, in_keywords, warn
from ._keywords import takes_flags_of
from ._model import Model, folder
from ._progress import Progress, ProgressLine
from ._reading import read
from ._values import StrPath


class Parameter(NamedTuple):
    """An estimate with its standard error and 95% interval. What the data cannot fix is NaN."""

    value: float
    stderr: float
    low: float
    high: float
    at_bound: bool


class Fit:
    """What `fit` found. It prints as its summary, and a notebook shows its equations and plots."""

    model: Model
    parameters: dict[str, Parameter]
    """Of written equations, or of a discovered law. A per-group value is named `a[GROUP]`."""
    summary: dict[str, Any]
    """All that summary.json holds, such as `errors`, `noise` and `correlations`."""
    verdict: str
    """One sentence that opens with Good, Rough or Failed."""
    warnings: list[str]
    report: str
    """The text of report.html."""

    def __init__(self, result: _engine.Fit, data: _engine.Dataset, report: str) -> None:
        """Use `neupde.fit`."""
        # Through its file's text, so that it equals the saved and the pickled model to the bit.
        self.model = Model(_engine.Model.from_json(result.model.to_json()))
        self.parameters = {name: Parameter(*row) for name, row in result.parameters().items()}
        self.summary = json.loads(result.summary_json)
        self.verdict = in_keywords(self.summary["verdict"])
        self.warnings = [in_keywords(warning) for warning in result.warnings]
        self.report = report
        self._text = in_keywords(result.summary).rstrip()
        self._curves = _figures.Curves.of(result, data)

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return _figures.notebook_html(self.report)

    def plot(self) -> Any:
        """A Matplotlib figure of the data beside the model, with the band of written equations.

        In chaos the model's curves start afresh at each horizon. A field shows its first run.
        A notebook draws it if it ends a cell, or is given to `display`.
        """
        return _figures.plot(self._curves)


@contextlib.contextmanager
def run_folder(out: StrPath | None) -> Iterator[str]:
    """Without `out`, a temporary one, which stays only if Ctrl-C leaves a state to resume."""
    path = tempfile.mkdtemp(prefix="neupde-") if out is None else folder(out)
    keep = out is not None
    try:
        yield path
    except KeyboardInterrupt:
        if Path(path, "training.state").exists():
            keep = True
            print(f"To carry on, fit again with out={path!r}, resume=True", file=sys.stderr)
        raise
    except NumericalError as error:
        message, saved, _ = str(error).partition(". The last good model is ")
        if saved:
            error.partial = Model(_engine.Model.load(path + "/model.json"))
            error.args = error.args if keep else (message,)
        raise
    finally:
        if not keep:
            shutil.rmtree(path, ignore_errors=True)


@takes_flags_of("fit")
def fit(
    data: Any,
    t: Any = None,
    *,
    u: Any = None,
    out: StrPath | None = None,
    resume: bool = False,
    progress: bool | Callable[[Progress], object] | None = None,
    **keywords: Any,
) -> Fit:
    """Finds the differential equation behind the data, or fits the unknowns of `equations`.

    Args:
        data: A path, a DataFrame or Series, an array (rows, states), a mapping of columns, an
            xarray object, or a list of them with one for each trajectory. NaN is a missing value.
            For an array, `states=["x", "y"]` names the columns.
        t: The rows' times or their spacing, if the data do not hold them; or a list of those.
        u: Inputs that the data do not hold, as (rows, inputs); or a list of those.
        out: A folder for model.json, summary.json, report.html and the training state.
        resume: Carry on from the training state in `out`.
        progress: Whether to show it, which by default a fit does after two seconds; or a function
            that is given each `Progress`, and may raise to stop the fit.
        **keywords: The command's flags. `equations` is a path or the text itself, and a field's
            `times`, `x`, `y` and `inputs` may be values instead of files.

    Raises:
        InputError: The data or the keywords are unfit.
        NumericalError: Training broke down. Its `partial` is the last good model, if any.
        KeyboardInterrupt: After Ctrl-C, with the training state saved.
    """
    if resume and out is None:
        raise InputError("resume=True needs out=, the folder of the run to resume")
    reading = read("fit", data, t, u, keywords)
    line = ProgressLine(2 if progress is None else 0 if progress else float("inf"))
    show = progress if callable(progress) else line

    def report(stage: str, fraction: float, loss: float) -> None:
        show(Progress(stage, fraction, loss))

    with run_folder(out) as path, contextlib.closing(line):
        found = _engine.fit(reading.data, reading.settings, path, bool(resume), report)
        result = Fit(found, reading.data, Path(path, "report.html").read_text("utf-8", "replace"))
    warn(result.warnings + [result.verdict] * (result.summary["grade"] == "failed"))
    return result
