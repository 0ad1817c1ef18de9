"""Living in a Python process: threads, signals, children, notebooks and other libraries."""

import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest
from conftest import DECAY

import neupde

ADAM = {"preset": "paper", "batch": 256, "threads": 2}


def weights(fit):
    return pickle.dumps(fit.model)


def test_ctrl_c_from_another_thread_stops_a_fit_that_then_resumes(frame, capsys, monkeypatch):
    """The other thread runs only if the fit has let go of the GIL, or between its reports."""
    monkeypatch.setattr(tempfile, "tempdir", os.getcwd())
    begun = threading.Event()
    thread = threading.Thread(target=lambda: begun.wait() and os.kill(os.getpid(), signal.SIGINT))
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        neupde.fit(frame, iterations=10**8, progress=lambda _: begun.set(), **ADAM)
    thread.join()
    out = re.search("out='(.*)', resume=True", capsys.readouterr().err)[1]
    assert Path(out, "training.state").stat().st_size > 1000


def test_a_stopped_fit_resumes_to_the_same_bits(frame):
    def stop(progress):
        assert isinstance(progress, neupde.Progress)
        raise TimeoutError

    with pytest.raises(TimeoutError):
        neupde.fit(frame, iterations=60, out="run", progress=stop, **ADAM)
    assert Path("run/training.state").exists() and not Path("run/model.json").exists()
    resumed = neupde.fit(frame, iterations=60, out="run", resume=True, **ADAM)
    assert weights(resumed) == weights(neupde.fit(frame, iterations=60, **ADAM))


def test_other_threads_run_during_a_call():
    law, ticks, done = neupde.load("x'' = -x"), [], threading.Event()

    def tick():
        while not done.wait(1e-3):
            ticks.append(1)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # the GIL then changes hands only when it is released
    thread = threading.Thread(target=tick)
    thread.start()
    try:
        law.simulate([1, 0], [0, 1], scheme="rk4", substeps=2 * 10**6)
        assert len(ticks) > 3
    finally:
        done.set()
        sys.setswitchinterval(interval)
        thread.join()


def short_fit(frame):
    return neupde.fit(frame, iterations=5, **ADAM)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_children_fit_after_their_parent_has_used_threads(frame, method):
    ours = weights(short_fit(frame))
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert weights(pool.apply_async(short_fit, [frame]).get(120)) == ours
        with pytest.raises(neupde.InputError):
            pool.apply_async(neupde.load, ["absent.json"]).get(120)
    assert weights(short_fit(frame)) == ours


def test_progress_is_shown_and_no_folder_is_left(decay, capsys, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", os.getcwd())
    neupde.fit(decay, equations=DECAY, progress=False)
    assert capsys.readouterr() == ("", "") and not os.listdir()
    neupde.fit(decay, equations=DECAY, progress=True)
    assert re.search(r"\d%  loss ", capsys.readouterr().err)


def test_a_fit_prints_and_plots(decay):
    fit = pickle.loads(pickle.dumps(neupde.fit(decay, equations=DECAY)))
    assert str(fit).endswith(fit.verdict) and fit.verdict.startswith("Good")
    page = fit._repr_html_()
    assert "<math" in page and "<svg" in page.partition("<details>")[0] and "<body" not in page
    points, curve = fit.plot().axes[0].lines
    assert np.array_equal(points.get_ydata(), decay.x)
    assert curve.get_ydata() == pytest.approx(3 * np.exp(-0.7 * decay.t), abs=0.02)


def test_numpy_is_the_only_requirement(decay):
    decay.to_csv("data.csv", index=False)
    script = f"""
import sys
sys.modules.update(dict.fromkeys("pandas xarray scipy sklearn sympy matplotlib".split()))
import neupde
fit = neupde.fit("data.csv", equations={DECAY!r})
assert fit.model.predict("data.csv").dtype.names == ("t", "x") and fit._repr_html_()
fit.plot()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.endswith("Fit.plot needs matplotlib: pip install matplotlib\n")


@pytest.mark.parametrize("order", ["neupde, h5py, netCDF4", "netCDF4, h5py, neupde"])
def test_it_shares_a_process_with_other_copies_of_hdf5(order):
    script = f"""
import {order}
for form in ("NETCDF3_CLASSIC", "NETCDF4"):
    with netCDF4.Dataset(form, "w", format=form) as file:
        file.createDimension("t", 3)
        file.createVariable("t", "f8", "t")[:] = [0, 1, 2]
        file.createVariable("x", "f8", "t")[:] = [5, 3, 4]
    assert neupde.inspect(form, csv=True) == "t,x\\n0,5\\n1,3\\n2,4\\n"
assert h5py.File("NETCDF4")["x"][1] == netCDF4.Dataset("NETCDF3_CLASSIC")["x"][1] == 3
"""
    subprocess.run([sys.executable, "-c", script], check=True)
