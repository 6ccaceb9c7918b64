"""What a run prints survives a stdout that is cp1252, as a redirected one is under Windows."""

import io
from contextlib import contextmanager, redirect_stdout

import disco_robotarium as disco


@contextmanager
def cp1252_stdout():
    printed = io.BytesIO()
    stream = io.TextIOWrapper(printed, "cp1252", write_through=True)
    with redirect_stdout(stream):
        yield printed
    stream.detach()


def build(seed=0, **keywords):
    def φ(x, t):
        return x[0] + 5

    task = disco.GoTo([(1, 0)]), disco.PrivateBarrier(φ, [0])
    controller = disco.Controller([disco.Agent()], *task)
    return disco.Simulation(controller, [(0, 0)], 30, name="α", seed=seed, **keywords)


def test_a_run_with_greek_names_prints_its_summary_and_keeps_those_names():
    simulation = build(log={"θ": lambda step: 1 if step.t < 0.1 else "ω"})
    with cp1252_stdout() as printed:
        record = simulation.run("δ")
        print(record, simulation)
    for escaped in (rb"\u03b1, law", rb"`\u03c6`", rb"'\u03b8' is NaN", rb"\u03b4"):
        assert escaped in printed.getvalue()
    assert record.outcome == "finished"
    assert disco.load_record("δ").info["name"] == "α"
    assert "α" in repr(record)


def test_a_run_of_robots_prints_its_summary():
    pilot = disco.Pilot(1, disco.GoTo([(0.5, 0)]))
    experiment = disco.Experiment(pilot, [(0, 0, 0)], 30, name="α")
    with cp1252_stdout() as printed:
        experiment.run(None, show=False, drive_in=False)
        print(experiment)
    assert b"verdict" in printed.getvalue()


def test_a_comparison_prints_its_table():
    table = disco.compare({"γ = 1": build, "baseline": build}, seeds=2, jobs=1)
    with cp1252_stdout() as printed:
        print(table)
    assert rb"\u03b3 = 1" in printed.getvalue()
    assert "m²/s".encode("cp1252") in printed.getvalue()
