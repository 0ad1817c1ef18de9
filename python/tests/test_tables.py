"""Tables of every kind go in, and come back as they were."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import DECAY

import neupde

LAW = neupde.load("x' = -0.5*x")
T = np.arange(5.0)
X = 3 * np.exp(-0.5 * T)


@pytest.mark.parametrize("dtype", ["f4", "f2", ">f8", "i2", "u1", "g", object, "U8"])
def test_any_dtype_and_order_is_read_as_its_values(dtype):
    x = np.array([[9, 1], [7, 4], [8, 2], [3, 5]])
    expected = "t,x1,x2\n0,9,1\n2,7,4\n4,8,2\n6,3,5\n"
    typed = x.astype(dtype)
    for layout in (typed, np.asfortranarray(typed), np.repeat(typed, 2, 1)[:, ::2], typed.tolist()):
        assert neupde.inspect(layout, t=[0, 2, 4, 6], csv=True) == expected
    assert neupde.inspect(list(typed), t=2 * np.arange(4), csv=True) == expected
    assert neupde.inspect(typed, t=2, csv=True) == expected


def test_missing_values_of_every_spelling_are_nan():
    for x in (
        np.ma.array([3, 2, 5, 1], mask=[0, 1, 0, 0]),
        pd.Series([3, pd.NA, 5, 1], dtype="Int64"),
        np.array([3, None, 5, 1]),
    ):
        assert neupde.inspect(x, dt=1, csv=True) == "t,x1\n0,3\n1,NaN\n2,5\n3,1\n"


def test_arrays_records_and_mappings_come_back_alike():
    assert LAW.predict(X, t=T) == pytest.approx(X, 1e-6)
    both = LAW.predict([X[:, None], 2 * X[:3, None]], t=[T, T[:3]])
    assert [part.shape for part in both] == [(5, 1), (3, 1)] and both[1][0, 0] == 6
    assert list(LAW.predict({"x": X, "t": T})) == ["x", "t"]
    records = LAW.predict(np.rec.fromarrays([T, X], names="t,x"))
    assert records.dtype.names == ("t", "x") and records["x"] == pytest.approx(X, 1e-6)


def test_a_model_of_a_frame_takes_a_bare_array(frame, found):
    array = found.model.predict(frame[["prey", "foxes"]].to_numpy(), t=frame.t)
    shuffled = found.model.predict(frame[["foxes", "t", "prey"]])
    assert np.array_equal(array, shuffled[["prey", "foxes"]])


def test_an_array_may_hold_its_times_or_be_named(frame):
    table = frame.to_numpy()[:, [1, 0, 2]]
    fit = neupde.fit(table, time=2, degree=2, hidden=0, latent=0)
    assert fit.model.predict(table) == pytest.approx(table, abs=0.1)
    assert LAW.predict(np.c_[T, X], time=1) == pytest.approx(np.c_[T, X], 1e-6)
    assert LAW.predict(np.c_[T, X], T[:, None], states=2)[:, 0] == pytest.approx(X, 1e-6)
    assert neupde.inspect(table[:, ::2], frame.t, states=["a", "b"], csv=True).startswith("t,a,b\n")


@pytest.mark.parametrize(
    "index, until",
    [
        (pd.date_range("2024-03-01", periods=7), "2024-03-07"),
        (pd.period_range("2024-03-01", periods=7, name="day"), pd.Timestamp("2024-03-07")),
        (
            pd.date_range("2024-03-31 01:59:58", periods=7, freq="s", tz="Europe/Paris"),
            pd.Timestamp("2024-03-31 03:00:04", tz="Europe/Paris"),
        ),
        (pd.to_timedelta(np.arange(7), "s"), pd.Timedelta("6s")),
        (pd.Index(np.arange(7.0)), 6),
        (pd.Index(np.arange(1990, 1997), name="year"), 1996),
    ],
)
def test_an_index_of_times_comes_back_and_is_extended(index, until):
    data = pd.DataFrame({"x": X}, index[:5])
    pd.testing.assert_frame_equal(LAW.predict(data), data, rtol=1e-6)
    longer = LAW.predict(data.x, until=until)
    assert longer.name == "x" and longer.index.equals(index) and longer.index.name == index.name
    assert longer.iloc[-1] == pytest.approx(3 * np.exp(-3), 1e-6)


def test_interleaved_groups_keep_their_rows_and_labels():
    data = pd.DataFrame(
        {"who": pd.Categorical(["b", "a"] * 5), "x": np.outer(X, [1, 2]).ravel(), "t": T.repeat(2)},
        index=list("qwertyuiop"),
    )
    pd.testing.assert_frame_equal(LAW.predict(data, group="who"), data, rtol=1e-6)
    pd.testing.assert_frame_equal(LAW.predict(data[::-1], group="who"), data[::-1], rtol=1e-6)
    pd.testing.assert_frame_equal(LAW.predict(data, group="who", rows="2:8"), data[2:8], rtol=1e-6)
    levels = data.set_index(["who", "t"])
    pd.testing.assert_frame_equal(LAW.predict(levels), levels, rtol=1e-6)
    assert list(LAW.predict(levels, until=5).index[-2:]) == [("b", 5), ("a", 5)]


def test_labels_need_not_be_text(frame):
    data = frame.set_axis([7, 0, ("fox", "count")], axis=1)
    fit = neupde.fit(data, time=7, degree=2, hidden=0, latent=0)
    assert list(fit.model.predict(data)) == list(data)


def test_inputs_may_be_columns_or_given_beside():
    t = np.linspace(0, 10, 101)
    u = np.sin(2 * t)
    law = "param a = 1\nparam b = 1\nx' = -a*x + b*push"
    x = neupde.load("x' = -0.5*x + 2*push").simulate([1], t, u)
    beside = neupde.fit(x, t, u=u, equations=law)
    within = neupde.fit(pd.DataFrame({"t": t, "x": x[:, 0], "push": u}), equations=law)
    assert beside.parameters == within.parameters
    assert beside.parameters["b"].value == pytest.approx(2, 1e-5)
    searched = neupde.fit(x, t, u=u, degree=1, hidden=0, latent=0).model
    assert searched.predict(x, t, u=u) == pytest.approx(x, abs=1e-4)
    assert searched.simulate([1], t, u) == pytest.approx(x, abs=1e-4)


def test_xarray_in_time_alone_is_a_table():
    series = xr.DataArray(X, {"time": T}, name="x", attrs={"units": "g"})
    for data in (series, series.to_dataset(), series.expand_dims(variable=["x"])):
        forecast = LAW.predict(data)
        xr.testing.assert_allclose(forecast, data)
        assert forecast.attrs == data.attrs


def test_what_is_left_out_is_a_warning_at_the_callers_line(decay):
    with pytest.warns(neupde.DataWarning, match="Not used .*note") as caught:
        neupde.fit(decay.assign(note="dry"), equations=DECAY)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "data, keywords, complaint",
    [
        (X, {}, "has no times"),
        (X, {"t": T[:4]}, "5 rows, and t has 4"),
        (X, {"t": T, "dt": 1}, "only one of"),
        (X, {"t": [0, 1, 3, 2, 4]}, "data, row 3: .* out of order"),
        (X * 1j, {"t": T}, "complex"),
        (X + [0, 0, np.inf, 0, 0], {"t": T}, "row 2"),
        (np.ones((5, 2, 2)), {"t": T}, 'kind="pde"'),
        (np.ones((5, 3)), {"t": T, "equations": DECAY}, "name the columns"),
        ([X, X], {"t": [T, T, T]}, "2 trajectories"),
        ([[1, 2], [3]], {"dt": 1}, "do not make an array"),
        ([], {"dt": 1}, "empty"),
        (None, {}, "NoneType"),
        (pd.DataFrame([[0, 1, 2]], columns=list("txx")), {}, "two columns"),
        ({"t": T, "x": X[:2]}, {}, "every row"),
        ({"t": T, "x": X}, {"time": "hours"}, "no column .*hours.*time="),
        ("absent.csv", {}, "cannot read absent.csv"),
    ],
)
def test_bad_data_are_refused_by_name(data, keywords, complaint):
    with pytest.raises(neupde.InputError, match=complaint):
        neupde.fit(data, **keywords)
