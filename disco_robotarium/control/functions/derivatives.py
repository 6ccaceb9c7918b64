"""The derivatives of a user's cost or barrier, for all of its groups at once.

A *group* is the agents on which one value of the function depends. Unless the user gives a
gradient, the function is traced once for each group, and the traces are replayed together. A group
that has no valid trace gets central differences.

A trace is valid while its comparisons come out the same, and while nothing else that the function
reads has changed. So in every evaluation, a plain call for each group must agree with the replay.
That call is made at a slightly different state and time, so that it checks the slope too: a goal
that has jumped to the robot's other side leaves the value at the robot as it was.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Array, sum_by
from ...current_run import get_run
from ...errors import UserFunctionError
from ..state import TeamState
from ..team import Team
from .differences import STEP, find_rate
from .group_function import Group, GroupFunction
from .tape import Tape, Trace
from .tracer import TracingError

REPLAY_TOLERANCE = 1e-12  # a plain call may differ from a replay by this times its rounding scale
MOST_GROUPS_PER_AGENT = 50  # bounds the kept traces, since a changing graph keeps making new groups

# Tracing takes as long as tens of plain calls. So after each trace of a group, the next one waits
# four times as long, up to a limit that grows with the trace's size.
FIRST_WAIT, LONGEST_WAIT, WAIT_PER_NODE = 0.05, 10.0, 0.03  # s of the run's time

Groups = Sequence[tuple[int, ...]]  # the numbers of each group's agents


class Derivatives(NamedTuple):
    """The values and the first derivatives of K functions, whose groups have E members in all."""

    values: Array  # (K,)
    gradient: Array  # (E, n), group after group
    time_partials: Array  # (K,)
    is_tabled: Array  # (K,) whether the function changes in many small jumps of time
    is_traced: Array  # (K,) whether the results come from a valid trace
    is_wanted: Array  # (K,) whether the function was evaluated; if not, its results are zero


class TracedGroup(Group):
    """A group, with the latest trace of its function."""

    trace: Trace | None = None
    fault: str | None = None  # why the function cannot be traced; it is not tried again
    wait, next_trace_time = FIRST_WAIT, -np.inf  # s


class Traces:
    """The traces of one function in the current run, and how often they have failed."""

    def __init__(self, function: GroupFunction) -> None:
        self.function = function
        self._run: object = None
        self.forget()

    def forget(self) -> None:
        self.groups: dict[tuple[object, ...], TracedGroup] = {}
        self.evaluations, self.failures, self.reason = 0, 0, ""

    def enter_run(self) -> None:
        """Forget the traces if a new run has begun, so that no run depends on an earlier one."""
        if (run := get_run()) is not None and run.identity is not self._run:
            self._run = run.identity
            self.forget()

    def find_groups(self, groups: Groups, team: Team) -> list[TracedGroup]:
        """Return these groups of the team, with the traces that they have had before."""
        dim_of = dict(zip(team.numbers.tolist(), team.dims.tolist(), strict=True))
        keys = [(group, tuple(dim_of[j] for j in group), team.dim) for group in groups]
        found = [self.groups.get(key) or TracedGroup(*key) for key in keys]
        if len(self.groups) > MOST_GROUPS_PER_AGENT * team.whole_size:
            self.groups.clear()
        self.groups.update(zip(keys, found, strict=True))
        return found

    def renew(self, group: TracedGroup, x: Array, state: TeamState) -> bool:
        """Trace the function at the group's states `x`, if its wait is over.

        Return whether tracing was tried. The wait goes by `run_t`, as `t` restarts in each phase.
        """
        if group.fault or state.run_t < group.next_trace_time:
            return False
        try:
            group.trace = self.function.trace(group, x, state.t)
        except TracingError as error:
            group.trace, group.fault = None, str(error)
            return True
        group.next_trace_time = state.run_t + group.wait
        group.wait = min(4 * group.wait, LONGEST_WAIT + WAIT_PER_NODE * len(group.trace.ufuncs))
        return True

    def describe(self) -> str:
        """Return a text that says whether the gradient was given, traced or differenced."""
        if self.function.gradient is not None:
            return "given"
        if not self.failures:
            return "traced" if self.evaluations else "not evaluated yet"
        if self.failures == self.evaluations:
            return f"central differences, because {self.reason}"
        share = f"{self.failures} of {self.evaluations} evaluations"
        return f"traced, but central differences in {share}, last because {self.reason}"


class FunctionSet:
    """A user's function on K groups of agents, which have E members in all.

    Attributes:
        numbers: (E,) the members' numbers, group after group. A gradient has one row for each.
        function_of_row: (E,) the group of each of those rows.
        first_rows: (K,) the first of each group's rows.
        members: (E,) the members' rows in the team's arrays, once `bind` has been called.
        groups: the K groups with their traces, once `bind` has been called.
    """

    def __init__(self, traces: Traces, groups: Groups) -> None:
        self.traces, self.function, self.group_numbers = traces, traces.function, groups
        self.numbers = np.array([number for group in groups for number in group], np.intp)
        sizes = [len(group) for group in groups]
        self.function_of_row = np.arange(len(groups)).repeat(sizes)
        self.first_rows = self.function_of_row.searchsorted(np.arange(len(groups)))
        self._rows = [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]
        self._bound_to: tuple[Team | None, object] = None, None
        self._on_tape: list[Trace | None] = []

    def bind(self, team: Team) -> None:
        """Set `members` and `groups` for this team, or for this part of a team."""
        self.traces.enter_run()
        if self._bound_to[0] is not team or self._bound_to[1] is not self.traces.groups:
            self.members = team.numbers.searchsorted(self.numbers)
            self.groups = self.traces.find_groups(self.group_numbers, team)
            self._bound_to = team, self.traces.groups

    def check(self, team: Team) -> None:
        """Raise `InputError` unless the groups are in the team, and the results fit them."""
        team.require_members(self.numbers, self.function.function.name)
        self.traces.forget()
        self.bind(team)
        self.function.check(self.groups)

    def check_derivatives(self, state: TeamState) -> None:
        """Raise `InputError` if a derivative that the user gave is wrong at this state."""
        self.bind(state.team)
        for group, rows in zip(self.groups, self._rows, strict=True):
            self.function.check_derivatives(group, state.x[self.members[rows]], state.t)

    def evaluate(self, state: TeamState, is_wanted: Array | None = None) -> Derivatives:
        """Return the values and the derivatives at this state, and renew traces that have failed.

        With the mask `is_wanted` (K,), only those groups are evaluated.
        """
        self.bind(state.team)
        x, t = state.x[self.members], state.t
        is_wanted = np.ones(len(self.groups), bool) if is_wanted is None else is_wanted
        is_traceable = is_wanted & (self.function.gradient is None)
        found, reasons = self._replay_and_check(x, t, is_traceable)
        renewed = [self.traces.renew(self.groups[k], x[self._rows[k]], state) for k in reasons]
        if any(renewed):
            found, reasons = self._replay_and_check(x, t, is_traceable)
        self.traces.evaluations += int(is_traceable.sum())
        self.traces.failures += len(reasons)
        self.traces.reason = next(iter(reasons.values()), self.traces.reason)
        return self._fill_in_untraced(found._replace(is_wanted=is_wanted), x, t)

    def evaluate_near(self, near: Derivatives, x: Array, t: float) -> Derivatives:
        """Return the derivatives at other states `x` (E, n), in the same control step as `near`.

        The traces that were valid for `near` are used without another plain call to check them.
        """
        found = self._replay(x, t, near.is_traced)[0]
        return self._fill_in_untraced(found._replace(is_wanted=near.is_wanted), x, t)

    def find_gradient_near(self, near: Derivatives, x: Array, t: float) -> Array:
        """Return the gradient (E, n) alone, as `evaluate_near` would."""
        found = self._replay(x, t, near.is_traced)[0]
        for k in np.flatnonzero(near.is_wanted & ~found.is_traced).tolist():
            rows = self._rows[k]
            found.gradient[rows] = self.function.find_gradient(self.groups[k], x[rows], t)
        return found.gradient

    def find_hessian_blocks(
        self, near: Derivatives, state: TeamState, agents: Array, step: float
    ) -> tuple[Array, Array]:
        """Return the blocks `∂∇_j V/∂x_i` (B, n, n) for some agents `i`, and each `i` (B,).

        `V` is the sum of all functions, and a block's last axis is that of `x_i`. The blocks are
        forward differences of the gradient. Each function has its own copy of its group's states,
        so one member of every group is moved at once. An agent gets no blocks if a function fails
        at its moved state.
        """
        x, function_of_row = state.x[self.members], self.function_of_row
        rows = np.flatnonzero(np.isin(self.members, agents))
        functions = function_of_row[rows]
        # Each of a function's chosen members is moved in a turn of its own.
        turns = np.arange(len(rows)) - functions.searchsorted(functions)
        pairs, blocks = [], []
        for turn in range(turns.max() + 1):
            moved = rows[turns == turn]
            mover = np.full(len(self.groups), -1)  # the agent that is moved in each group, if any
            mover[function_of_row[moved]] = self.members[moved]
            is_changed = mover[function_of_row] >= 0
            columns = []
            for entry in range(x.shape[1]):
                there = x.copy()
                there[moved, entry] += step
                gradient = self._find_gradient_or_nan(near, there, state.t, mover >= 0)
                columns.append((gradient - near.gradient)[is_changed] / step)
            blocks.append(np.stack(columns, axis=-1))
            pairs.append((mover[function_of_row] * state.team.size + self.members)[is_changed])

        # Add up the blocks that different functions give for the same pair of agents.
        distinct, index = np.unique(np.concatenate(pairs), return_inverse=True)
        sums = sum_by(index, np.concatenate(blocks).reshape(len(index), -1), len(distinct))
        movers = distinct // state.team.size
        is_known = ~np.isin(movers, movers[np.isnan(sums).any(axis=1)])
        return sums[is_known].reshape(-1, x.shape[1], x.shape[1]), movers[is_known]

    def _find_gradient_or_nan(
        self, near: Derivatives, x: Array, t: float, is_chosen: Array
    ) -> Array:
        """Return the gradient of the chosen functions, with NaN for any that fails."""
        found = self._replay(x, t, near.is_traced & is_chosen)[0]
        for k in np.flatnonzero(near.is_wanted & is_chosen & ~found.is_traced).tolist():
            rows = self._rows[k]
            found.gradient[rows] = np.nan
            with suppress(UserFunctionError):
                found.gradient[rows] = self.function.find_gradient(self.groups[k], x[rows], t)
        return found.gradient

    def _fill_in_untraced(self, found: Derivatives, x: Array, t: float) -> Derivatives:
        """Fill in what the traces have not given, from the user's formulas or by differences."""
        function, groups, states = self.function, self.groups, [x[rows] for rows in self._rows]
        is_missing = found.is_wanted & ~found.is_traced
        # A trace of `t // 0.1` has the derivative zero, which is not the rate of that table.
        may_be_tabled = self._reads_time & (self._has_steps | (found.time_partials == 0))
        differenced = np.flatnonzero(is_missing | (found.is_traced & may_be_tabled)).tolist()

        def find_values(time: float) -> Array:
            return np.array([function.find_value(groups[k], states[k], time) for k in differenced])

        found.values[differenced] = find_values(t)
        for k in np.flatnonzero(is_missing).tolist():
            found.gradient[self._rows[k]] = function.find_gradient(groups[k], states[k], t)
        if function.time_partial is not None:
            for k in np.flatnonzero(found.is_wanted).tolist():
                found.time_partials[k] = function.find_given_time_partial(groups[k], states[k], t)
        elif differenced:
            rates = find_rate(find_values, t, found.values[differenced])
            found.time_partials[differenced], found.is_tabled[differenced] = rates
        return found

    def _replay_and_check(
        self, x: Array, t: float, is_chosen: Array
    ) -> tuple[Derivatives, dict[int, str]]:
        """Return the results of the chosen traces that are still valid.

        Also return why each other chosen group has no valid trace, by the group's index.
        """
        self._update_tape()
        x_probe = x + STEP * np.cos(np.arange(x.size)).reshape(x.shape)  # an irregular direction
        t_probe = t + STEP / np.e
        probe, scales = self._replay(x_probe, t_probe, is_chosen)
        agrees = np.zeros(len(self.groups), bool)
        for k in np.flatnonzero(probe.is_traced).tolist():
            with suppress(UserFunctionError):  # if the fault is real, the differences meet it too
                value = self.function.find_value(self.groups[k], x_probe[self._rows[k]], t_probe)
                agrees[k] = abs(value - probe.values[k]) <= REPLAY_TOLERANCE * scales[k]
        found = self._replay(x, t, agrees)[0]

        reasons = {}
        for k in np.flatnonzero(is_chosen & ~found.is_traced).tolist():
            if probe.is_traced[k] and not agrees[k]:
                reasons[k] = "something that it reads has changed, such as a variable or a Signal"
            else:
                reasons[k] = self.groups[k].fault or "it took another branch, or has no derivative"
        return found, reasons

    def _update_tape(self) -> None:
        """Put the groups' present traces on the tape, unless they are there already."""
        traces = [group.trace for group in self.groups]
        if list(map(id, traces)) == list(map(id, self._on_tape)):
            return
        self._on_tape, present = traces, [trace for trace in traces if trace is not None]
        self._has_trace = np.array([trace is not None for trace in traces])
        self._reads_time = np.array([trace is not None and trace.reads_time for trace in traces])
        self._has_steps = np.array([trace is not None and trace.has_steps for trace in traces])
        self._tape = Tape(present) if present else None
        # The tape's inputs are each group's states, and then that group's own copy of the time.
        sizes = [np.prod(group.shape) + 1 for group in self.groups if group.trace is not None]
        self._is_time = np.isin(np.arange(1, sum(sizes) + 1), np.cumsum(sizes))

    def _replay(self, x: Array, t: float, is_chosen: Array) -> tuple[Derivatives, Array]:
        """Return the results of the chosen traces, and their rounding scales (K,).

        A trace that takes another branch, or whose results are not finite, counts as not traced.
        """
        values, time_partials, scales = np.zeros((3, len(self.groups)))
        gradient, is_traced = np.zeros(x.shape), is_chosen & self._has_trace
        if self._tape is not None and is_traced.any():
            has_trace, rows = self._has_trace, self._has_trace[self.function_of_row]
            inputs = np.full(len(self._is_time), float(t))
            inputs[~self._is_time] = x[rows].ravel()
            replay = self._tape.replay(inputs)
            values[has_trace], scales[has_trace] = replay.values, replay.rounding_scales
            gradient[rows] = replay.gradient[~self._is_time].reshape(-1, x.shape[1])
            time_partials[has_trace] = replay.gradient[self._is_time]
            is_traced[has_trace] &= replay.same_branches & np.isfinite(replay.rounding_scales)
            values[~is_traced] = time_partials[~is_traced] = 0.0
            gradient[~is_traced[self.function_of_row]] = 0.0
        is_tabled = np.zeros(len(values), bool)
        found = Derivatives(values, gradient, time_partials, is_tabled, is_traced, is_chosen)
        return found, scales
