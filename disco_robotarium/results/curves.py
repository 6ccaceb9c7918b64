"""Draws curves over a run's steps, counted from 1, into axes that the caller provides."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..drawing import colours
from ..drawing.style import ABOVE_AXES, COLOURS, add_plain_legend
from ..testbed import arena
from .envelope import envelope
from .metrics import barrier_outcomes, clearances, measure_filter_changes
from .record import Record, label_barriers

LOG_FLOOR = 1e-14  # a log axis ends here, since lower costs are rounding errors
MOST_CURVES = 200  # for the entries of one logged array


def _plot_over_steps(axes: Any, values: Array, label: str, **style: Any) -> None:
    """Plot one curve (T,), and label the y axis. A `gid` is the curve's name in the legend."""
    steps = np.arange(1, len(values) + 1)
    axes.plot(steps, values, marker="." if len(values) == 1 else "", **style)
    axes.set(xlabel="time step", ylabel=label)
    axes.margins(x=0.01)
    axes.grid(True)


def _set_log_scale(axes: Any) -> None:
    values = np.concatenate([line.get_ydata() for line in axes.lines])
    values = values[np.isfinite(values) & (values > LOG_FLOOR)]
    if len(values):
        axes.set(yscale="log", ylim=(values.min() / 2, values.max() * 2))


def _label_cost(record: Record, symbol: str) -> str:
    unit = record.info["cost_unit"].replace("$", r"\$")
    return f"{symbol} ({unit})" if unit else symbol


def _add_legend(axes: Any, **options: Any) -> None:
    """Name each curve that has a `gid` in a legend."""
    entries = [(line, line.get_gid()) for line in axes.lines if line.get_gid()]
    add_plain_legend(axes, entries, **ABOVE_AXES, **options)


def draw_totals(axes: Any, records: Mapping[str, Record], log: bool) -> None:
    """Draw the total cost `V` of up to four runs, and mark where the first one's phases begin."""
    for colour, (label, record) in zip(COLOURS, records.items(), strict=False):
        if not record.has_law:
            continue
        ylabel = _label_cost(record, "total cost $V$")
        _plot_over_steps(
            axes, record.total_cost, ylabel, color=colour, gid=label, lw=0.7 if log else 1
        )
    if log:
        _set_log_scale(axes)
    for _, name, span in next(iter(records.values())).phase_spans():
        axes.vlines(span.start + 1, 0, 1, "grey", lw=0.5, transform=axes.get_xaxis_transform())
        style = {"size": 6, "color": "dimgrey", "rotation": 90, "va": "bottom", "parse_math": False}
        axes.annotate(
            name, (span.start + 1, 0), (2, 3), axes.get_xaxis_transform(), "offset points", **style
        )
    if len(records) > 1:
        _add_legend(axes, ncols=3 if sum(map(len, records)) < 30 else 1)


def draw_guarantee(axes: Any, record: Record) -> None:
    """Draw `V` on a log scale, with the certified steps shaded and their bound on `V` dashed."""
    draw_totals(axes, {"": record}, log=True)
    if "certified" not in record or not record.total_cost.any():
        return
    steps = np.arange(1, len(record) + 1)
    style = {"color": COLOURS[2], "alpha": 0.15, "lw": 0, "step": "mid"}
    band = axes.fill_between(
        steps, record["certified"] * 1.0, transform=axes.get_xaxis_transform(), **style
    )
    entries = [(band, "certified")]
    if np.isfinite(bound := envelope(record)).any():
        entries.append((axes.plot(steps, bound, "k--", lw=0.6)[0], "their envelope"))
        _set_log_scale(axes)
    add_plain_legend(axes, entries, **ABOVE_AXES, ncols=2)


def draw_each_cost(axes: Any, record: Record, steps: int | None = None) -> None:
    """Draw each agent's `V_i` in its colour, over the first `steps` steps or all of them."""
    costs = record["V"][:steps]
    for cost, colour in zip(costs.T, colours.agent_colours(costs.shape[1]), strict=True):
        _plot_over_steps(axes, cost, _label_cost(record, "own cost $V_i$"), color=colour, lw=0.7)


def draw_clearances(axes: Any, record: Record) -> None:
    """Draw how far the robots were from a collision or another violation, in m."""
    for colour, (label, gap) in zip(COLOURS, clearances(record).items(), strict=False):
        if np.isfinite(gap).any():
            _plot_over_steps(axes, gap, "room before a violation (m)", color=colour, gid=label)
    axes.axhline(0, color="black", lw=0.6)
    _add_legend(axes, ncols=4, handlelength=1.5, columnspacing=1)


def draw_wheels(axes: Any, record: Record) -> None:
    rims = np.abs(arena.rim_speeds(record["commands"])).max(axis=(1, 2))
    _plot_over_steps(axes, rims, "fastest wheel (m/s)", color=COLOURS[0], lw=0.7, gid="commanded")
    axes.axhline(arena.MAX_RIM_SPEED, color="black", lw=0.6, ls="--", gid="limit")
    axes.set_ylim(0, None)
    _add_legend(axes, ncols=2)


def draw_each_robot(axes: Any, record: Record) -> None:
    """Draw how far a filter changed each robot's command, or without a filter each one's speed."""
    values, label = measure_filter_changes(record), "filter's change at a wheel (m/s)"
    if values is None:
        values, label = record["commands"][..., 0], "commanded speed $v$ (m/s)"
    for curve, colour in zip(values.T, colours.agent_colours(values.shape[1]), strict=True):
        _plot_over_steps(axes, curve, label, color=colour, lw=0.7)


def draw_inputs(axes: Any, record: Record) -> None:
    _plot_over_steps(axes, np.linalg.norm(record["u"], axis=2).max(axis=1), "largest input $‖u_i‖$")


def draw_barriers(axes: Any, record: Record, chosen: Sequence[int]) -> None:
    """Draw the least `h` of each chosen barrier, with a cross at the minimum of a broken one."""
    names, outcomes = label_barriers(record.info["barriers"]), barrier_outcomes(record)
    for index in chosen:
        outcome, colour = outcomes[index], _find_barrier_colour(record, names[index])
        label = f"{names[index]}: {outcome.describe()}"
        # The legend of a shared panel names only the first four barriers that were broken.
        named = len(chosen) == 1 or (outcome.broken and sum(o.broken for o in outcomes[:index]) < 4)
        _plot_over_steps(
            axes, record["h"][:, index], "barrier $h$", color=colour, gid=label if named else None
        )
        if outcome.broken:
            axes.plot(outcome.step, outcome.least, "x", color="black", ms=5)
    axes.axhline(0, color="black", lw=0.6)
    _add_legend(axes, ncols=2)


def _find_barrier_colour(record: Record, name: str) -> str:
    """Return the colour of the barrier's zero line, or a default if it has none."""
    for layer, colour in zip(record.layers, colours.layer_colours(record.layers), strict=True):
        if (layer.kind, layer.label) == ("zero line", name):
            return colour
    return COLOURS[0]


def draw_logged(axes: Any, record: Record, name: str) -> None:
    """Draw a curve for each entry of a logged value.

    If the value has one row for each agent, the curves have the agents' colours.
    """
    values, agents = record[name], record["x"].shape[1]
    entries = list(itertools.islice(np.ndindex(values.shape[1:]), MOST_CURVES))
    palette = colours.agent_colours(max(agents, len(entries)))
    for number, index in enumerate(entries):
        curve = values[(slice(None), *index)]
        colour = palette[index[0] if values.shape[1:2] == (agents,) else number]
        label = str(list(index)) if 1 < len(entries) <= 6 else None
        _plot_over_steps(axes, curve, "", color=colour, gid=label, lw=0.8)
        # A value between two gaps is on no line, so it gets a dot.
        known = np.pad(np.isfinite(curve), 1)
        alone = (known[1:-1] & ~known[:-2] & ~known[2:]).nonzero()[0]
        if len(alone):
            axes.plot(alone + 1, curve[alone], ".", color=colour, ms=3)
    axes.set_ylabel(name, parse_math=False)
    _add_legend(axes, ncols=6, handlelength=1, columnspacing=0.8)
