"""One run as it goes: what is kept of each step, and the summary at the end."""

import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..control.barriers.barrier import name_of
from ..control.step import Step
from ..errors import DiscoError, InputError, warn
from ..results.keyframes import LiveKeyframes
from ..results.network import SILENCE_ADVICE
from ..results.record import Record
from ..results.recorder import Recorder
from ..results.summary_text import FLAT_ADVICE, summary_text
from ..testbed.rehearsal import Rehearsal
from .setup import Folder, RunSetup
from .shortfall import shortfall
from .user_values import as_numbers, require_free


class Logbook:
    """`extras` are examples of the further fields that every step will bring."""

    def __init__(
        self,
        setup: RunSetup,
        out: Folder,
        rehearsal: Rehearsal,
        simulator: str | None,
        extras: Mapping[str, Array],
        keyframes: LiveKeyframes | None = None,
    ) -> None:
        self._setup, self._scene = setup, setup.scene
        self._examples = {name: reading.example for name, reading in setup.readings.items()}
        self._first_clock: float | None = None
        self._has_told_of_silence = False
        self._reported: set[str | int] = set()
        info = setup.info() | {
            "rehearsal": {key: float(value) for key, value in asdict(rehearsal).items()},
            "simulator": simulator,
        }
        if "poses" in extras:
            info["response"] = None  # until the end
        example = (
            self._row(setup.first, 0.0, 0.0) | self._scene.blank | dict(extras) | self._examples
        )
        self._keyframes = keyframes or LiveKeyframes(self._scene.live, self._scene.fixed)
        self.recorder = Recorder(out, info, self._scene.layers, self._keyframes.fixed, example)

    def add(
        self, step: Step, extras: Mapping[str, Array], values: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Record a step with the user's `values`, and return its row."""
        now = time.perf_counter()
        if self._first_clock is None:
            self._first_clock = now
        row = self._row(step, now - step.started, now - self._first_clock) | dict(extras)
        for name, reading in self._setup.readings.items():
            row |= self._value(name, partial(reading.read, step))
        for name, value in values.items():
            if name in self._setup.readings:
                raise InputError(f"the experiment records {name!r} already; choose another name")
            if name not in self._examples:
                require_free(name, self._scene)
                self._examples[name] = as_numbers(name, value)
            row |= self._value(name, partial(values.get, name))
        self.recorder.add(row)
        self._keyframes.update(step)
        self._warn_if_flat(row["h_flat"])
        self._warn_if_unheard(step)
        return row

    def close(
        self,
        error: BaseException | None,
        quiet: bool,
        revised: Mapping[str, Array] | None = None,
        info: Mapping[str, Any] | None = None,
    ) -> Record:
        found = {"shortfall": None if error else shortfall(self._setup.controller)}
        record = self.recorder.close(error, revised or {}, found | dict(info or {}))
        if not quiet:
            print(summary_text(record, self.recorder.path), flush=True)
        if self.recorder.trouble:  # not a warning, which a filter could turn into a lost record
            print(f"NOT SAVED: {self.recorder.trouble}", file=sys.stderr, flush=True)
        return record

    def _row(self, step: Step, compute_s: float, clock: float) -> dict[str, Any]:
        row = {
            name: getattr(step, name)
            for name in ("t", "x", "u", "V", "slack", "marks", "certified", "V_floor")
        }
        row |= {"compute_s": compute_s, "clock": clock}
        barriers = len(self._setup.controller.barriers)
        row["h"] = step.h if step.guards else np.full(barriers, np.nan)
        row["h_flat"] = np.array([h.is_flat for h in step.guards] or [False] * barriers, bool)
        return row | self._scene.moving(step)

    def _value(self, name: str, read: Callable[[], Any]) -> dict[str, Array]:
        """A value that is only watched must not end a run that queued for days. It gets a gap."""
        try:
            value, shape = as_numbers(name, read()), self._examples[name].shape
            if value.shape != shape:
                raise InputError(f"its shape changed from {shape} to {value.shape}")
            return {name: value}
        except DiscoError as error:
            if name not in self._reported:
                self._reported.add(name)
                step = self.recorder.steps + 1
                print(
                    f"{name!r} is NaN at step {step}, and wherever else it fails: {error}",
                    flush=True,
                )
            return {}

    def _warn_if_unheard(self, step: Step) -> None:
        if step.traffic and not self._has_told_of_silence and step.traffic.unheard.max() >= 0:
            self._has_told_of_silence, agent = True, int((step.traffic.unheard >= 0).argmax())
            warn(
                f"at step {self.recorder.steps} agent {agent} has long had no message of agent "
                f"{step.traffic.unheard[agent]}, which its task needs. {SILENCE_ADVICE}"
            )

    def _warn_if_flat(self, is_flat: Array) -> None:
        for index in is_flat.nonzero()[0].tolist():
            if index not in self._reported:
                self._reported.add(index)
                name, number = name_of(self._setup.controller.barriers[index]), self.recorder.steps
                warn(f"at step {number} the barrier `{name}` is broken and flat. {FLAT_ADVICE}")
