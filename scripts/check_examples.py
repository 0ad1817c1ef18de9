#!/usr/bin/env python3
"""Run the examples of the manual's pages, with this Python and the `neupde` beside it.

usage: scripts/check_examples.py PAGE.md...

A `python` block is run. So is each prompt of a `console` or `pycon` block, and the lines shown
under it must be among those that it prints, in order. Numbers may differ by 2%, since processors
round differently, and "..." stands for the rest of a line.
"""

import code
import contextlib
import io
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

NUMBER = re.compile(r"(\d+\.?\d*(?:e-?\d+)?)")
PROMPTS = {"console": "$ ", "pycon": ">>> "}


def matches(shown: str, printed: str) -> bool:
    wanted, found = (NUMBER.split(" ".join(line.split())) for line in (shown, printed))
    if shown.endswith("..."):
        last, wanted[-1] = len(wanted) - 1, wanted[-1].removesuffix("...")
        found = [*found[:last], "".join(found[last:])[: len(wanted[-1])]]
    return wanted[::2] == found[::2] and all(
        math.isclose(float(a), float(b), rel_tol=0.02)
        for a, b in zip(wanted[1::2], found[1::2], strict=True)
    )


def output_of(language: str, command: str, names: dict[str, object]) -> str:
    if language == "console":
        return subprocess.check_output(command, shell=True, text=True)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code.compile_command(command) or "", names)
    return printed.getvalue()


def check_page(text: str) -> None:
    names: dict[str, object] = {}
    blocks = re.findall(r"^```(python|console|pycon)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    if not blocks:
        sys.exit("The page has no examples.")
    for language, block in blocks:
        if language == "python":
            exec(block, names)
            continue
        for example in ("\n" + block).split("\n" + PROMPTS[language])[1:]:
            command, *shown = example.splitlines()
            output = output_of(language, command, names)
            printed = iter(output.splitlines())
            for line in shown:
                if line != "..." and not any(matches(line, other) for other in printed):
                    sys.exit(f"{command}\nshould print\n{line}\nbut prints\n{output}")


def main() -> None:
    pages = [Path(page).read_text() for page in sys.argv[1:]]
    examples, programs = Path(__file__).resolve().parents[1] / "examples", Path(sys.prefix, "bin")
    os.environ["PATH"] = f"{programs}:{os.environ['PATH']}"
    for page in pages:
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            Path("examples").symlink_to(examples)
            Path("build").symlink_to(programs)
            check_page(page)


if __name__ == "__main__":
    main()
