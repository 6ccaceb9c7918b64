"""Figures from records. Build and save them inside `house_style`."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..arrays import Array
from ..testbed import arena
from .metrics import clearances
from .record import Record
from .replay import Replay, frame_plane, is_spatial, planar_points
from .style import COLOURS, COLUMN, PAGE
from .summary import title

LOG_FLOOR = 1e-14  # a log axis ends here; lower is rounding


def snapshots(record: Record, steps: Sequence[int] | None = None, width: float = PAGE) -> Figure:
    """Four moments of the run, by their step numbers from 1."""
    if steps is None:
        steps = np.rint(np.linspace(1, len(record), 4)).astype(int).tolist()
    spatial = is_spatial(record)
    if spatial:  # placed by hand, because the layout engine does not see the labels of 3-D axes
        figure = Figure((width, 0.85 * width + 0.45), constrained_layout=False)
        grid = figure.add_gridspec(
            2,
            2,
            left=0.01,
            right=1 - 0.36 / width,
            bottom=0.3 / width,
            top=1 - 0.15 / width,
            wspace=0.9 / width,
            hspace=0.9 / width,
        )
    else:
        colour_bar = 0.4 if len(record["density"]) else 0.0
        figure = Figure((width, 0.6 * width + 0.45 + colour_bar))
        grid = figure.add_gridspec(2, 2)
    for panel, step in enumerate(steps):
        replay = Replay(record, figure, grid[panel], 0.2 + 0.145 * width, until=step)
        replay.show(step - 1)
        label = f"({'abcd'[panel]}) step {step}, {record['t'][step - 1]:.1f} s"
        replay.axes.set_title(label, pad=0 if spatial else 3)
        if not spatial:
            replay.axes.label_outer()
    if replay.density is not None:
        bar = figure.colorbar(
            replay.density, ax=figure.axes, location="bottom", aspect=40, pad=0.02
        )
        bar.set_label("density / its peak", labelpad=1)
    return figure


def _over_steps(axes: Any, values: Array, label: str, **style: Any) -> None:
    steps = np.arange(1, len(values) + 1)
    axes.plot(steps, values, marker="." if len(values) == 1 else "", **style)
    axes.set(xlabel="time step", ylabel=label)
    axes.margins(x=0.01)
    axes.grid(True)


def _log_scale(axes: Any) -> None:
    values = np.concatenate([line.get_ydata() for line in axes.lines])
    values = values[np.isfinite(values) & (values > LOG_FLOOR)]
    if len(values):
        axes.set(yscale="log", ylim=(values.min() / 2, values.max() * 2))


def _cost_label(record: Record, symbol: str) -> str:
    """The built-in costs are squared lengths; a user's own has units that we do not know."""
    return symbol + (" (m$^2$)" if "leader" in record or "centroids" in record else "")


def _legend(axes: Any, **options: Any) -> None:
    """Above the axes, where it hides no data. The labels stay plain text."""
    lines = [line for line in axes.lines if line.get_gid()]
    labels = [line.get_gid() for line in lines]
    legend = axes.legend(
        lines,
        ["-"] * len(lines),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.1,
        **options,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def draw_totals(axes: Any, records: Mapping[str, Record], log: bool) -> None:
    for colour, (label, record) in zip(COLOURS, records.items(), strict=False):
        ylabel = _cost_label(record, "total cost $V$")
        _over_steps(axes, record.total_cost, ylabel, color=colour, gid=label, lw=0.7 if log else 1)
    if log:
        _log_scale(axes)
    if len(records) > 1:
        _legend(axes, ncols=2 if sum(map(len, records)) < 30 else 1)


def draw_each_cost(axes: Any, record: Record, steps: int | None = None) -> None:
    costs = record["V"][:steps]
    colours = matplotlib.colormaps["tab20"]
    for agent, cost in enumerate(costs.T):
        colour = colours(2 * agent % 20 + agent // 10 % 2)
        _over_steps(axes, cost, _cost_label(record, "own cost $V_i$"), color=colour, lw=0.7)


def total_cost(records: Mapping[str, Record], log: bool = False) -> Figure:
    figure = Figure((COLUMN, 2.1))
    draw_totals(figure.add_subplot(), records, log)
    return figure


def cost_curves(record: Record) -> Figure:
    figure = Figure((PAGE, 2.3))
    linear, log, each = figure.subplots(1, 3)
    draw_totals(linear, {"": record}, log=False)
    draw_totals(log, {"": record}, log=True)
    draw_each_cost(each, record)
    return figure


def overview(record: Record) -> Figure:
    """The last moment, the cost, the closest approaches and the wheels."""
    figure = Figure((PAGE, 5.2))
    figure.suptitle(f"{title(record)}: {len(record)} steps"[-100:], parse_math=False)
    grid = figure.add_gridspec(2, 2)
    Replay(record, figure, grid[0]).show(len(record) - 1)
    draw_totals(figure.add_subplot(grid[1]), {"": record}, log=True)
    left, right = figure.add_subplot(grid[2]), figure.add_subplot(grid[3])
    if "poses" not in record:
        draw_each_cost(left, record)
        _over_steps(right, np.linalg.norm(record["u"], axis=2).max(axis=1), "largest input $‖u_i‖$")
        return figure
    for colour, (label, gap) in zip(COLOURS, clearances(record).items(), strict=False):
        if np.isfinite(gap).any():
            _over_steps(left, gap, "room before a violation (m)", color=colour, gid=label)
    left.axhline(0, color="black", lw=0.6)
    _legend(left, ncols=3)
    rims = np.abs(arena.rim_speeds(record["commands"])).max(axis=(1, 2))
    _over_steps(right, rims, "fastest wheel (m/s)", color=COLOURS[0], lw=0.7, gid="commanded")
    right.axhline(arena.MAX_RIM_SPEED, color="black", lw=0.6, ls="--", gid="limit")
    right.set_ylim(0, None)
    _legend(right, ncols=2)
    return figure


def overlay(records: Mapping[str, Record]) -> Figure:
    """Two runs' paths and costs together, such as simulation against hardware."""
    figure = Figure((PAGE, 2.9))
    paths, costs = figure.subplots(1, 2)
    for colour, style, record in zip(COLOURS, ("-", "--"), records.values(), strict=False):
        points = planar_points(record)
        paths.plot(points[..., 0], points[..., 1], style, color=colour, lw=0.8)
        paths.plot(*points[-1].T, "o", color=colour, ms=3)
    first = next(iter(records.values()))
    for x, y, radius in first["discs"]:
        paths.add_patch(Circle((x, y), radius, color="0.8", lw=0))
    frame_plane(paths, max(records.values(), key=len))
    draw_totals(costs, records, log=True)
    return figure
