"""A model as a function: rhs, simulate and sympy."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from conftest import FIXTURES, hunt, solved

import neupde

EVERYTHING = """
param a = 0.3
r = sin(x)*cos([y z]) + tan(x/4) + exp(-t) + log(2 + x^2) + sqrt(1 + push^2)
x'' = -a*x' - tanh(x) + r + abs(x)^1.5*sign([y z])/9
[y z]' = min(x, 0.2) - max([y z], -0.5)/pi
"""
MODELS = [EVERYTHING, FIXTURES / "oracle/model.json", FIXTURES / "law-2.json"]


@pytest.mark.parametrize("source", MODELS)
def test_rhs_sympy_and_the_exported_source_agree(source):
    model = pickle.loads(pickle.dumps(neupde.load(source)))
    random = np.random.default_rng(0)
    x, u = random.normal(size=(len(model.states), 9)), random.normal(size=len(model.inputs))
    exported = {}
    exec(model.export("python"), exported)
    expected = np.array([exported["rhs"](0.4, point, *[u][: len(u)]) for point in x.T]).T
    assert np.abs(expected).min() > 0
    assert model.rhs(0.4, x, u) == pytest.approx(expected, 1e-11)
    for point in (x[:, 0], x[:, 0].copy(), x[:, 0].tolist()):
        assert model.rhs(0.4, point, u) == pytest.approx(expected[:, 0], 1e-11)
    values = dict(zip([*model.states, *model.inputs, "t"], [*x[:, 0], *u, 0.4], strict=True))
    values = {sympy.Symbol(name): value for name, value in values.items()}
    symbolic = [float(rate.subs(values)) for rate in model.sympy().values()]
    assert symbolic == pytest.approx(expected[:, 0], 1e-11)


def test_a_polynomial_has_only_its_own_terms(found):
    prey, foxes = sympy.symbols("prey foxes")
    terms = found.model.sympy()["prey"].as_coefficients_dict()
    assert terms.keys() == {prey, prey * foxes} and abs(terms[prey * foxes] + 0.5) < 1e-3


def test_simulate_is_what_solve_ivp_finds(found):
    t = np.linspace(0, 10, 50)
    ours = found.model.simulate([3.5, 1.2], t, rtol=1e-11)
    assert ours == pytest.approx(solved(found.model.rhs, [3.5, 1.2], t), 1e-8)
    assert found.model.simulate([3.5, 1.2], t) == pytest.approx(solved(hunt, [3.5, 1.2], t), 1e-2)
    by_name = found.model.simulate(pd.Series({"foxes": 1.2, "prey": 3.5}), t, rtol=1e-11)
    assert np.array_equal(by_name, ours)


def test_a_given_start_wins_over_a_written_one_and_jumps_follow_inputs():
    law = neupde.load("x' = -x\nx(0) = 5\nx += dose\nobserve y = 2*x")
    t, none = np.array([0, 1, 2.0]), np.full(3, np.nan)
    assert law.simulate(None, t, none)[:, 0] == pytest.approx(5 * np.exp(-t), 1e-6)
    dosed = law.simulate([1], t - 7, [np.nan, 4, np.nan])
    assert dosed[:, 0] == pytest.approx(np.exp(-t) + [0, 0, 4 / np.e], 1e-6)


def test_inputs_are_values_constants_or_a_function():
    law, t = neupde.load("x' = a - b"), np.linspace(0, 2, 5)
    for u in (np.c_[t + 1, np.ones(5)], lambda t: [t + 1, 1], pd.DataFrame({"b": 1, "a": t + 1})):
        assert law.simulate([0], t, u)[:, 0] == pytest.approx(t * t / 2)
    assert law.simulate(0, t, [3, 1])[:, 0] == pytest.approx(2 * t)
    assert law.rhs(2, [0], lambda t: [t, 5]) == [-3]


def test_groups_and_latent_states():
    t = np.linspace(0, 6, 61)
    rates = {"slow": 1.0, "fast": 1.3}
    data = pd.concat(pd.DataFrame({"t": t, "x": np.cos(w * t), "run": k}) for k, w in rates.items())
    model = neupde.fit(data, group="run", equations="param w = 1.1 per group\nx'' = -w^2*x").model
    assert (model.states, model.measured, model.groups) == (["x", "x'"], ["x"], ["slow", "fast"])
    assert model.rhs(0, np.array([1.0, 0]), group="fast") == pytest.approx([0, -1.69], 1e-6)
    assert model.simulate([1, 0], t, group="fast")[:, 0] == pytest.approx(np.cos(1.3 * t), abs=1e-5)
    with pytest.raises(neupde.InputError, match="slow, fast"):
        model.rhs(0, np.array([1.0, 0]))
    alone = neupde.fit(np.cos(t), t, equations="param k = 1.1\nx'' = -k*x").model
    with pytest.warns(neupde.ModelWarning, match="does not give x'"):
        assert alone.simulate([2], t) == pytest.approx(2 * np.cos(t)[:, None], abs=1e-5)


def test_a_blow_up_is_an_error_that_keeps_the_rows_before():
    with pytest.raises(neupde.NumericalError, match="t = (1|0.99)") as caught:
        neupde.load("x' = x^2").simulate([1], [0, 0.5, 2])
    partial = pickle.loads(pickle.dumps(caught.value)).partial[:, 0]
    assert partial == pytest.approx([1, 2, np.nan], 1e-6, nan_ok=True)


@pytest.mark.parametrize(
    "call, complaint",
    [
        (lambda m: m.rhs(0, np.ones(3)), r"2 states \(prey, foxes\), and was given 3"),
        (lambda m: m.rhs(0, None), "2 states"),
        (lambda m: m.rhs(0, np.ones(2), np.ones(1)), "0 inputs"),
        (lambda m: m.simulate([1], [0, 1]), "2 states"),
        (lambda m: m.simulate([1, np.nan], [0, 1]), "not finite"),
        (lambda m: m.simulate([1, 1], [1, 0]), "does not come after"),
        (lambda m: m.simulate([1, 1], []), "no times"),
        (lambda m: m.simulate([1, 1], [0, 1], states="prey"), "no keyword"),
        (lambda m: m.simulate([1, 1], [0, 1], group="a"), "no per-group"),
    ],
)
def test_bad_arguments_are_refused_by_name(found, call, complaint):
    with pytest.raises(neupde.InputError, match=complaint):
        call(found.model)
