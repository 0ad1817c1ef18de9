"""Each command's job, against the command itself."""

import ast
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from conftest import DECAY, FIXTURES, ROOT, command, read_exactly

import neupde


def saved(model):
    model.save("saved.json")
    return json.loads(Path("saved.json").read_text())


def test_a_frame_gives_the_commands_model_and_forecast_to_the_bit(frame, found):
    frame.to_csv("data.csv", index=False)
    command("fit", "data.csv", "--degree", 2, "--hidden", 0, "--latent", 0, "--out", "run")
    assert saved(found.model) == json.loads(Path("run/model.json").read_text())
    assert found.summary["errors"] == json.loads(Path("run/summary.json").read_text())["errors"]

    command("predict", "run/model.json", "data.csv", "--until", 21, "--out", "theirs.csv")
    forecast = found.model.predict(frame, until=21, out="ours.csv")
    assert len(forecast) == 211 and forecast.equals(read_exactly("theirs.csv"))
    assert Path("ours.csv").read_bytes() == Path("theirs.csv").read_bytes()
    assert found.model.predict("data.csv", until=21).equals(forecast)

    assert command("equations", "run/model.json").startswith(found.model.equations())
    assert found.model.equations(as_file=True) == command("equations", "saved.json", "--as-file")
    terms = json.loads(command("equations", "saved.json", "--json"))
    assert found.model.equations(json=True) == terms
    assert found.model.export("c") == command("export", "saved.json", "--to", "c")
    assert neupde.inspect(frame, csv=True) == command("inspect", "data.csv", "--csv")


def test_written_equations_give_the_commands_parameters(decay):
    decay.to_csv("data.csv", index=False)
    Path("law.eq").write_text(DECAY)
    command("fit", "data.csv", "--equations", "law.eq", "--loss", "huber", "--out", "run")
    theirs = json.loads(Path("run/summary.json").read_text())["parameters"]["k"]
    for equations in (DECAY, Path("law.eq"), DECAY.splitlines()):
        fit = neupde.fit(decay, equations=equations, loss="huber")
        assert fit.parameters["k"]._asdict() == theirs
    assert theirs["low"] < 0.7 < theirs["high"] < 0.72
    band = fit.model.predict(decay, band=True)
    assert list(band) == ["t", "x", "x_low", "x_high"] and (band.x_low < band.x_high).all()


@pytest.mark.parametrize("method", ["backprop", "adjoint"])
def test_a_gradient_is_the_commands(method):
    model, data = FIXTURES / "oracle/model.json", FIXTURES / "oracle/data.csv"
    flags = "--window", 3, "--beta2", 0.05, "--gradient", method
    theirs = json.loads(command("gradient", model, data, *flags))
    ours = neupde.load(model).gradient(read_exactly(data), window=3, beta2=0.05, gradient=method)
    assert ours.loss == ours["loss"] == theirs["loss"] > 0
    assert {name: block.tolist() for name, block in ours.gradient.items()} == theirs["gradient"]


def test_verify_and_benchmark(decay):
    law = neupde.load(DECAY)
    assert isinstance(law.gradient(decay).gradient["k"], float)
    checks = law.verify(decay, out="checks")
    assert checks and "backsolve" in repr(checks) and Path("checks/report.html").exists()
    rows = law.benchmark(decay[:8], out="costs").rows
    written = json.loads(Path("costs/results.json").read_text())["rows"]
    assert len(rows) > 3 and [{key: row[key] for key in rows[0]} for row in written] == rows


def test_the_classifier_takes_files_and_arrays():
    path = FIXTURES / "image-1.idx"
    model = pickle.loads(pickle.dumps(neupde.load(FIXTURES / "image-1.json")))
    command("predict", FIXTURES / "image-1.json", path, "--out", "theirs.csv")
    labels = read_exactly("theirs.csv").label.to_numpy()
    pixels = np.fromfile(path, np.uint8, offset=16).reshape(np.fromfile(path, ">u4", 4)[1:])
    assert np.array_equal(model.predict(path), labels)
    wrong = np.append(labels[0] + 1, labels[1:])
    result = model.classify(np.asfortranarray(pixels, np.float32), wrong, out="ours.csv")
    assert result.error == 1 / len(labels)
    assert Path("ours.csv").read_text() == Path("theirs.csv").read_text()
    with pytest.raises(neupde.InputError, match="0 to 255"):
        model.predict(pixels / 255)


@pytest.mark.parametrize(
    "name, function",
    [("fit", neupde.fit), ("inspect", neupde.inspect)]
    + [(n, getattr(neupde.Model, n)) for n in ("predict", "gradient", "verify", "benchmark")],
)
def test_every_flag_is_a_documented_keyword(name, function):
    flags = set(re.findall(r"^  --([a-z0-9-]+)", command(name, "--help"), re.MULTILINE))
    keywords = {flag.replace("-", "_") for flag in flags - {"labels"}}
    assert len(keywords) > 10 and keywords <= function.__signature__.parameters.keys()
    assert all(re.search(rf"\b{keyword}:", function.__doc__) for keyword in keywords)


def test_keywords_are_checked_and_win_over_a_config(frame):
    with pytest.raises(TypeError, match="did you mean 'degree'"):
        neupde.fit(frame, degre=2)
    with pytest.raises(neupde.InputError, match="max_steps= is '0'"):
        neupde.fit(frame, max_steps=0)
    Path("flags.json").write_text('{"states": ["prey"], "rows": "0:5"}')
    table = neupde.inspect(frame, config="flags.json", rows=slice(3), dt=None, csv=True)
    assert table.startswith("t,prey\n") and table.count("\n") == 4


def test_a_forecast_does_not_overwrite_its_data(frame, found):
    frame.to_csv("data.csv", index=False)
    with pytest.raises(neupde.InputError, match="would overwrite"):
        found.model.predict("data.csv", out="./data.csv")


def test_the_stub_and_the_docstrings_are_complete():
    stub = (ROOT / "python/neupde/_engine.pyi").read_text()
    engine = [getattr(neupde._engine, name) for name in dir(neupde._engine)]
    owners = [neupde._engine, *(item for item in engine if isinstance(item, type))]
    names = {name for owner in owners for name in dir(owner) if not name.startswith("_")}
    nodes = list(ast.walk(ast.parse(stub)))
    stubbed = {node.target.id for node in nodes if isinstance(node, ast.AnnAssign)}
    stubbed |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    assert names == {name for name in stubbed if not name.startswith("_")}
    assert Path(neupde.__file__).with_name("py.typed").exists()
    for item in (getattr(neupde, name) for name in neupde.__all__):
        members = [v for k, v in vars(item).items() if callable(v) and not k.startswith("_")]
        assert item.__doc__ and all(member.__doc__ for member in members)
    assert command("--version").split() == ["neupde", neupde.__version__]
