"""Turning a run's steps into the rows of its record, and printing the summary at the end."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..control.barriers.barrier import name_of
from ..control.estimate import Measurement
from ..control.functions.signal import has_jumped
from ..control.step import Step
from ..current_run import is_an_upload
from ..errors import DiscoError, InputError, UserFunctionError, warn
from ..results.record import CUT_OFF, FINISHED, INTERRUPTED, Record, escape_for_stdout
from ..results.record_file import Draft, RecordFile, require_room
from ..results.record_format import ASKED, JUMPED, PHASE_FIELDS, blank_for
from ..results.summary_text import FLAT_ADVICE, SILENCE_ADVICE, summary_text
from .contents import Contents, check_numbers
from .log_printer import LogPrinter
from .shortfall import diagnose_shortfall

Folder = str | os.PathLike[str] | None

MAX_RECORD_BYTES = 2_000_000_000  # one structured NumPy value must stay below 2 GiB
STEP_FIELDS = ("t", "x", "u", "V", "slack", "marks", "certified", "V_floor")


class Recorder:
    """Keeps a run's rows in memory, and has a `RecordFile` save them in the folder `out`, if any.

    In an upload of a run with robots, a `LogPrinter` also prints the record, unless the output is a
    terminal.

    Attributes:
        draft: the record so far.
        steps: the number of the draft's rows that are filled in.
    """

    def __init__(self, contents: Contents, info: dict[str, Any], out: Folder) -> None:
        self._file: RecordFile | None = None
        self._first_clock: float | None = None
        self._last_measurement: Measurement | None = None
        self._reported: set[Any] = set()  # the faults that the user has been told of
        self.steps, self.draft = 0, Draft({"logged": [], "optional_fields": []}, [], {}, {})
        self.lay_out(contents, info)
        if out is not None:
            self._file = RecordFile(out, self.draft)
        is_printed = is_an_upload() and "poses" in self.draft.columns and not _is_a_terminal()
        self._printer = LogPrinter(self.draft) if is_printed else None

    def lay_out(self, contents: Contents, info: dict[str, Any]) -> None:
        """Start a new draft with the fields of these contents. `info` has the planned `steps`.

        A run calls this again when its policy first returns a pilot's step. The rows so far are
        kept, and are blank in the fields of that pilot's task.
        """
        self.contents, scene, earlier = contents, contents.scene, self.draft
        self._keyframes_done = [0] * len(scene.live)
        # The run writes into the live heat maps, and the scene must stay as it is for the next run.
        fixed = scene.fixed | {each.frames: scene.fixed[each.frames].copy() for each in scene.live}
        lists = {name: earlier.info[name] for name in ("logged", "optional_fields")}
        self.draft = Draft(info | lists, scene.layers, fixed, {})
        example = self._read_step(contents.first) | self._read_task(contents.first)
        example |= {"compute_s": 0.0, "clock": 0.0} | scene.blank
        if (poses := contents.first.poses) is not None:
            example |= {"poses": poses.T, "commands": contents.first.commands.T}
        self._add_columns(example)
        if self.steps:
            self._keep_rows(earlier.columns)

    def _keep_rows(self, earlier: dict[str, Array]) -> None:
        """Copy the recorded rows from the columns of an earlier layout into the new draft."""
        columns, rows = self.draft.columns, slice(self.steps)
        for name, column in earlier.items():
            if name not in columns:
                columns[name] = column
            elif column.shape == columns[name].shape:
                columns[name][rows] = column[rows]
        columns["x"][rows, :, :2] = earlier["x"][rows]  # the task may add internal states
        if self.contents.controller.costs:
            columns["V"][rows] = np.nan
        if self.draft.info["phases"]:
            columns["phase_t"][rows] = 0.0

    def add(
        self,
        step: Step,
        robot_fields: Mapping[str, Array],
        values: Mapping[str, Any],
        is_from_controller: bool = True,
    ) -> dict[str, Any]:
        """Record a step, and return its row as a dict by the fields' names.

        Args:
            robot_fields: `poses` (N, 3) and `commands` (N, 2) in a run with robots; else empty.
            values: further numbers or arrays that the user logs, by name.
            is_from_controller: whether `contents.controller` took the step. A policy may also
                return plain commands, or another pilot's step.
        """
        if self.steps == self.draft.info["steps"]:
            raise InputError(f"the run has had all of its {self.steps} steps")
        now = time.perf_counter()
        self._first_clock = now if self._first_clock is None else self._first_clock
        row: dict[str, Any] = {"compute_s": now - step.started, "clock": now - self._first_clock}
        row |= self._read_step(step) | dict(robot_fields)
        if is_from_controller:
            row |= self._read_task(step)
        else:
            row |= self._read_foreign_step(step)
        row |= self._read_user_values(step, values)
        if robot_fields and step.asked is not None:
            row |= self._use_optional_field(ASKED, step.asked.T)
        if self._has_task_jumped(is_from_controller):
            row |= self._use_optional_field(JUMPED, True)

        for name, column in self.draft.columns.items():
            column[self.steps] = row[name] if name in row else blank_for(column)
        self.steps += 1
        for output in (self._file, self._printer):
            if output:
                output.update(self.draft, self.steps)

        if is_from_controller:
            for k, heat_map in enumerate(self.contents.scene.live):
                done = self._keyframes_done[k]
                self._keyframes_done[k] = heat_map.fill_in(self.draft.fixed, step, done)
            self._warn_of_faults(step, row["h_flat"])
        elif step.guards and self._is_new_fault(("another pilot",)):
            warn(
                f"at step {self.steps} the policy turned to another pilot. The record has the "
                "barriers of the first one alone, so it does not judge this one's"
            )
        return row

    def close(
        self,
        error: BaseException | None,
        quiet: bool,
        fixed: Mapping[str, Array],
        info: Mapping[str, Any],
    ) -> Record:
        """End the run, because of `error` if there is one. Save, summarise and return its record.

        `fixed` and `info` hold the fields and the entries of `info` that are known only at the end.
        """
        if isinstance(error, UserFunctionError) and error.step is None:
            error.step = self.steps + 1
        found = {"shortfall": None if error else diagnose_shortfall(self.contents.controller)}
        final = self.draft._replace(
            fixed=self.draft.fixed | dict(fixed), info=self.draft.info | found | dict(info)
        )
        record = final.make_record(self.steps, _name_outcome(error))
        save_error = self._file.close(record) if self._file else ""
        if self._printer:
            self._printer.close(final, self.steps, record.outcome)
        if not quiet:
            summary = summary_text(record, self._file.path if self._file else None)
            print(escape_for_stdout(summary), flush=True)
        if save_error:  # a warning could be turned into an error, which would lose the record
            print(f"NOT SAVED: {save_error}", file=sys.stderr, flush=True)
        return record

    def _read_step(self, step: Step) -> dict[str, Any]:
        return {name: getattr(step, name) for name in STEP_FIELDS}

    def _read_task(self, step: Step) -> dict[str, Any]:
        """Return the values of the user's barriers, and the parts of the scene that move."""
        barriers = len(self.contents.controller.barriers)
        # `guards` has the barriers' evaluations, and is empty at a state that is not finite.
        return {
            "h": step.h if step.guards else np.full(barriers, np.nan),
            "h_flat": np.array([h.is_flat for h in step.guards] or [False] * barriers, bool),
        } | self.contents.scene.moving(step)

    def _read_foreign_step(self, step: Step) -> dict[str, Any]:
        """Return the fields to overwrite in the row of a step that the controller did not take."""
        columns, has_cost = self.draft.columns, bool(self.contents.controller.costs)
        x = np.full(columns["x"].shape[1:], np.nan)  # the task may have internal states
        x[:, :2] = step.x[:, :2]
        row: dict[str, Any] = {"x": x}
        if not (has_cost and step.terms):  # else another pilot evaluated costs, and its `V` stays
            row |= {"V": np.nan if has_cost else 0.0, "slack": 0.0, "certified": False}
        if self.draft.info["phases"]:
            row |= {name: columns[name][self.steps - 1] for name in PHASE_FIELDS}
        return row

    def _read_user_values(self, step: Step, values: Mapping[str, Any]) -> dict[str, Array]:
        """Return the values of the contents' readers and of `values`, adding columns as needed."""
        row: dict[str, Array] = {}
        for name, read in self.contents.readers.items():
            row |= self._read_value(name, partial(read, step))
        for name, value in values.items():
            is_known = name in self.draft.info["logged"] and name not in self.contents.readers
            if not is_known:
                self.contents.require_free_name(name)
                self._add_columns({name: check_numbers(name, value)}, "logged")
            row |= self._read_value(name, partial(values.get, name))
        return row

    def _read_value(self, name: str, read: Callable[[], Any]) -> dict[str, Array]:
        """Return `{name: read()}`, or an empty dict if that fails, which leaves a gap.

        A value that is only logged must not end a run that has waited for days in the queue.
        """
        try:
            value = check_numbers(name, read())
            if name not in self.draft.columns:
                self._add_columns({name: value}, "logged")
            if value.shape != (shape := self.draft.columns[name].shape[1:]):
                raise InputError(f"its shape changed from {shape} to {value.shape}")
        except DiscoError as error:
            if self._is_new_fault(name):
                when = f"at step {self.steps + 1}, and wherever else it fails"
                # This is not flushed, because a flush could wait for the log's reader.
                print(escape_for_stdout(f"{name!r} is NaN {when}: {error}"))
            return {}
        return {name: value}

    def _use_optional_field(self, name: str, value: Any) -> dict[str, Any]:
        """Return `{name: value}` for a field that gets its column when it is first used.

        Return an empty dict if the user has taken this name for something else.
        """
        if name not in self.draft.columns and name not in self.draft.fixed:
            self._add_columns({name: value}, "optional_fields")
        return {name: value} if name in self.draft.info["optional_fields"] else {}

    def _has_task_jumped(self, is_from_controller: bool) -> bool:
        """Tell whether the task has changed abruptly since the last step, so that `V` may jump.

        It has if a `Signal` jumped, or if the controller did not take both steps.
        """
        controller, before = self.contents.controller, self._last_measurement
        now = controller.memory.estimate.measurement if is_from_controller else None
        self._last_measurement = now
        if not (controller.costs and self.steps):
            return False
        if before is None or now is None:
            return True
        return has_jumped(before.signals_seen, before.t, now.signals_seen, now.t)

    def _add_columns(self, example: Mapping[str, Any], listed_in: str | None = None) -> None:
        """Add a column for each example row, blank at the steps so far.

        `listed_in` is the key of a list in `info` to which the columns' names are added.
        """
        info, layers, fixed, columns = self.draft
        rows = {name: np.asarray(value) for name, value in example.items()}
        if taken := rows.keys() & columns.keys():
            raise InputError(f"the record has a field {taken.pop()!r} already; choose another name")
        require_room([*fixed, *columns, *rows])
        size = info["steps"] * sum(row.nbytes for row in rows.values())
        size += sum(array.nbytes for array in (fixed | columns).values())
        if size > MAX_RECORD_BYTES:
            raise InputError(f"the record would take {size / 1e9:.1f} GB; the limit is 2 GB")
        added = {name: np.zeros((info["steps"], *r.shape), r.dtype) for name, r in rows.items()}
        for column in added.values():
            column[: self.steps] = blank_for(column)
        if listed_in:
            info = info | {listed_in: [*info[listed_in], *rows]}
        self.draft = Draft(info, layers, fixed, columns | added)

    def _warn_of_faults(self, step: Step, is_flat: Array) -> None:
        for index in is_flat.nonzero()[0].tolist():
            if self._is_new_fault(("flat", index)):
                name = name_of(self.contents.controller.barriers[index])
                warn(f"at step {self.steps} the barrier `{name}` is broken and flat. {FLAT_ADVICE}")
        if step.traffic and step.traffic.unheard.max() >= 0 and self._is_new_fault(("unheard",)):
            agent = int((step.traffic.unheard >= 0).argmax())
            warn(
                f"at step {self.steps} agent {agent} has long had no message of agent "
                f"{step.traffic.unheard[agent]}, which its task needs. {SILENCE_ADVICE}"
            )

    def _is_new_fault(self, fault: Any) -> bool:
        """Tell whether this fault is new, and remember it, so that each is reported only once."""
        is_new = fault not in self._reported
        self._reported.add(fault)
        return is_new


def _is_a_terminal() -> bool:
    return hasattr(sys.stdout, "isatty") and sys.stdout.isatty()  # the testbed's may lack it


def _name_outcome(error: BaseException | None) -> str:
    """Return the record's `outcome` for a run that ended with this error, or with none."""
    if error is None:
        return FINISHED
    if isinstance(error, KeyboardInterrupt):
        # The testbed's cut-off arrives as this error, in an upload that has no terminal.
        return CUT_OFF if is_an_upload() and not os.isatty(0) else INTERRUPTED
    if isinstance(error, SystemExit):
        return CUT_OFF
    kind = "" if isinstance(error, DiscoError) else f"{type(error).__name__}: "
    return f"failed: {kind}{error}"
