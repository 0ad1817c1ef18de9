"""Fields as arrays and as xarray objects."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
import xarray as xr
from conftest import command

import neupde

T, X = np.linspace(0, 1, 21), np.arange(32) * 2 * np.pi / 32
U = sum(np.exp(-0.1 * k * k * T[:, None]) * np.sin(k * X + k) / k for k in (1, 2, 3))
HEAT = xr.DataArray(U, {"time": T, "x": X}, name="heat", attrs={"units": "K"})
LAW = "param D = 0.3\nheat' = D*heat_xx"


@pytest.fixture(scope="module")
def fit():
    return neupde.fit(HEAT, equations=LAW)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_an_xarray_gives_what_its_file_gives_the_command(fit, form):
    HEAT.to_netcdf("heat.nc", format=form)
    Path("law.eq").write_text(LAW)
    command("fit", "heat.nc", "--kind", "pde", "--equations", "law.eq", "--out", "run")
    theirs = json.loads(Path("run/summary.json").read_text())["parameters"]["D"]
    assert fit.parameters["D"].value == theirs["value"] == pytest.approx(0.1, 1e-3)
    assert np.array_equal(fit.model.predict("heat.nc"), fit.model.predict(HEAT))


def test_a_forecast_has_the_datas_axes_coordinates_and_names(fit):
    for data in (HEAT, HEAT.T, HEAT[:, ::-1], HEAT.to_dataset()):
        forecast = fit.model.predict(data)
        xr.testing.assert_allclose(forecast, data, atol=1e-4)
        assert forecast.attrs == data.attrs
    assert fit.model.predict(HEAT, until=1.1).time.values == pytest.approx(np.linspace(0, 1.1, 23))
    assert fit.model.predict(U, t=T, x=X) == pytest.approx(U, abs=1e-4)
    assert fit.model.simulate(U[0], T) == pytest.approx(U, abs=1e-4)
    assert fit.model.sympy() == {"heat": fit.parameters["D"].value * sympy.Symbol("heat_xx")}
    assert len(fit.plot().axes) == 6
    with pytest.raises(neupde.InputError, match="PDE"):
        fit.model.rhs(0, U[0])


def test_channels_and_dates():
    days = pd.date_range("2024-01-01", periods=21)
    data = xr.Dataset({"a": HEAT, "b": 2 * HEAT.T}).assign_coords(time=days)
    law = neupde.load("a' = 0.005*a_xx\nb' = 0.005*b_xx")
    xr.testing.assert_allclose(law.predict(data), data, atol=5e-3)
    stacked = data.to_dataarray("what")
    xr.testing.assert_allclose(law.predict(stacked), stacked, atol=5e-3)
    assert law.predict(data, until="2024-01-23").time[-1] == np.datetime64("2024-01-23")


def test_a_reduced_model_solves_snapshots_and_amplitudes():
    model = neupde.fit(U.T, T, kind="rom", modes=3, degree=1, hidden=0, latent=0).model
    assert model.predict(U.T, T) == pytest.approx(U.T, abs=1e-4)
    assert model.simulate(U[0], T) == pytest.approx(U, abs=1e-4)
    assert model.simulate([1, 0, 0], T).shape == (21, 3) and model.rhs(0, [1, 0, 0]).shape == (3,)


def test_a_fields_inputs_may_be_a_frame():
    law = neupde.load("u' = 0.1*u_xx + source")
    inputs = pd.DataFrame({"t": [0, 1], "source": [2, 2]})
    forecast = law.predict(U, T, kind="pde", x=X, inputs=inputs)
    assert forecast == pytest.approx(U + 2 * T[:, None], abs=5e-3)
