"""`disco.compare`: laws against each other, under several conditions."""

import itertools
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ..arguments import positive
from ..errors import InputError
from ..network.emulation import Network
from ..running.experiment import Experiment
from ..running.simulation import Simulation
from ..scenarios.catalogue import builder_for, scenario_variant
from ..tasks.laws import find_law
from ..testbed.rehearsal import Rehearsal
from .compare import DEFAULT_REHEARSAL, Study
from .own_script import script_variant
from .table import Table, row_of
from .trials import Build

Setup = Experiment | Simulation


def compare(
    experiment: Setup | Callable[[int], Setup] | str | os.PathLike[str],
    laws: Iterable[str] | None = None,
    *,
    gains: Iterable[float] | None = None,
    seeds: int | Iterable[int] = 10,
    rehearsals: Rehearsal | Iterable[Rehearsal] = DEFAULT_REHEARSAL,
    networks: Network | Iterable[Network | None] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = -1,
) -> Table:
    """Run every law under every rehearsal and network, in parallel, and score each run.

    The result has `.to_csv(path, force=False)`, and `.figure(score="mean_V", against=None)`, which
    draws the medians and quartiles against the setting that varies.

    Args:
        experiment: an `Experiment` or a `Simulation`, a function from a seed to one, a scenario's
            name, or the path of a script. A seed draws the noise, the lost messages, and the start
            unless you gave one.
        laws: their names; by default all that apply.
        gains: each is run with each law. By default, a law's best gain is searched for under each
            condition, on two seeds that are not scored.
        seeds: how many, from 0; or a list of them.
        rehearsals: one or several. The default is that of `disco compare`.
        networks: one or several; `None` among them is the experiment's own.
        out: a folder in which each finished run is noted. A later call with the same folder and
            task runs only what is missing.
        jobs: processes; by default one for each core.

    Returns:
        A list with one dict for each run, which `pandas.DataFrame` takes as it is.
    """
    gains = (
        None
        if gains is None
        else [positive(gain, "each gain") for gain in _several(gains, "gains")]
    )
    conditions = list(
        itertools.product(
            _several(rehearsals, "rehearsals", Rehearsal),
            _several(networks, "networks", Network | None),
        )
    )
    laws = None if laws is None else _several(laws, "laws", str)
    study = Study(
        _builder(experiment), laws, seeds, conditions, jobs, None if out is None else Path(out)
    )
    comparisons = [study.run(*condition, gains) for condition in conditions]
    return Table([row_of(trial) for each in comparisons for trial in each.scored], comparisons)


def _several(given: Any, what: str, kind: Any = object) -> list[Any]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items or not all(isinstance(item, kind) for item in items):
        raise InputError(f"{what} must be one or more of their kind, not {given!r:.80}")
    return list(dict.fromkeys(items))


def _builder(experiment: Any) -> Build:
    if isinstance(experiment, Setup):
        return partial(_variant, experiment)
    if callable(experiment):
        return partial(_built, experiment)
    if not isinstance(experiment, str | os.PathLike):
        raise InputError(f"compare needs an Experiment or a Simulation, not {experiment!r:.60}")
    if (name := os.fspath(experiment)).endswith(".py"):
        return partial(script_variant, Path(name).resolve())
    builder_for(name)
    return partial(scenario_variant, name, {})


def _variant(setup: Setup, law: str, gain: float, seed: int) -> Setup:
    return setup.variant(find_law(law), gain, seed)


def _built(function: Callable[[int], Any], law: str, gain: float, seed: int) -> Setup:
    if not isinstance(setup := function(seed), Setup):
        raise InputError(
            f"the function must return an Experiment or a Simulation, not {setup!r:.60}"
        )
    return _variant(setup, law, gain, seed)
