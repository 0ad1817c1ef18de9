"""A fit, to be looked at: in Matplotlib, and in a notebook."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _engine
from ._errors import require
from ._values import Floats, Run, runs_of, times_like

MOST_PANELS = 12


@dataclass
class Curves:
    """What the report draws, in plain arrays."""

    time_name: str
    time_unit: str | None
    names: list[str]
    x: list[float]
    y: list[float]
    data: list[Run]
    model: list[Run]
    low: list[Run]
    high: list[Run]

    @staticmethod
    def of(fit: _engine.Fit, read: _engine.Dataset) -> "Curves":
        parts = fit.take_curves()
        grid = parts[0].grid
        kept = 1 if len(grid.x) * len(grid.y) > 1 else None  # a field's first trajectory
        data, model, low, high = (runs_of(part)[:kept] for part in parts)
        unit, names = read.option("time-unit"), parts[0].state_names
        return Curves(read.time_name, unit, names, grid.x, grid.y, data, model, low, high)

    def times(self, run: Run) -> Any:
        return times_like(None, run.times, self.time_unit)


def plot(curves: Curves) -> Any:
    pyplot = require("matplotlib.pyplot", "Fit.plot")
    names = curves.names[:MOST_PANELS]
    is_field = len(curves.x) * len(curves.y) > 1
    columns = 3 if is_field else math.ceil(len(names) / 4)
    rows = len(names) if is_field else math.ceil(len(names) / columns)
    size = (12 if columns > 1 else 8, 1 + (2.5 if is_field else 1.9) * rows)
    figure, axes = pyplot.subplots(
        rows, columns, figsize=size, sharex=True, squeeze=False, layout="constrained"
    )
    for j, name in enumerate(names):
        if is_field:
            draw_channel(axes[j], curves, j)
        else:
            draw_column(axes.flat[j], curves, j)
            axes.flat[j].set_ylabel(name)
    if not is_field:
        for spare in axes.flat[len(names) :]:
            spare.remove()
        for bottom in axes.flat[len(names) - columns : len(names)]:
            bottom.set_xlabel(curves.time_name)
            bottom.tick_params(labelbottom=True)
        axes[0, 0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # or a notebook would show it twice
    return figure


def draw_column(axis: Any, curves: Curves, j: int) -> None:
    for i, run in enumerate(curves.data):
        style = {"color": "0.45", "markersize": 3, "label": None if i else "data"}
        axis.plot(curves.times(run), run.states[:, j], ".", **style)
    low, high = axis.get_ylim()
    for i, run in enumerate(curves.model):
        axis.plot(curves.times(run), run.states[:, j], color="C0", label=None if i else "model")
    for i, (under, over) in enumerate(zip(curves.low, curves.high, strict=True)):
        style = {"color": "C0", "alpha": 0.25, "linewidth": 0, "label": None if i else "95% band"}
        axis.fill_between(curves.times(under), under.states[:, j], over.states[:, j], **style)
    bottom, top = axis.get_ylim()  # a curve that runs away must not flatten the data
    axis.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))


def draw_channel(axes: Any, curves: Curves, j: int) -> None:
    """Against time on a line, and the last snapshot on a plane."""
    is_plane = len(curves.y) > 1

    def picture(run: Run) -> Floats:
        values = run.states.reshape(len(run.times), -1, len(curves.y), len(curves.x))[:, j]
        return values[-1] if is_plane else values[:, 0]

    data, model = picture(curves.data[0]), picture(curves.model[0])
    up = curves.y if is_plane else curves.times(curves.data[0])
    same = {"vmin": np.nanmin(data), "vmax": np.nanmax(data)}
    gap = np.max(np.abs(model - data), where=np.isfinite(model - data), initial=1e-300)
    panels = {
        "data": (data, same),
        "model": (model, same),
        "model - data": (model - data, {"vmin": -gap, "vmax": gap, "cmap": "RdBu_r"}),
    }
    when = f" at the last {curves.time_name}" if is_plane else ""
    for axis, (title, (values, style)) in zip(axes, panels.items(), strict=True):
        mesh = axis.pcolormesh(curves.x, up, values, shading="nearest", rasterized=True, **style)
        axis.figure.colorbar(mesh)
        axis.set(title=f"{curves.names[j]}{when}: {title}", xlabel="x")
        axis.set_ylabel("y" if is_plane else curves.time_name)


def notebook_html(report: str) -> str:
    """The report with its style kept to itself, and all after the first plots folded away."""

    def part(tag: str) -> str:
        found = re.search(f"<{tag}>(.*?)</{tag}>", report, re.DOTALL)
        return found[1] if found else ""

    body = part("body").partition("</h1>")[2]
    second = body.find("<h2>", body.find('class="figures"'))
    if second >= 0:
        body = f"{body[:second]}<details><summary>More</summary>{body[second:]}</details>"
    script = f"<script>{part('script')}</script>" if part("script") else ""
    look = "color:#1f2328;background:#fff;padding:.2em 1em;"
    return (
        f'<style>.neupde{{{look}{part("style")}}}</style>{script}<div class="neupde">{body}</div>'
    )
