"""Runs the paper's experiments, draws its figures from them, and tests its claims."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from matplotlib.figure import Figure

from ..arguments import unknown_name
from ..drawing.style import COLOURS, COLUMN, house_style, save
from ..errors import InputError
from ..files.outputs import drafts, require_writable
from ..results import figures
from ..results.curves import draw_each_cost, draw_guarantee
from ..results.record import FINISHED, Record, load_record
from .batch import in_parallel, run_quietly
from .claims import NOTE, measure_claims, tabulate_claims
from .dependency_graph import draw_dependency_graph
from .paper_runs import RUNS
from .tables import markdown, write_rows

LAWS = ("paper", "smooth", "tracking")
PAPER_SCENARIOS = ("icosahedron", "coverage", "navigation")
STEPS = {"icosahedron": 7000, "coverage": 1400, "navigation": 2000, "surround": 900}
# "surround" is not in the paper. It is the example of a user's own cost in Figure 9.
LAWS_OF = dict.fromkeys(PAPER_SCENARIOS, LAWS) | {"surround": ("gradient", "paper", "tracking")}
EVERY_RUN = [(name, law) for name in STEPS for law in LAWS_OF[name]]
DESCENT_STEPS = 400  # within these, the icosahedron's `V` falls to its floor

Records = Mapping[str, Mapping[str, Record]]  # by scenario, then law


def record_path(out: Path, name: str, law: str) -> Path:
    return out / "records" / f"{name}-{law}.npy"


def reproduce(out: Path, law: str = "paper", *, redraw: bool = False, force: bool = False) -> str:
    """Write the records, figures and claims into `out`, and return the claims as text.

    `law` is that of the main figures. With `redraw`, nothing is run: the records in `out` are used
    again, and the figures and claims are replaced. Otherwise files are replaced only with `force`.
    """
    if law not in LAWS:
        raise unknown_name("law for the paper's figures", law, LAWS)
    names = [f"{name}.{kind}" for name in _drawings(law) for kind in ("pdf", "png")]
    require_writable([out / name for name in [*names, "claims.md", "claims.csv"]], force or redraw)
    if redraw:
        with drafts(out) as draft:
            return _write_figures_and_claims(out, draft, law)
    require_writable([record_path(out, *run) for run in EVERY_RUN], force)
    with drafts(out) as draft:
        in_parallel(_run, [(record_path(draft, *run), *run) for run in EVERY_RUN], "experiments")
        return _write_figures_and_claims(draft, draft, law)


def _write_figures_and_claims(source: Path, out: Path, law: str) -> str:
    """Write the figures and the claims into `out`, from the records in the folder `source`.

    Return the claims as text.
    """
    drawings = _drawings(law)
    records: dict[str, dict[str, Record]] = {name: {} for name in STEPS}
    for name, each in EVERY_RUN:
        # A folder from release 0.1.0 lacks the other runs, so only these are required.
        if record_path(source, name, each).exists() or (
            name in PAPER_SCENARIOS and each in ("paper", "smooth", law)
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
        each: measure_claims({name: records[name][each] for name in PAPER_SCENARIOS})
        for each in (law, "tracking")
        if all(each in records[name] for name in PAPER_SCENARIOS)
    }
    rows = tabulate_claims(by_law.pop(law), by_law)
    text = f"The paper's claims under the `{law}` law, with seed 0.\n\n{markdown(rows)}\n\n{NOTE}\n"
    (out / "claims.md").write_text(text, encoding="utf-8")
    write_rows(out / "claims.csv", rows)
    return text


def _run(path: Path, name: str, law: str) -> None:
    """Run one experiment under one law, and save its record at `path`."""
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
    """Return the function that draws each figure, by the name of its file."""

    def snapshots(name: str, *steps: int) -> Callable[[Records], Figure]:
        return lambda records: figures.draw_snapshots(
            records[name][law], steps, COLUMN, identify=False
        )

    def total(name: str) -> Callable[[Records], Figure]:
        return lambda records: figures.draw_total_cost({law: records[name][law]})

    def all_laws(name: str) -> Callable[[Records], Figure]:
        return lambda records: figures.draw_total_cost(records[name], log=True)

    return {
        "fig1": lambda _: draw_dependency_graph(),
        "fig2": snapshots("icosahedron", 1, 300, 6000, 7000),
        "fig3": lambda records: _draw_total_with_descent(records["icosahedron"][law]),
        "fig3_log": all_laws("icosahedron"),
        "fig4": lambda records: _draw_followers(records["icosahedron"][law]),
        "fig4_log": lambda records: _draw_followers_by_law(records["icosahedron"]),
        "fig5": snapshots("coverage", 1, 300, 800, 1400),
        "fig6": total("coverage"),
        "fig6_log": all_laws("coverage"),
        "fig7": snapshots("navigation", 1, 500, 1000, 2000),
        "fig8": total("navigation"),
        "fig8_log": all_laws("navigation"),
        "fig9": lambda records: _draw_certified_by_law(records["surround"]),
    }


def _draw_total_with_descent(record: Record) -> Figure:
    """Draw Figure 3: `V` over the whole run, with its first steps in an inset."""
    figure = figures.draw_total_cost({"": record})
    [whole] = figure.axes
    inset = whole.inset_axes((0.3, 0.3, 0.65, 0.63))
    descent = record.total_cost[:DESCENT_STEPS]
    inset.plot(range(1, DESCENT_STEPS + 1), descent, color=COLOURS[0], lw=1)
    inset.set_xlim(0, DESCENT_STEPS)
    inset.tick_params(labelsize=7)
    inset.grid(True)
    return figure


def _draw_followers(record: Record) -> Figure:
    """Draw Figure 4: each `V_i` as `V` falls, and again on a log scale, where rises show."""
    figure = Figure((COLUMN, 3.8))
    linear, log = figure.subplots(2, sharex=True)
    draw_each_cost(linear, record, DESCENT_STEPS)
    draw_each_cost(log, record, DESCENT_STEPS)
    [total] = log.plot(range(1, DESCENT_STEPS + 1), record.total_cost[:DESCENT_STEPS], "k--")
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


def _draw_followers_by_law(records: Mapping[str, Record]) -> Figure:
    """Draw each `V_i` over the whole run on a log scale, in a panel for each law."""
    figure = Figure((COLUMN, 1.5 * len(records) + 0.4))
    panels = figure.subplots(len(records), sharex=True, squeeze=False)[:, 0]
    for axes, (law, record) in zip(panels, records.items(), strict=True):
        draw_each_cost(axes, record)
        axes.set(title=law, yscale="log", ylim=(1e-14, 100))
        axes.label_outer()
    return figure


def _draw_certified_by_law(records: Mapping[str, Record]) -> Figure:
    """Draw Figure 9, which the paper lacks: `V` and the certified steps of a user's cost."""
    titles = {"gradient": "gradient flow", "paper": "the law as printed"}
    figure = Figure((COLUMN, 1.3 * len(records) + 0.6))
    panels = figure.subplots(len(records), sharex=True, squeeze=False)[:, 0]
    for axes, (law, record) in zip(panels, records.items(), strict=True):
        draw_guarantee(axes, record)
        axes.get_legend().remove()
        share = record["certified"].mean()
        axes.set_title(f"{titles.get(law, law)}: {share:.0%} of steps certified (green)")
        axes.set_ylim(1e-14, 10)
        axes.label_outer()
    return figure
