"""Learns differential equations from time-dependent data.

`fit` finds a law, or fits the one that you write, and gives a `Fit` with a `Model`. `load` opens a
saved model or an equation file. `Estimator` is the same in scikit-learn's manner.

A keyword is the command line's flag of that name, with `_` for `-`.
"""

from . import _processor  # noqa: F401  (it must come before the engine)
from ._engine import __version__ as __version__
from ._errors import DataWarning, InputError, ModelWarning, NumericalError
from ._estimator import Estimator
from ._fit import Fit, Parameter, fit
from ._model import Model, load, verify
from ._progress import Progress
from ._reading import inspect
from ._results import Benchmark, Classification, Equations, Gradient, Verification

__all__ = [
    "Benchmark",
    "Classification",
    "DataWarning",
    "Equations",
    "Estimator",
    "Fit",
    "Gradient",
    "InputError",
    "Model",
    "ModelWarning",
    "NumericalError",
    "Parameter",
    "Progress",
    "Verification",
    "fit",
    "inspect",
    "load",
    "verify",
]

for _name in __all__:  # tracebacks and pickles then name the public place
    globals()[_name].__module__ = __name__
