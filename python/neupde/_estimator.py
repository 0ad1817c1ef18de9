"""`fit` in the manner of scikit-learn and PySINDy."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _engine
from ._errors import InputError
from ._fit import Fit, fit
from ._keywords import check_names, keywords_of, takes_flags_of
from ._model import Model
from ._reading import Reading, is_list_of_runs, read
from ._values import Floats, Run, floats, is_a, runs_of

# Those that only say how data are read, and so apply to new data too.
_READING = ("dt", "separator", "decimal", "header", "skip_lines", "sheet", "x", "y")


class Estimator:
    """Finds or fits a differential equation, with scikit-learn's conventions and PySINDy's methods.

    Its parameters are the keywords of `neupde.fit`, and None leaves one to the engine.
    """

    fit_: Fit
    """The whole result, with its parameters, verdict and plots."""
    model_: Model
    n_features_in_: int
    feature_names_in_: NDArray[Any]

    @takes_flags_of("fit")
    def __init__(self, **keywords: Any) -> None:
        """Stores the keywords, which `fit` checks."""
        self.set_params(**keywords)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Every keyword, by name."""
        return {name: self._params.get(name) for name in keywords_of("fit")}

    def set_params(self, **keywords: Any) -> "Estimator":
        """Changes some keywords, and returns the estimator."""
        check_names("fit", keywords)
        self._params.update(keywords)
        return self

    @property
    def _params(self) -> dict[str, Any]:
        """Attributes, as scikit-learn has them. `equations` is a method too, and so stays apart."""
        params: dict[str, Any] = vars(self).setdefault("_keywords", {})
        return params

    def __getattr__(self, name: str) -> Any:
        if name in keywords_of("fit"):
            return self._params.get(name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        (self._params if name in keywords_of("fit") else vars(self))[name] = value

    def __copy__(self) -> "Estimator":
        copy = type(self)()
        vars(copy).update(vars(self), _keywords=dict(self._params))
        return copy

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self._params.items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"

    def __sklearn_is_fitted__(self) -> bool:
        return "model_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(None, TargetTags(required=False), input_tags=InputTags(allow_nan=True))

    def _model(self) -> Model:
        if self.__sklearn_is_fitted__():
            return self.model_
        error = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", InputError)
        raise error("this Estimator has not been fitted; call fit first")

    def _keywords_beside(self, t: Any, names: Any) -> dict[str, Any]:
        """Times that are given win over the estimator's own."""
        dropped = () if t is None else ("dt", "time")
        return {k: v for k, v in self._params.items() if k in names and k not in dropped}

    def fit(
        self, x: Any, t: Any = None, *, u: Any = None, feature_names: list[str] | None = None
    ) -> "Estimator":
        """Learns the model, and returns the estimator.

        Args:
            x, t, u: The data, as for `neupde.fit`. A search over parameters splits `t` as it would
                a target.
            feature_names: Names for an array's columns, which may go on to those of `u`.
        """
        keywords = self._keywords_beside(t, self._params)
        if feature_names is not None:
            first = x[0] if is_list_of_runs(x, t) else x
            width = np.shape(first)[1] if np.ndim(first) > 1 else 1
            names = list(feature_names)
            keywords |= {"states": names[:width], "inputs": names[width:] or None}
        self.fit_ = fit(x, t, u=u, **keywords)
        self.model_ = self.fit_.model
        self.n_features_in_ = len(self.model_.measured)
        self.feature_names_in_ = np.array(self.model_.measured, object)
        return self

    def _read(self, x: Any, t: Any, u: Any, needs_times: bool) -> Reading:
        model = self._model()
        keywords = self._keywords_beside(t, _READING)
        first = x[0] if is_list_of_runs(x, t) else x
        untimed = t is None and keywords.get("dt") is None and self._params.get("time") is None
        is_array = (
            isinstance(first, list | tuple | np.ndarray) and not np.asarray(first).dtype.names
        )
        is_bare = is_a(first, "pandas", "DataFrame") and model._remembered("time") not in first
        if untimed and not needs_times and (is_array or is_bare):
            keywords["dt"] = 1
        return read("predict", x, t, u, keywords, model._engine)

    def _has_plain_rates(self) -> bool:
        """Whether a row of data is a whole state."""
        model = self._model()
        return model.kind == "ode" and set(model.measured) == set(model.states)

    def _rates_at(self, data: _engine.Dataset, run: Run) -> tuple[list[str], Floats, Floats]:
        """The names of the states among the data, their values, and their rates."""
        model = self._model()
        names = data.state_names + data.input_names
        wanted = model.states + model.inputs
        if set(wanted) <= set(names):
            order = [names.index(name) for name in wanted]
        elif not model._engine.named() and len(names) == len(wanted):
            order = list(range(len(names)))
        else:
            raise InputError(
                f"the model takes {', '.join(wanted)}; the data have {', '.join(names)}"
            )
        values = np.hstack([run.states, run.inputs])[:, order]
        count = len(model.states)
        states, inputs = floats(values[:, :count], "x"), floats(values[:, count:], "u")
        group = model._group_number(run.label if len(model.groups) > 1 else None)
        rates = model._rates.at_rows(run.times, states, inputs, group)
        return [names[j] for j in order[:count]], states, rates

    def predict(self, x: Any, t: Any = None, *, u: Any = None) -> Any:
        """The rates x' at each row, as in PySINDy, and as the kind of thing that `x` is.

        `t` is needed only if they depend on it. For a forecast, see `simulate` or `model_.predict`.
        """
        if not self._has_plain_rates():
            raise InputError(
                f"a row of data does not give all of {', '.join(self._model().states)}, so it "
                "has no rates; use simulate or model_.predict"
            )
        reading = self._read(x, t, u, self._model()._variables.time_dependent)
        found = [(run, *self._rates_at(reading.data, run)) for run in runs_of(reading.data)]
        return reading.restore_table(
            found[0][1], [run._replace(states=r) for run, _, _, r in found]
        )

    def score(self, x: Any, t: Any = None, *, u: Any = None, x_dot: Any = None) -> float:
        """R² of the rates against `x_dot` or the data's differences, as in PySINDy.

        Noise in the data lowers it. A field, or a model with latent states, has no rates at a row,
        so its forecast is compared with the data instead. The states count equally.
        """
        reading = self._read(x, t, u, x_dot is None or self._model()._variables.time_dependent)
        runs = runs_of(reading.data)
        if not self._has_plain_rates():
            return self._score_forecast(reading, runs)
        _, states, rates = zip(*(self._rates_at(reading.data, run) for run in runs), strict=True)
        if x_dot is not None:
            slopes = [floats(part, "x_dot") for part in (x_dot if reading.is_list else [x_dot])]
        elif all(len(run.times) > 2 and np.all(np.diff(run.times) > 0) for run in runs):
            pairs = zip(states, runs, strict=True)
            slopes = [np.gradient(s, run.times, axis=0, edge_order=2) for s, run in pairs]
        else:
            raise InputError("differences need three rows at distinct times; give x_dot=")
        truth, found = np.concatenate(slopes), np.concatenate(rates)
        if truth.size != found.size:
            raise InputError(f"x_dot has the shape {truth.shape}; give {found.shape}")
        known = ~np.isnan(np.concatenate(states)).any(axis=1)
        return r_squared(truth.reshape(found.shape)[known], found[known])

    def _score_forecast(self, reading: Reading, runs: list[Run]) -> float:
        if self._model().kind == "ode":  # the latent states are found from the first rows
            reading.settings.set("warmup", str(min(50, max(len(run.times) for run in runs) // 2)))
        forecast = _engine.predict(self._model()._engine, reading.data, reading.settings)[0]

        def columns(data: _engine.Dataset, names: list[str]) -> Floats:
            rows = np.concatenate([run.states for run in runs_of(data)])
            channels = rows.reshape(len(rows), len(data.state_names), -1)
            return np.column_stack([channels[:, data.state_names.index(n)].ravel() for n in names])

        names = [name for name in forecast.state_names if name in reading.data.state_names]
        return r_squared(columns(reading.data, names), columns(forecast, names))

    def simulate(self, x0: Any, t: ArrayLike, u: Any = None, **keywords: Any) -> NDArray[Any]:
        """The solution from `x0`, as an array (len(t), states); see `Model.simulate`."""
        return self._model().simulate(x0, t, u, **keywords)

    def equations(self) -> list[str]:
        """The law, with a line for each state."""
        return self._model().equations().splitlines()

    def print(self) -> None:
        """Prints the law."""
        print(self._model().equations(), end="")

    def get_feature_names(self) -> list[str]:
        """The terms of the law, in the order of `coefficients`."""
        rates = self._model().equations().terms.values()
        return list(dict.fromkeys(term for rate in rates for term in rate))

    def coefficients(self) -> Floats:
        """An array (states, terms)."""
        terms, rates = self.get_feature_names(), self._model().equations().terms.values()
        return np.array([[rate.get(term, 0.0) for term in terms] for rate in rates])


def r_squared(truth: Floats, found: Floats) -> float:
    """The mean over the columns. Missing truths are skipped, and a blow-up is minus infinity."""
    misses = np.where(np.isnan(truth), 0, np.where(np.isnan(found), np.inf, (found - truth) ** 2))
    miss, spread = misses.sum(axis=0), np.nansum((truth - np.nanmean(truth, axis=0)) ** 2, axis=0)
    return float(np.mean(1 - np.divide(miss, spread, out=1.0 * (miss > 0), where=spread > 0)))
