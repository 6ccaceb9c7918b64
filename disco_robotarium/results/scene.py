"""Turns the shapes of a run into fields of its record, and layers to paint from those fields."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..control.barriers.barrier import name_of
from ..control.constraints import DROPPED_OUT
from ..control.functions.signal import ReadingSignals
from ..control.step import Step, Traffic
from ..controller import Controller
from ..drawing.layer import Layer, Moment
from ..edges import Edges
from ..errors import InputError
from ..shapes import (
    Circles,
    Field,
    Line,
    Links,
    Placed,
    Points,
    Polygon,
    Segments,
    Shape,
    Solid,
    ZeroLine,
    pad_pairs,
    solid_circles,
)
from .record import label_barriers
from .record_format import PHASE_FIELDS, RESERVED, ZERO_LINE_SPAN, blank_for, empty_scene
from .sampling import HeatGrid, LiveHeatMap

MOST_ZERO_LINES = 40  # further barriers are not drawn
KINDS = {Points: "points", Line: "line", Segments: "segments", Polygon: "polygon"}


class Scene:
    """What the costs and barriers of a controller draw and record.

    Below, an "owner" is a cost or a barrier, given by its index in `controller.requirements`.

    Args:
        first_steps: a first step of each phase, which shows what that phase's owners record.
        duration: of the run, in seconds.

    Attributes:
        layers: what to paint.
        fixed: the record's fields that do not change. The caller adds those of the zero lines.
        blank: for each field that changes, the row to record at a step that gives it no value.
        live: the heat maps that depend on a `Signal`, and so must be sampled during the run.
        zero_lines: the barriers' zero lines, by the names of their fields. The caller samples
            them, once it knows in which part of the plane the run takes place.
    """

    def __init__(
        self, controller: Controller, first_steps: Sequence[Step], duration: float
    ) -> None:
        self.team = controller.team
        self.layers: list[Layer] = []
        self.fixed = empty_scene()
        self.zero_lines: dict[str, ZeroLine] = {}
        self.live: list[LiveHeatMap] = []
        self._phases, self._has_phases = controller.phases, len(controller.phases) > 1
        self._duration = duration
        self._taken_names = set(RESERVED) | set(PHASE_FIELDS * self._has_phases)
        # The shapes that are functions of time, by their owner and their field.
        self._formulas: dict[tuple[int, str], Placed] = {}
        # For a value's name and shape: the fields that hold such values, and the phases of each.
        self._shared: dict[tuple[str, tuple[int, ...]], list[tuple[str, set[int | None]]]] = {}
        self._phase_of, self._cost_count = _list_owner_phases(controller), len(controller.costs)

        shapes = [requirement.shapes(self.team) for requirement in controller.requirements]
        phase_barriers = slice(self._cost_count + len(controller.run_barriers), None)
        shapes[phase_barriers] = [list(map(_as_zone, own)) for own in shapes[phase_barriers]]
        recorded = {
            owner: own
            for step in first_steps
            for owner, own in self._collect_recorded(step).items()
        }
        solids = [(owner, each) for owner, own in enumerate(shapes) for each in solid_circles(own)]
        self._moving_solids = self._add_solid_circles(solids, recorded)
        in_discs = {(owner, circles.name) for owner, circles in solids}
        self._field_of = {  # the field of each value that an owner records at every step
            (owner, name): self._claim_moving_field(name, value, owner)
            for owner in sorted(recorded, reverse=True)  # the last to use a name has it unnumbered
            for name, value in recorded[owner].items()
            if (owner, name) not in in_discs
        }
        names = label_barriers([name_of(barrier) for barrier in controller.barriers])
        labels = dict(enumerate(names, start=self._cost_count))
        heat_maps = _group_heat_maps(shapes, self._phase_of)
        for owner, own in enumerate(shapes):
            first_layer = len(self.layers)
            for shape in own:
                if isinstance(shape, Links):
                    self._add_links(shape, owner)
                elif isinstance(shape, Solid):
                    self._add_solid_edges(shape.edges)
                elif isinstance(shape, Field):
                    self._add_heat_map(heat_maps.get(id(shape), []), self._phase_of[owner])
                elif isinstance(shape, ZeroLine):
                    self._add_zero_line(shape, labels.get(owner, shape.name))
                elif (owner, shape.name) not in in_discs:
                    self._add_placed(shape, owner, recorded[owner])
            added, phase = self.layers[first_layer:], self._phase_of[owner]
            self.layers[first_layer:] = [replace(each, phase=phase) for each in added]
        if controller.network:
            self._taken_names |= {f"network_{name}" for name in (*Traffic._fields, "drawn")}
            self.layers.append(Layer("links", ["network_drawn"], moving=True, look="network"))
        examples = {
            name: np.asarray(row) for step in first_steps for name, row in self.moving(step).items()
        }
        self.blank = {name: np.full_like(row, blank_for(row)) for name, row in examples.items()}

    def moving(self, step: Step) -> dict[str, Array]:
        """Return this step's row of each field that changes, without those of other phases."""
        recorded = self._collect_recorded(step)
        row = {
            field: recorded[owner][name]
            for (owner, name), field in self._field_of.items()
            if name in recorded.get(owner, ())
        }
        for (owner, field), shape in self._formulas.items():
            if owner in recorded:
                t = step.t if self._phase_of[owner] is None else step.phase_t
                with ReadingSignals(origin=step.t - t):
                    row[field] = shape.at(t)
        if self._moving_solids:
            centres = [each.at(step.t, recorded.get(owner)) for owner, each in self._moving_solids]
            row["disc_centres"] = np.concatenate(centres)
        if traffic := step.traffic:
            row |= {f"network_{name}": value for name, value in traffic._asdict().items()}
            in_use = np.argwhere(traffic.links & (traffic.ages >= 0))
            row["network_drawn"] = pad_pairs(in_use, self.team.size)
        if self._has_phases:
            row |= {name: np.array(getattr(step, name)) for name in PHASE_FIELDS}
        return row

    def has_field(self, name: str) -> bool:
        return name in self._taken_names

    def add_user_shape(self, shape: Points | Line, example: Array) -> None:
        """Add a user's points or line under its name, which must be free.

        `example` is the shape's value at time 0.
        """
        moves = callable(shape.where)
        self._claim(shape.name)
        if moves:
            self.blank[shape.name] = np.full(example.shape, np.nan)
        else:
            self.fixed[shape.name] = shape.at(0.0)
        look = "target" if isinstance(shape, Points) else ""
        self.layers.append(Layer(KINDS[type(shape)], [shape.name], moves, look, shape.name))

    def add_shape_from_steps(self, shape: Points | Segments, example: Array) -> None:
        """Add a shape whose points the run reads from each step. `example` is one such reading."""
        self.blank[self._claim(shape.name)] = np.full(example.shape, np.nan)
        label = shape.name if isinstance(shape, Points) else ""
        self.layers.append(Layer(KINDS[type(shape)], [shape.name], True, shape.look, label))

    def add_halos(self) -> str:
        """Add a coloured disc under each robot, and return the field that holds their colours."""
        field = self._claim("robot_colours")
        self.layers.append(Layer("halos", [field], moving=True))
        self.blank[field] = np.zeros((self.team.size, 4), np.uint8)
        return field

    def _collect_recorded(self, step: Step) -> dict[int, Mapping[str, Array]]:
        """Return what each owner that is active in this step's phase has recorded.

        A step whose state was not finite has recorded nothing, so each owner's mapping is empty.
        """
        is_on = [phase in (None, step.phase) for phase in self._phase_of]
        # A step has the costs of its own phase alone, but the barriers of all.
        owners = [owner for owner, on in enumerate(is_on) if on or owner >= self._cost_count]
        recorded = zip(owners, step.recorded() or [{}] * len(owners), strict=True)
        return {owner: own for owner, own in recorded if is_on[owner]}

    def _claim_moving_field(self, name: str, example: Array, owner: int) -> str:
        """Return the field in which to record an owner's value at each step.

        Owners of different phases share a field if their values have the same name and shape.
        """
        phase, known = self._phase_of[owner], self._shared.setdefault((name, np.shape(example)), [])
        for field, users in known:
            if phase is not None and not users & {phase, None}:
                users.add(phase)
                return field
        known.append((self._claim(name), {phase}))
        return known[-1][0]

    def _claim(self, name: str) -> str:
        """Reserve and return a field's name: `name` if it is free, or else `name_2` and so on."""
        numbered = (f"{name}_{number}" for number in itertools.count(2))
        field = next(
            each for each in itertools.chain([name], numbered) if each not in self._taken_names
        )
        self._taken_names.add(field)
        return field

    def _add_solid_circles(
        self, solids: list[tuple[int, Circles]], recorded: dict[int, Mapping[str, Array]]
    ) -> list[tuple[int, Circles]]:
        """Add all owners' solid circles to the one field `discs`, and return those to follow.

        If any of them moves, the centres of all are recorded at each step, and all are returned.
        """
        tables = [np.column_stack([each.at(0.0, recorded[i]), each.radii]) for i, each in solids]
        self.fixed["discs"] = np.concatenate([self.fixed["discs"], *tables])
        moves = any(callable(each.where) or each.name in recorded[i] for i, each in solids)
        if len(self.fixed["discs"]):
            centres = "disc_centres" if moves else "discs"
            self.layers.append(Layer("circles", [centres, "discs"], moves, "solid"))
        return solids if moves else []

    def _add_solid_edges(self, edges: Edges) -> None:
        """Add these polygons and walls to the one field `obstacles`.

        The polygons get a group number of their own, since they may overlap another owner's.
        """
        if "obstacles" not in self.fixed:
            self.layers.append(Layer("solid", ["obstacles", "obstacle_groups"]))
            self.fixed["obstacles"] = np.zeros((0, 2, 2))
            self.fixed["obstacle_groups"] = np.zeros(0, np.int64)
        groups = self.fixed["obstacle_groups"]
        self.fixed["obstacles"] = np.concatenate([self.fixed["obstacles"], edges.ends])
        new_groups = edges.encloses * (groups.max(initial=0) + 1)  # walls are all in group 0
        self.fixed["obstacle_groups"] = np.append(groups, new_groups)

    def _add_links(self, links: Links, owner: int) -> None:
        pairs = np.asarray(links.pairs, np.int64).reshape(-1, 2)
        if not len(pairs):
            return
        if field := self._field_of.get((owner, links.name)):
            self.layers.append(Layer("links", [field], moving=True))
        elif self._has_phases:
            self.fixed[field := self._claim("edges")] = pairs
            self.layers.append(Layer("links", [field]))
        else:
            if not len(self.fixed["edges"]):
                self.layers.append(Layer("links", ["edges"]))
            self.fixed["edges"] = np.concatenate([self.fixed["edges"], pairs])

    def _add_heat_map(self, densities: list[Field], phase: int | None) -> None:
        if not densities:  # an earlier shape's heat map shows this one too
            return
        names, grid = ["density", "density_times", "domain"], HeatGrid(densities)
        if len(self.fixed["density"]):
            names = [self._claim(name) for name in names]
        self.layers.append(Layer("field", names))
        seconds = min(self._duration, self._phases[phase or 0].seconds)
        frames, times, is_live = grid.sample_keyframes(seconds)
        self.fixed |= zip(names, (frames, times, grid.corners), strict=True)
        if is_live:
            self.live.append(LiveHeatMap(names[0], names[1], grid, phase))

    def _add_zero_line(self, line: ZeroLine, label: str) -> None:
        if len(self.zero_lines) < MOST_ZERO_LINES:
            field = self._claim("zero_line")
            self.zero_lines[field] = line
            self.layers.append(Layer("zero line", [field, ZERO_LINE_SPAN], label=label))

    def _add_placed(self, shape: Placed, owner: int, recorded: Mapping[str, Array]) -> None:
        field = self._field_of.get((owner, shape.name))
        moves = field is not None or callable(shape.where)
        if field is None and shape.where is None:
            return  # nothing was recorded under its name
        example = shape.at(0.0, recorded)
        if field is None:
            if moves:
                field = self._claim_moving_field(shape.name, example, owner)
                self._formulas[owner, field] = shape
            else:
                self.fixed[field := self._claim(shape.name)] = example
        if isinstance(shape, Circles):
            table = self._claim(f"{field}_circles")
            self.fixed[table] = np.column_stack([example, shape.radii])
            label = "" if shape.look else shape.name
            self.layers.append(Layer("circles", [field, table], moves, shape.look, label))
            return
        look = shape.look if isinstance(shape, Points | Segments) else ""
        label = "" if look in ("leader", "centroid", "border") else shape.name
        layer = Layer(KINDS[type(shape)], [field], moves, look, label, self._phase_of[owner])
        self.layers.append(layer)
        if isinstance(shape, Points) and shape.agents is not None:
            agents, count = np.asarray(shape.agents, np.int64), len(np.atleast_2d(example))
            if agents.shape != (count,):
                raise InputError(f"the {count} points {shape.name!r} need one agent each")
            self.fixed[self._claim(layer.owners_field)] = agents


def _list_owner_phases(controller: Controller) -> list[int | None]:
    """Return each owner's phase, or `None` for an owner that holds throughout the run."""
    phases = controller.phases
    if len(phases) == 1:
        return [None] * len(controller.requirements)
    of_costs = [index for index, phase in enumerate(phases) for _ in phase.costs]
    of_barriers = [index for index, phase in enumerate(phases) for _ in phase.barriers]
    return [*of_costs, *[None] * len(controller.run_barriers), *of_barriers]


def _as_zone(shape: Shape) -> Shape:
    """Return the shape to draw for a barrier of one phase.

    Such a barrier ends with its phase, so its shape is a zone to keep out of, and never solid.
    """
    if isinstance(shape, Solid):
        return Segments("zone", shape.edges.ends)
    if isinstance(shape, Circles) and shape.solid:
        return replace(shape, name=shape.name if shape.where is None else "zone", solid=False)
    return shape


def _group_heat_maps(shapes: list[list[Shape]], phases: list[int | None]) -> dict[int, list[Field]]:
    """Return the densities of each phase and polygon, by the `id` of the first of them.

    One heat map would hide another over the same polygon, so each group is drawn as one.
    """
    groups: dict[tuple[int | None, bytes], list[Field]] = {}
    for own, phase in zip(shapes, phases, strict=True):
        for field in (shape for shape in own if isinstance(shape, Field)):
            groups.setdefault((phase, field.corners.tobytes()), []).append(field)
    return {id(group[0]): group for group in groups.values()}


def find_moment(step: Step) -> Moment:
    return Moment(step.t, step.phase, step.phase_t, step.marks & int(DROPPED_OUT) > 0)
