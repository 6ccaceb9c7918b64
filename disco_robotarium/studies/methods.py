"""What a comparison compares: the user's own methods, or laws on one task.

Bad input is refused here, at once, rather than as a hundred failed runs.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ..control.laws.law import Law
from ..errors import DiscoError, InputError
from ..network.emulation import Network
from ..running.simulation import Simulation
from ..scenarios import catalogue
from ..tasks.laws import LAWS, find_law
from ..testbed.rehearsal import Rehearsal
from .own_script import load_setup
from .trials import Build, Setup, Trial

Condition = tuple[Rehearsal, Network | None]  # `None` stands for the run's own network


@dataclass(frozen=True)
class Methods:
    """The methods of a comparison, each with the function that builds its runs."""

    builds: dict[str, Build]  # by the method's name
    example: Setup  # one of the runs, which gives the task's name and kind
    laws: dict[str, Law] = field(default_factory=dict)  # by the same names, if laws are compared
    needs_copies: bool = False  # whether the trials share a user's callbacks, which may hold state
    notes: Sequence[str] = ()  # remarks to print under the table


def gather_methods(
    functions: Mapping[str, Callable[[int], Setup]],
    seeds: Sequence[int],
    conditions: Sequence[Condition],
) -> Methods:
    """Return the user's methods. Each is built for the first two seeds, to check it."""
    if not functions:
        raise InputError("there are no methods to compare")
    notes = []
    for name, function in functions.items():
        if not (isinstance(name, str) and name.strip() and callable(function)):
            raise InputError(
                "each method needs a name, and a function from a seed to an experiment, as in "
                f'{{"mine": lambda seed: Experiment(..., seed=seed)}}; not {name!r}: '
                f"{function!r:.60}"
            )
        try:
            examples = [_call_builder(function, seed) for seed in seeds[:2]]
            _check_conditions(examples[0], conditions)
        except Exception as error:
            cause = error if isinstance(error, DiscoError) else f"{type(error).__name__}: {error}"
            raise InputError(f"cannot build the method `{name}`: {cause}") from error
        if len({example.seed for example in examples}) < len(examples):
            notes.append(
                f"`{name}` does not pass its seed on as `seed=`, so its runs share their noise."
            )
    builds: dict[str, Build] = {name: partial(_build_method, f) for name, f in functions.items()}
    return Methods(builds, examples[0], notes=notes)


def gather_laws(
    task: Any,
    options: dict[str, Any],
    laws: Sequence[str | Law] | None,
    conditions: Sequence[Condition],
) -> Methods:
    """Return these laws as methods on one task; by default its own, and all others that apply.

    `task` is the `experiment` that `compare` takes, and `options` are a scenario's keywords.
    """
    build: Callable[[Law, Trial], tuple[Setup, Law | None]]
    if isinstance(task, str | os.PathLike) and not os.fspath(task).endswith(".py"):
        example = catalogue.build(os.fspath(task), **options)
        build = partial(_build_scenario, os.fspath(task), options)
    else:
        from_seed = _make_function_of_the_seed(task)
        example, build = from_seed(0), partial(_build_under_law, from_seed)
    if (controller := example.controller) is None:
        raise InputError(
            f"{example.name} has a policy of its own, whose law cannot be changed; compare it as "
            'a method, as in disco.compare({"mine": build, "baseline": other})'
        )
    if not controller.costs:
        raise InputError(f"{example.name} has no cost, so every law would do the same")
    _check_conditions(example, conditions)
    network = next(filter(None, (each for _, each in conditions)), None)

    def find_fault(law: Law) -> InputError | None:
        try:
            with controller.changed(law, 1.0, network):
                return None
        except InputError as error:
            return error

    if laws is None:
        own = controller.given_law
        candidates = [*LAWS.values(), *([] if _is_built_in(own) and own.name in LAWS else [own])]
        laws = [law for law in candidates if not find_fault(law)]
    named = _name_laws(laws)
    if not named:
        raise InputError("there are no laws to compare")
    for law in named.values():
        if fault := find_fault(law):
            raise fault
    builds: dict[str, Build] = {name: partial(build, law) for name, law in named.items()}
    is_shared = isinstance(task, Setup) and bool(task.on_step or task.until)
    return Methods(builds, example, named, needs_copies=is_shared)


def _make_function_of_the_seed(task: Any) -> Callable[[int], Setup]:
    if isinstance(task, Setup):
        return task.reseed
    if callable(task):
        return partial(_call_and_reseed, task)
    if isinstance(task, str | os.PathLike):
        return partial(load_setup, Path(task).resolve())
    raise InputError(
        f"compare needs an Experiment, a Simulation or a dict of methods, not {task!r:.60}"
    )


def _check_conditions(example: Setup, conditions: Sequence[Condition]) -> None:
    for rehearsal, network in conditions:
        if isinstance(example, Simulation):
            example.check_rehearsal(rehearsal)
        rehearsal.require_team(example.contents.controller.team.size)
        if network and example.controller is None:
            raise InputError("`networks` needs a Pilot as the policy; give yours its `network`")


def _name_laws(laws: Sequence[str | Law]) -> dict[str, Law]:
    """Return the laws by distinct names, since two of a user's may be of one class."""
    named: dict[str, Law] = {}
    for given in laws:
        law = find_law(given)
        stem = given if isinstance(given, str) else law.name
        if stem in LAWS and not _is_built_in(law):  # a subclass of one of ours inherits its name
            stem = type(law).__name__
        name, number = stem, 1
        while name in named:
            number += 1
            name = f"{stem} ({number})"
        named[name] = law
    return named


def _is_built_in(law: Law) -> bool:
    return type(law).__module__.partition(".")[0] == __name__.partition(".")[0]


def _call_builder(function: Callable[[int], Any], seed: int) -> Setup:
    if not isinstance(setup := function(seed), Setup):
        raise InputError(
            f"the function must return an Experiment or a Simulation, not {setup!r:.60}"
        )
    return setup


def _call_and_reseed(function: Callable[[int], Any], seed: int) -> Setup:
    return _call_builder(function, seed).reseed(seed)


def _build_method(function: Callable[[int], Any], trial: Trial) -> tuple[Setup, None]:
    return _call_builder(function, trial.seed), None


def _build_under_law(
    from_seed: Callable[[int], Setup], law: Law, trial: Trial
) -> tuple[Setup, Law]:
    return from_seed(trial.seed), law


def _build_scenario(
    name: str, options: dict[str, Any], law: Law, trial: Trial
) -> tuple[Setup, None]:
    """Build a scenario under this law. It needs the law, since its other gains depend on that."""
    return catalogue.build(name, law=law, gain=trial.gain, seed=trial.seed, **options), None
