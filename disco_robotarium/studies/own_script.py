"""Taking the experiment out of a user's script, for a comparison of laws."""

import runpy
import sys
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

from ..errors import InputError
from ..running.experiment import Experiment
from ..running.setup import RunSetup, list_callbacks
from ..running.simulation import Simulation
from ..testbed import simulator


class _RunReached(BaseException):
    """Stops the script where its run would begin. Its own `except Exception` cannot catch this."""


def load_setup(script: Path, seed: int) -> Experiment | Simulation:
    """Run the script up to where its first run would begin, and return that run with this seed.

    If the script has a loop of its own, the run is the last one that it built before it opened the
    Robotarium. Each trial reads the script anew, so none of its state reaches the next trial.
    """
    if not script.is_file():
        raise InputError(f"cannot read {script}: there is no such file")
    built: list[Any] = []
    calls_run = False
    initialise = RunSetup.__init__

    def initialise_and_keep(setup: RunSetup, *arguments: Any) -> None:
        initialise(setup, *arguments)
        built.append(setup)

    def stop_at_run(setup: RunSetup, *_: Any, on_step: Any = None, **__: Any) -> NoReturn:
        nonlocal calls_run
        setup.on_step += list_callbacks(on_step)
        built.append(setup)
        calls_run = True
        raise _RunReached

    def stop_at_own_loop(*_: Any, **__: Any) -> NoReturn:
        raise _RunReached

    modules_before = set(sys.modules)
    with (
        patch.object(RunSetup, "__init__", initialise_and_keep),
        patch.object(Experiment, "run", stop_at_run),
        patch.object(Simulation, "run", stop_at_run),
        patch.object(simulator.robotarium_class(), "__init__", stop_at_own_loop),
        patch.object(sys, "argv", [str(script)]),
        patch.object(sys, "path", [str(script.parent.resolve()), *sys.path]),
    ):
        try:
            runpy.run_path(str(script), run_name="__main__")
        except (_RunReached, SystemExit):
            pass
        except Exception as error:
            raise InputError(f"{script} raised {type(error).__name__}: {error}") from error
        finally:
            _unload_user_modules(set(sys.modules) - modules_before, script.parent.resolve())
    if not built:
        raise InputError(f"{script} builds no Experiment or Simulation before it runs or ends")
    setup = built[-1]
    if not calls_run and setup.reads_signals and not setup.on_step:
        raise InputError(
            f"{script} has a Signal in its task, and does not call `run`. A comparison cannot run "
            "a loop of your own, so update the signal in the experiment's `on_step`"
        )
    return setup.reseed(seed)


def _unload_user_modules(names: set[str], folder: Path) -> None:
    """Unload the modules and packages that lie beside the script, since they may hold state."""
    for name in names:
        top = folder / name.partition(".")[0]
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        is_own = file == top.with_suffix(".py") or file.is_relative_to(top)
        if is_own and top.name != __package__.partition(".")[0]:
            del sys.modules[name]
