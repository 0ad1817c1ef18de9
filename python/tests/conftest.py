import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import neupde

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
DECAY = "param k = 1\nx' = -k*x"


def hunt(t, x):
    return [x[0] - 0.5 * x[0] * x[1], 0.3 * x[0] * x[1] - 0.8 * x[1]]


def solved(rates, start, t):
    return solve_ivp(rates, t[[0, -1]], start, "DOP853", t, rtol=1e-11, atol=1e-12).y.T


def command(*words):
    """Runs the program that came with the package, and returns what it printed."""
    program = Path(sys.executable).with_name("neupde")
    done = subprocess.run([program, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def read_exactly(path):
    return pd.read_csv(path, dtype=str).astype(float)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def frame():
    t = np.linspace(0, 20, 201)
    x = solved(hunt, [4, 1], t) + 1e-3 * np.random.default_rng(0).normal(size=(201, 2))
    return pd.DataFrame({"t": t, "prey": x[:, 0], "foxes": x[:, 1]})


@pytest.fixture(scope="session")
def found(frame):
    return neupde.fit(frame, degree=2, hidden=0, latent=0)


@pytest.fixture(scope="session")
def decay():
    t = np.linspace(0, 4, 41)
    x = 3 * np.exp(-0.7 * t) + 0.01 * np.random.default_rng(1).normal(size=41)
    return pd.DataFrame({"t": t, "x": x})
