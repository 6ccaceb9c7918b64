"""Lays out whole figures from records. Call these functions inside `house_style`."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ..drawing.layer import fit_dimensions
from ..drawing.plane import PlanePainter
from ..drawing.style import ABOVE_AXES, COLOURS, COLUMN, PAGE, HouseFigure, add_plain_legend
from .curves import (
    draw_barriers,
    draw_clearances,
    draw_each_cost,
    draw_each_robot,
    draw_guarantee,
    draw_inputs,
    draw_logged,
    draw_totals,
    draw_wheels,
)
from .record import Record
from .replay import caption, frame_plane, is_three_dimensional, moment_at, moving_fields, replay

MOST_BARRIER_PANELS = 6


def draw_snapshots(
    record: Record, steps: Sequence[int] | None = None, width: float = PAGE, identify: bool = True
) -> Figure:
    """Draw the run at four steps, in a figure that is `width` inches wide.

    Args:
        steps: counted from 1. By default they are the ends of phases, or evenly spread.
        identify: give each agent a number and a colour; otherwise all look alike, as in the paper.
    """
    if steps is None:
        steps = _choose_steps(record)
    spatial = is_three_dimensional(record)
    if spatial:  # placed by hand, because the layout engine does not see the labels of 3-D axes
        figure = HouseFigure((width, 0.85 * width + 0.45))
        figure.set_layout_engine("none")  # unlike having no engine, this outlasts a `savefig`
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
        figure = HouseFigure((width, 0.6 * width + 0.45 + colour_bar))
        grid = figure.add_gridspec(2, 2)
    for panel, step in enumerate(steps):
        view = replay(
            record, figure, grid[panel], 0.2 + 0.145 * width, until=step, identify=identify
        )
        view.show(step - 1)
        label = f"({'abcd'[panel]}) step {step}, {caption(record, step - 1)}"
        view.axes.set_title(label, pad=0 if spatial else 3)
        if not spatial:
            view.axes.label_outer()
    if view.heat_map is not None:
        bar = figure.colorbar(view.heat_map, ax=figure.axes, location="bottom", aspect=40, pad=0.02)
        bar.set_label("density / its peak", labelpad=1)
    view.add_legend(figure, loc="upper center" if spatial else "outside upper center", ncols=4)
    return figure


def _choose_steps(record: Record) -> list[int]:
    """Return four steps, counted from 1: the ends of the phases, filled up with even spacing."""
    even = np.rint(np.linspace(1, len(record), 4)).astype(int).tolist()
    ends = [span.stop for *_, span in record.phase_spans()]
    if len(ends) >= 4:
        return [ends[index] for index in np.rint(np.linspace(0, len(ends) - 1, 4)).astype(int)]
    return sorted(ends + even[: 4 - len(ends)])


def draw_total_cost(records: Mapping[str, Record], log: bool = False) -> Figure:
    """Draw the total cost `V` of up to four runs, which are keyed by their labels."""
    figure = HouseFigure((COLUMN, 2.1))
    draw_totals(figure.add_subplot(), records, log)
    return figure


def draw_cost_curves(record: Record) -> Figure:
    """Draw `V` on a linear scale, `V` on a log scale with its envelope, and each agent's `V_i`."""
    figure = HouseFigure((PAGE, 2.3))
    linear, log, each = figure.subplots(1, 3)
    draw_totals(linear, {"": record}, log=False)
    draw_guarantee(log, record)
    draw_each_cost(each, record)
    return figure


def draw_overview(record: Record) -> Figure:
    """Draw the last step, the cost, the closest approaches, the wheels, and the barriers.

    A run of point agents shows each `V_i` and the inputs in place of the approaches and the wheels.
    """
    barriers = range(len(record.info["barriers"]))
    groups = (
        [[each] for each in barriers] if len(barriers) <= MOST_BARRIER_PANELS else [list(barriers)]
    )
    extra_rows = math.ceil(len(groups) / 2)
    figure = HouseFigure((PAGE, 5.2 + 1.7 * extra_rows))
    figure.suptitle(f"{record.title}: {len(record)} steps"[-100:], parse_math=False)
    grid = figure.add_gridspec(2 + extra_rows, 2, height_ratios=[1, 1] + [0.6] * extra_rows)
    view = replay(record, figure, grid[0])
    view.show(len(record) - 1)
    view.add_legend(view.axes, **ABOVE_AXES, ncols=3)
    draw_task = draw_each_robot if "poses" in record and not record.has_cost else draw_guarantee
    draw_task(figure.add_subplot(grid[1]), record)
    left, right = (
        (draw_clearances, draw_wheels) if "poses" in record else (draw_each_cost, draw_inputs)
    )
    left(figure.add_subplot(grid[2]), record)
    right(figure.add_subplot(grid[3]), record)
    for panel, chosen in enumerate(groups):
        place = grid[2, :] if len(groups) == 1 else grid[4 + panel]
        draw_barriers(figure.add_subplot(place), record, chosen)
    return figure


def draw_logged_values(record: Record) -> Figure:
    """Draw a panel for each value that the run logged."""
    names = record.info["logged"]
    columns = min(2, len(names))
    rows = math.ceil(len(names) / columns)
    figure = HouseFigure((PAGE, 0.3 + 1.9 * rows))
    for panel, name in enumerate(names, start=1):
        draw_logged(figure.add_subplot(rows, columns, panel), record, name)
    return figure


def draw_overlay(records: Mapping[str, Record]) -> Figure:
    """Draw the paths and the costs of two runs together, such as a simulation and the hardware."""
    figure = HouseFigure((PAGE, 2.9))
    with_costs = {label: record for label, record in records.items() if record.has_law}
    paths = figure.add_subplot(1, 2 if with_costs else 1, 1)
    named = []
    for colour, style, (label, record) in zip(COLOURS, ("-", "--"), records.items(), strict=False):
        points = fit_dimensions(record.positions, 2)
        lines = paths.plot(points[..., 0], points[..., 1], style, color=colour, lw=0.8)
        named.append((lines[0], label))
        paths.plot(*points[-1].T, "o", color=colour, ms=3)
    first = next(iter(records.values()))
    surroundings = [
        layer for layer in first.layers if layer.label or layer.kind in ("circles", "solid")
    ]
    painter = PlanePainter(paths, surroundings, dict(first), line_width=0.8)
    painter.show(
        moment_at(first, -1), fit_dimensions(first.positions[-1], 2), moving_fields(first, -1)
    )
    entries = painter.legend[:6] if len(with_costs) == len(records) else named + painter.legend[:4]
    add_plain_legend(paths, entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    frame_plane(paths, max(records.values(), key=len))
    if with_costs:
        draw_totals(figure.add_subplot(1, 2, 2), records, log=True)
    return figure
