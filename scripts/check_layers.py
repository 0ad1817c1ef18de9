"""Fails on an include against the layer order, a cycle between folders, or two types of one name.

Usage: python3 scripts/check_layers.py [--self-test]
"""

import graphlib
import posixpath
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

# A folder, with its subfolders, may include only those before it.
LAYERS = """
    include/neupde
    core/simd core/rhs core/space core/solver core/io core/optim core/plot core
    adjoint
    models/data models/system models/training models/selection models/terms models/estimation
    models/ode models/pde models/rom models/image models/report models/own models/api
    experiments cli python/binding bench examples tests
""".split()
# These do not stand for their subfolders: a new one must be given its own place.
ONLY_THEIR_OWN_FILES = {"core"}
KINDS = {"models/ode", "models/pde", "models/rom", "models/image"}
KIND_BUILDS_ON = {("models/rom", "models/ode")}
EXPERIMENTS_FOR_CLI = "experiments/run.hpp"
ROOTS = {layer.split("/")[0] for layer in LAYERS}

Sources = Mapping[str, str]


def layer_of(path: str) -> str | None:
    folder = posixpath.dirname(path)
    if folder in ONLY_THEIR_OWN_FILES:
        return folder
    nesting = (layer for layer in LAYERS if layer not in ONLY_THEIR_OWN_FILES)
    return next((layer for layer in nesting if path.startswith(layer + "/")), None)


def includes(path: str, sources: Sources) -> Iterator[str]:
    """The project's own files that `path` includes, in quotes or brackets, by any route."""
    for name in re.findall(r'^\s*#\s*include\s*["<]([^">]+)', sources[path], re.MULTILINE):
        for base in (posixpath.dirname(path), "", "include"):
            if (target := posixpath.normpath(posixpath.join(base, name))) in sources:
                yield target
                break


def broken_rule(path: str, target: str) -> str | None:
    own, other = layer_of(path), layer_of(target)
    if own is None or other is None:
        return None  # reported once, for the file itself
    if path == EXPERIMENTS_FOR_CLI and other != "include/neupde":
        return "it may include only public headers"
    if own == other:
        return None
    if LAYERS.index(other) > LAYERS.index(own):
        return f"{other} comes after {own}"
    if {own, other} <= KINDS and (own, other) not in KIND_BUILDS_ON:
        return "one kind may not include another"
    if own == "cli" and other != "include/neupde" and target != EXPERIMENTS_FOR_CLI:
        return f"cli may include only public headers and {EXPERIMENTS_FOR_CLI}"
    if own == "python/binding" and other != "include/neupde":
        return "the binding may include only public headers"
    return None


def twin_types(sources: Sources) -> Iterator[str]:
    """The linker would merge their members in silence."""
    homes: dict[tuple[str, str], str] = {}
    for path in sorted(name for name in sources if name.endswith(".hpp")):
        space = "".join(re.findall(r"^namespace (\S+) \{", sources[path], re.MULTILINE)[-1:])
        for name in re.findall(r"^(?:struct|class) (\w+) [{:f]", sources[path], re.MULTILINE):
            if (home := homes.setdefault((space, name), path)) != path:
                yield f"{path} and {home} both define {name}"


def faults(sources: Sources) -> list[str]:
    found = list(twin_types(sources))
    uses: dict[str, set[str]] = {}
    for path in sorted(sources):
        if layer_of(path) is None:
            found.append(f"{path} is in no layer; add its folder to scripts/check_layers.py")
        folder = posixpath.dirname(path)
        for target in includes(path, sources):
            if rule := broken_rule(path, target):
                found.append(f"{path} includes {target}: {rule}")
            elif posixpath.dirname(target) != folder:
                uses.setdefault(folder, set()).add(posixpath.dirname(target))
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        found.append("these folders include each other: " + " <- ".join(error.args[1]))
    return found


def self_test() -> list[str]:
    """Plants each kind of fault in a sound tree, and lists those that went unseen."""
    names = "include/neupde core/simd core/io models/ode models/pde experiments bench bench/b"
    sound = {f"{folder}/a.hpp": "" for folder in names.split()} | {
        EXPERIMENTS_FOR_CLI: '#include "neupde/a.hpp"',
        "cli/a.cpp": f'#include <vector>\n#include "{EXPERIMENTS_FOR_CLI}"',
        "models/rom/a.hpp": '#include "models/ode/a.hpp"',
        "bench/a.cpp": '#include "bench/b/a.hpp"',
    }
    missed = faults(sound)
    for path, name, complaint in [
        ("core/simd/a.hpp", '"core/io/a.hpp"', "comes after"),
        ("core/simd/a.hpp", "<core/io/a.hpp>", "comes after"),
        ("core/simd/a.hpp", '"../io/a.hpp"', "comes after"),
        ("include/neupde/a.hpp", '"core/simd/a.hpp"', "comes after"),
        ("models/pde/a.hpp", '"models/ode/a.hpp"', "one kind"),
        ("cli/a.cpp", '"core/io/a.hpp"', "only public"),
        ("cli/a.cpp", '"experiments/a.hpp"', "only public"),
        ("python/binding/a.cpp", '"core/io/a.hpp"', "only public"),
        (EXPERIMENTS_FOR_CLI, '"experiments/a.hpp"', "only public"),
        ("bench/b/a.hpp", '"bench/a.hpp"', "each other"),
        ("core/new/a.hpp", "<vector>", "no layer"),
    ]:
        if not any(complaint in fault for fault in faults(sound | {path: f"#include {name}"})):
            missed.append(f"the check let {path} include {name}")
    if not faults(sound | dict.fromkeys(["core/io/a.hpp", "bench/b/a.hpp"], "struct A {};")):
        missed.append("the check let two headers define one type")
    return missed


def read_sources() -> Sources:
    root = Path(__file__).resolve().parent.parent
    files = (file for top in ROOTS for file in (root / top).rglob("*.[ch]pp"))
    return {file.relative_to(root).as_posix(): file.read_text("utf-8") for file in files}


if __name__ == "__main__":
    problems = self_test() if sys.argv[1:] == ["--self-test"] else faults(read_sources())
    sys.exit("\n".join(problems) or None)
