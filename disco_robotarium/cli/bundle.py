"""`disco bundle`: writes a scenario or a script as one file to upload, and checks that file."""

from argparse import Namespace
from pathlib import Path

from ..arguments import positive
from ..errors import InputError, warn
from ..files.outputs import drafts, require_writable, reserved
from ..results.record import printable
from ..testbed.rehearsal import Rehearsal
from ..upload.bundle import format_bundle, gather_scenario_sources, gather_script_sources
from ..upload.packages import find_packages, install_testbed_versions
from ..upload.report import Report
from ..upload.sources import Sources, collect, read_source
from .check import check_and_print
from .options import read_rehearsal, read_scenario_options


def execute(arguments: Namespace) -> int:
    out: Path = arguments.out
    if out.suffix != ".py":
        raise InputError(f"the bundle's name must end in .py, not {out.name!r}")
    positive(arguments.time_limit, "the time limit")
    options, rehearsal = read_scenario_options(arguments), read_rehearsal(arguments)
    for flag in ("testbed", "libraries"):
        if getattr(arguments, flag) and arguments.no_check:
            raise InputError(f"--{flag} is an option of the check, which --no-check skips")
    find_packages(arguments.libraries)  # a bad file is refused before any work
    if arguments.name.endswith(".py"):
        if rehearsal != Rehearsal():
            raise InputError(
                "options of a rehearsal do not apply to a script's bundle; leave them out, and "
                f"then run: disco check {out} --rehearse"
            )
        if options or arguments.no_park:
            raise InputError("scenario options do not apply to a script; set them in its source")
        script = Path(arguments.name)
        _require_not_among(out, script, collect(script.name, read_source(script), script.parent))
        require_writable([out], arguments.force)
        if arguments.testbed:
            install_testbed_versions()  # the trial run needs them too
        sources, trial = gather_script_sources(script, arguments.add or (), arguments.time_limit)
        _require_not_among(out, script, sources)
    elif arguments.add:
        raise InputError("--add is for a script; a scenario's files travel by their own options")
    else:
        sources, trial = gather_scenario_sources(arguments.name, options, not arguments.no_park)
    if trial.rehearsal or rehearsal != Rehearsal():
        warn(
            "the upload runs without the rehearsal, which would add to the real robots' own faults"
        )
    with reserved(out.parent, [out.name], arguments.force):
        with drafts(out.parent) as draft:
            (draft / out.name).write_text(format_bundle(sources), encoding="utf-8")
        _list_contents(out, sources)
        if arguments.no_check:
            _warn_about_the_form(trial)
            return 0
        return check_and_print(out, arguments, options.get("seed", 0), rehearsal, alone=True)


def _list_contents(out: Path, sources: Sources) -> None:
    own = sources.own_modules()
    print(f"Wrote {out}, which carries:")
    files = {name: text.encode() for name, text in own.items()} | sources.data
    for name, content in files.items():
        print(f"  {printable(name)} ({len(content):,} bytes)")
    print(f"  {len(sources.modules) - len(own)} modules of disco_robotarium", flush=True)


def _warn_about_the_form(trial: Report) -> None:
    """Warn of what the submission form may not take, as far as that is known without the check."""
    trial.add_advice()
    for kind in ("robotariums", "team", "long"):
        if kind in trial.findings:
            warn(trial.findings[kind].text)


def _require_not_among(out: Path, script: Path, sources: Sources) -> None:
    """Raise `InputError` if writing the bundle to `out` would replace one of its own sources."""
    if out.resolve() in [
        (script.parent / file).resolve() for file in (*sources.modules, *sources.data)
    ]:
        raise InputError(f"{out} is one of the bundle's own sources; choose another name")
