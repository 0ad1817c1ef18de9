import pickle

import numpy as np
import pytest
from conftest import DECAY, hunt
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import neupde

SMALL = {"degree": 2, "hidden": 0, "latent": 0}


def test_it_has_pysindys_methods(frame, capsys):
    x, t = frame[["prey", "foxes"]].to_numpy(), frame.t.to_numpy()
    estimator = neupde.Estimator(**SMALL).fit(x, t=t, feature_names=["a", "b"])
    estimator = pickle.loads(pickle.dumps(estimator))
    rates = estimator.predict(x)
    assert rates == pytest.approx(np.array(hunt(0, x.T)).T, abs=1e-2)
    slopes = np.gradient(x, t, axis=0, edge_order=2)
    assert 0.99 < estimator.score(x, t=t) == pytest.approx(r2_score(slopes, rates))
    assert estimator.score(x, x_dot=rates) == 1 and estimator.score(x, t=2 * t) < 0.5
    assert estimator.simulate(x[0], t) == pytest.approx(x, abs=0.05)
    estimator.print()
    assert capsys.readouterr().out.splitlines() == estimator.equations()
    product = estimator.get_feature_names().index("a*b")
    assert estimator.coefficients()[:, product] == pytest.approx([-0.5, 0.3], 1e-2)


def test_a_frames_rates_are_a_frame(frame):
    estimator = neupde.Estimator(**SMALL).fit(frame)
    rates = estimator.predict(frame[["foxes", "prey"]][5:9])
    assert list(rates) == ["foxes", "prey"] and list(rates.index) == [5, 6, 7, 8]
    assert rates.prey[5] == estimator.model_.rhs(0, frame.loc[5])[0]
    assert estimator.score(frame) == pytest.approx(estimator.score(frame.set_index("t")))


def test_it_follows_scikit_learn(frame):
    estimator = neupde.Estimator(equations=DECAY, states=["x"])
    assert clone(estimator).get_params() == estimator.get_params()
    assert estimator.set_params(seed=3).seed == 3 and estimator.degree is None
    with pytest.raises(ValueError, match="did you mean"):
        estimator.set_params(sed=3)
    with pytest.raises(NotFittedError):
        estimator.predict(np.ones(3))

    x = frame[["prey", "foxes"]].to_numpy()
    folds = TimeSeriesSplit(2, test_size=40)
    search = GridSearchCV(neupde.Estimator(**SMALL), {"degree": [1, 2]}, cv=folds, n_jobs=2)
    assert search.fit(x, frame.t).best_params_ == {"degree": 2}
    assert make_pipeline(StandardScaler(), neupde.Estimator(dt=0.1, **SMALL)).fit(x).score(x) > 0.99


def test_latent_states_are_scored_by_the_forecast():
    t = np.linspace(0, 10, 101)
    estimator = neupde.Estimator(equations="param k = 1.2\nx'' = -k*x").fit(np.cos(t), t)
    assert estimator.score(np.sin(t), t) > 0.9999 and estimator.score(np.sin(2 * t), t) < 0.5
    with pytest.raises(neupde.InputError, match="use simulate"):
        estimator.predict(np.cos(t))
