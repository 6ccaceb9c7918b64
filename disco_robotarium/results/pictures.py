"""A record's figures, for a script or a notebook."""

import base64
import os
from collections.abc import Callable
from typing import cast

from matplotlib.figure import Figure

from ..drawing.style import HouseFigure, house_style
from ..errors import InputError
from . import figures
from .record import Record, load_record
from .response import draw_response


class Pictures(dict[str, Figure]):
    """Matplotlib figures by name. As the last value of a notebook's cell, it shows them all."""

    def _repr_html_(self) -> str:
        encoded = (
            base64.b64encode(cast(HouseFigure, each)._repr_png_()).decode()
            for each in self.values()
        )
        return "".join(f'<p><img src="data:image/png;base64,{png}"></p>' for png in encoded)


def choose_figures(record: Record) -> dict[str, Callable[[Record], Figure]]:
    """Return the function that draws each of the figures that suit this record, by its name."""
    drawings: dict[str, Callable[[Record], Figure]] = {
        "summary": figures.draw_overview,
        "snapshots": figures.draw_snapshots,
    }
    if record.has_law:
        drawings["cost"] = figures.draw_cost_curves
    if "poses" in record and len(record) > 1:
        drawings["response"] = draw_response
    return drawings | ({"values": figures.draw_logged_values} if record.info["logged"] else {})


def plot(record: Record | str | os.PathLike[str]) -> Pictures:
    """Return the figures of `disco plot` for a record or its path, as a dict. Nothing is written.

    The keys are:

    - "summary": the last step, the cost, the closest approaches, the wheels and the barriers;
    - "snapshots": the run at four steps;
    - "cost": `V` and each agent's `V_i`, unless the run was a policy of your own without a cost;
    - "response": for robots, how the wheels followed their commands, in a run of two steps or more;
    - "values": the logged values, if the run has any.

    Each agent has a colour and a number, counted from 0, on its round badge and on the square that
    marks its goal. The badge stands beside a robot, or lies on it when another robot is close.

    The figures open no window and are unknown to pyplot; save one with its `savefig`. A record
    without steps raises `InputError`.
    """
    if isinstance(record, str | os.PathLike):
        record = load_record(record)
    if not isinstance(record, Record):
        raise InputError(f"plot takes a Record or its path, not {record!r:.60}")
    if not len(record):
        raise InputError(f"the record has no steps to plot; that run was {record.outcome}")
    with house_style():
        return Pictures({name: draw(record) for name, draw in choose_figures(record).items()})
