"""The paper's figures and claims, from our own runs."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from matplotlib.figure import Figure

from ..arguments import unknown_name
from ..drawing.style import COLOURS, COLUMN, house_style, save
from ..errors import InputError
from ..files.outputs import drafts, require_writable
from ..results import figures
from ..results.curves import draw_guarantee
from ..results.record import FINISHED, Record, load_record
from .batch import in_parallel, run_quietly
from .claims import NOTE, claim_rows, claims
from .dependency_graph import dependency_figure
from .paper_runs import RUNS
from .tables import markdown, write_rows

LAWS = ("paper", "smooth", "tracking")
PAPERS = ("icosahedron", "coverage", "navigation")
STEPS = {"icosahedron": 7000, "coverage": 1400, "navigation": 2000, "surround": 900}
LAWS_OF = dict.fromkeys(PAPERS, LAWS) | {"surround": ("gradient", "paper", "tracking")}
EVERY_RUN = [(name, law) for name in STEPS for law in LAWS_OF[name]]
DESCENT = 400  # steps that show the icosahedron's fall

Records = Mapping[str, Mapping[str, Record]]  # by scenario, then law


def record_path(out: Path, name: str, law: str) -> Path:
    return out / "records" / f"{name}-{law}.npy"


def reproduce(out: Path, law: str = "paper", *, redraw: bool = False, force: bool = False) -> str:
    """Write the records, figures and claims into `out`, and return the claims as text.

    With `redraw`, the records there are used again, and the rest is replaced.
    """
    if law not in LAWS:
        raise unknown_name("law for the paper's figures", law, LAWS)
    names = [f"{name}.{kind}" for name in _drawings(law) for kind in ("pdf", "png")]
    require_writable([out / name for name in [*names, "claims.md", "claims.csv"]], force or redraw)
    if redraw:
        with drafts(out) as draft:
            return _draw(out, draft, law)
    require_writable([record_path(out, *run) for run in EVERY_RUN], force)
    with drafts(out) as draft:
        in_parallel(_run, [(record_path(draft, *run), *run) for run in EVERY_RUN], "experiments")
        return _draw(draft, draft, law)


def _draw(source: Path, out: Path, law: str) -> str:
    """From the records in `source`."""
    drawings = _drawings(law)
    records: dict[str, dict[str, Record]] = {name: {} for name in STEPS}
    for name, each in EVERY_RUN:
        # A folder from release 0.1.0 has only these runs.
        if record_path(source, name, each).exists() or (
            name in PAPERS and each in ("paper", "smooth", law)
        ):
            records[name][each] = _load(source, name, each)
    if not records["surround"]:
        del drawings["fig9"]

    with house_style():
        for name, draw in drawings.items():
            figure = draw(records)
            for kind in ("pdf", "png"):
                save(figure, out / f"{name}.{kind}")
    by_law = {
        each: claims({name: records[name][each] for name in PAPERS})
        for each in (law, "tracking")
        if all(each in records[name] for name in PAPERS)
    }
    rows = claim_rows(by_law.pop(law), by_law)
    text = f"The paper's claims under the `{law}` law, with seed 0.\n\n{markdown(rows)}\n\n{NOTE}\n"
    (out / "claims.md").write_text(text, encoding="utf-8")
    write_rows(out / "claims.csv", rows)
    return text


def _run(path: Path, name: str, law: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        run_quietly(RUNS[name](law), out=folder)
        Path(folder, "run.npy").replace(path)


def _load(out: Path, name: str, law: str) -> Record:
    record = load_record(path := record_path(out, name, law))
    found = record.info["name"], record.info["law"], len(record), record.outcome
    if found != (name, law, STEPS[name], FINISHED):
        raise InputError(f"{path} is not a whole {name} run under {law}; run without --redraw")
    return record


def _drawings(law: str) -> dict[str, Callable[[Records], Figure]]:
    def snapshots(name: str, *steps: int) -> Callable[[Records], Figure]:
        return lambda records: figures.snapshots(records[name][law], steps, COLUMN, identify=False)

    def total(name: str) -> Callable[[Records], Figure]:
        return lambda records: figures.total_cost({law: records[name][law]})

    def all_laws(name: str) -> Callable[[Records], Figure]:
        return lambda records: figures.total_cost(records[name], log=True)

    return {
        "fig1": lambda _: dependency_figure(),
        "fig2": snapshots("icosahedron", 1, 300, 6000, 7000),
        "fig3": lambda records: _total_with_descent(records["icosahedron"][law]),
        "fig3_log": all_laws("icosahedron"),
        "fig4": lambda records: _followers(records["icosahedron"][law]),
        "fig4_log": lambda records: _followers_by_law(records["icosahedron"]),
        "fig5": snapshots("coverage", 1, 300, 800, 1400),
        "fig6": total("coverage"),
        "fig6_log": all_laws("coverage"),
        "fig7": snapshots("navigation", 1, 500, 1000, 2000),
        "fig8": total("navigation"),
        "fig8_log": all_laws("navigation"),
        "fig9": lambda records: _certified_by_law(records["surround"]),
    }


def _total_with_descent(record: Record) -> Figure:
    """The whole run, and in an inset its first steps."""
    figure = figures.total_cost({"": record})
    [whole] = figure.axes
    inset = whole.inset_axes((0.3, 0.3, 0.65, 0.63))
    inset.plot(range(1, DESCENT + 1), record.total_cost[:DESCENT], color=COLOURS[0], lw=1)
    inset.set_xlim(0, DESCENT)
    inset.tick_params(labelsize=7)
    inset.grid(True)
    return figure


def _followers(record: Record) -> Figure:
    """The descent, and below it the same on a scale where the rising costs show."""
    figure = Figure((COLUMN, 3.8))
    linear, log = figure.subplots(2, sharex=True)
    figures.draw_each_cost(linear, record, DESCENT)
    figures.draw_each_cost(log, record, DESCENT)
    [total] = log.plot(range(1, DESCENT + 1), record.total_cost[:DESCENT], "k--")
    log.set_yscale("log")
    linear.label_outer()
    labels = [str(agent) for agent in range(len(linear.lines))]
    figure.legend(
        [*linear.lines, total],
        [*labels, "total"],
        title="follower",
        loc="outside right center",
        handlelength=1.5,
    )
    return figure


def _followers_by_law(records: Mapping[str, Record]) -> Figure:
    figure = Figure((COLUMN, 1.5 * len(records) + 0.4))
    for axes, (law, record) in zip(
        figure.subplots(len(records), sharex=True), records.items(), strict=True
    ):
        figures.draw_each_cost(axes, record)
        axes.set(title=law, yscale="log", ylim=(1e-14, 100))
        axes.label_outer()
    return figure


def _certified_by_law(records: Mapping[str, Record]) -> Figure:
    """What is ours: a user's cost under gradient flow, the printed law and `tracking`."""
    titles = {"gradient": "gradient flow", "paper": "the law as printed"}
    figure = Figure((COLUMN, 1.3 * len(records) + 0.6))
    panels = figure.subplots(len(records), sharex=True, squeeze=False)[:, 0]
    for axes, (law, record) in zip(panels, records.items(), strict=True):
        draw_guarantee(axes, record)
        axes.get_legend().remove()
        share = record["certified"].mean()
        axes.set(
            title=f"{titles.get(law, law)}: {share:.0%} of steps certified (green)",
            ylim=(1e-14, 10),
        )
        axes.label_outer()
    return figure
