"""A run is a policy, a plant and a record, and owns all that changes during it."""

import csv
from pathlib import Path

import imageio_ffmpeg
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import HAS_CURRENT_RPS, pixel_at, run_quietly, sized, violations
from joblib import Parallel, delayed
from PIL import Image

import disco_robotarium as disco
from disco_robotarium.testbed import display, simulator

START = [(-0.4, 0.01, 0), (0.4, 0, np.pi)]
DESK = {"show": False, "drive_in": False}
LATE = disco.Rehearsal.plausible()


def onward(poses, t):
    return [[0.1, 0.1], [0, 0]]


@pytest.mark.usefixtures("blank_pictures")
def test_a_policy_is_called_once_in_each_step_and_nothing_is_said_of_a_cost(cli, capsys):
    calls, steps = [], []

    def circle(poses, t):
        calls.append((t, poses.copy()))
        poses[:] = np.nan  # which must harm nothing
        return [[0.1 * np.cos(4 * t), 0.05], [0.5, np.sin(3 * t)]]

    experiment = disco.Experiment(circle, START, 120, tolerance=1, on_step=steps.append)
    assert not calls
    record = experiment.run(rehearsal=LATE, **DESK)
    assert [t for t, _ in calls] == experiment.times() == record["t"].tolist()
    measured = np.array([poses for _, poses in calls])
    assert np.array_equal(measured, [step.poses for step in steps])
    assert np.std(measured.swapaxes(1, 2) - record["poses"]) == pytest.approx(0.001, rel=0.2)

    summary = capsys.readouterr().out
    assert "policy circle" in summary and "verdict" in summary and "dead time 0.2" in summary
    assert not any(word in summary for word in ("cost", "law", "certified", " V"))
    assert not any("V" in key for key in disco.summarize(record))
    figures = disco.plot(record)
    labels = [axes.get_ylabel() for figure in figures.values() for axes in figure.axes]
    assert "cost" not in figures and not any("cost" in label for label in labels)
    assert cli("plot", "run.npy", "run.npy", "--csv", "--out", "p").status == 0
    assert "V" not in next(csv.DictReader(Path("p/first-run.csv").read_text().splitlines()))


def test_until_ends_the_run_and_both_hooks_are_called():
    order = []
    experiment = disco.Experiment(
        onward,
        START,
        on_step=lambda step: order.append("own"),
        until=lambda step: step.poses[0, 0] > -0.37,
    )
    record = experiment.run(on_step=lambda step: order.append("given"), quiet=True, **DESK)
    assert (len(record), record.outcome) == (11, "finished") and order == ["own", "given"] * 11
    assert len(disco.load_record("run.npy")) == 11

    controller = disco.Controller([disco.Agent()], disco.GoTo([(1, 0)]))
    near = disco.Simulation(controller, [(0, 0)], until=lambda step: step.V.sum() < 0.1)
    cost = run_quietly(near).total_cost
    assert cost[-1] < 0.1 <= cost[-2]


@pytest.mark.parametrize(
    "answer, words",
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: np.zeros((2, 3)), r"returned shape \(2, 3\); expected shape \(2, 2\)"),
        (lambda: np.full((2, 2), np.nan), "returned NaN"),
        (lambda: None, "returned None"),
        (lambda: disco.Controller([disco.Agent()] * 2).step(np.eye(2), 0), "returned a Step that"),
    ],
)
@pytest.mark.parametrize("rehearsal", [None, LATE])
def test_a_failing_policy_stops_the_robots_and_keeps_the_record(
    monkeypatch, answer, words, rehearsal
):
    def fragile(poses, t):
        return answer() if t > 0.32 else onward(poses, t)

    sent, robotarium = [], simulator.robotarium_class()
    original = robotarium.set_velocities
    monkeypatch.setattr(
        robotarium, "set_velocities", lambda r, ids, v: (sent.append(v), original(r, ids, v))
    )
    with pytest.raises(disco.UserFunctionError, match=f"^step 11: the policy `fragile` {words}"):
        disco.Experiment(fragile, START).run(rehearsal=rehearsal, quiet=True, **DESK)
    record = disco.load_record("run.npy")
    assert len(record) == 10 and record.outcome.startswith("failed: step 11")
    assert sent[-2].any() and not sent[-1].any()


@pytest.mark.parametrize(
    "arguments, options, words",
    [
        ((3, START), {}, "must be a function"),
        ((onward,), {}, "give the start or the number"),
        ((onward, 21), {}, "from 1 to 20"),
        ((onward, [(0, 0, 0), (0.05, 0, 0)]), {}, "overlap"),
        ((disco.Pilot(2), 3), {}, "3 poses for 2 robots"),
        ((onward, START), {"until": 5}, "must be a function"),
        ((onward, START), {"on_step": 5}, "must be a function"),
        ((onward, START), {"colors": len}, "the nearest is 'colours'"),
        ((onward, START), {"log": {"poses": len}}, "already"),
        ((disco.Pilot(2), START), {"colours": lambda step: ["red"]}, "each of the 2 robots"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises(disco.InputError, match=words):
        disco.Experiment(*arguments, **options)


def test_the_robotarium_is_reached_only_during_a_run():
    counts = []
    note = {"on_step": lambda step: counts.append(disco.get_robotarium().number_of_robots)}
    run_quietly(disco.Experiment(onward, START, 2, show_obstacles=False, **note))
    assert counts == [2, 2]
    with pytest.raises(disco.InputError, match="while the robots run"):
        disco.get_robotarium()


def test_behind_a_filter_the_record_keeps_what_was_asked(capsys):
    guard = disco.Pilot(2, barriers=disco.Discs([(0, 0.7)], 0.1), sidestep=False)
    experiment = disco.Experiment(
        lambda poses, t: guard.step(poses, t, commands=onward(0, 0)), START, 150
    )
    experiment.run(**DESK)
    record = disco.load_record("run.npy")
    assert record["asked_commands"] == pytest.approx(np.tile([0.1, 0], (150, 2, 1)))
    assert violations(record) == 0 and record["discs"].tolist() == [[0, 0.7, 0.1]]
    v, w = (record["commands"] - (0.1, 0)).T
    change = np.abs(v) + 0.055 * np.abs(w)
    changed = change[change > 0.001]
    assert 20 < len(changed) < 280
    assert disco.summarize(record)["filter"] == pytest.approx(
        {
            "asked": 300,
            "changed": len(changed),
            "mean_change": changed.mean(),
            "largest_change": change.max(),
        }
    )
    summary = capsys.readouterr().out
    assert f"changed {len(changed)} of 300 commands" in summary and "cost" not in summary


@pytest.mark.parametrize("network", [None, disco.Network()])
def test_a_nominal_function_is_asked_for_too_and_a_users_name_is_not_taken(network):
    pilot = disco.Pilot(2, nominal=lambda x, t: [(0.05, 0), (0, 0.003)], network=network)
    record = run_quietly(disco.Experiment(pilot, START, 1))
    assert record["asked_commands"][0] == pytest.approx(np.array([(0.05, 0), (0, -0.1)]))
    own = run_quietly(disco.Experiment(pilot, START, 1, log={"asked_commands": lambda step: 7}))
    assert own["asked_commands"].tolist() == [7] and "filter" not in disco.summarize(own)


def test_a_policy_that_returns_a_pilots_step_gets_its_task_recorded():
    def build():
        phases = disco.Phases(
            [(disco.GoTo([(0, 0.5), (0, -0.5)]), 0.5), (disco.GoTo([(1, 0), (-1, 0)]), None)]
        )
        return disco.Pilot(
            2, phases, disco.Discs(lambda t: [(0.05 * t, 0.9)], 0.05), law="tracking"
        )

    pilot = build()
    wrapped = run_quietly(disco.Experiment(lambda poses, t: pilot.step(poses, t), START, 30), LATE)
    alone = run_quietly(disco.Experiment(build(), START, 30), LATE)
    assert wrapped.layers == alone.layers and alone.info.items() <= wrapped.info.items()
    assert_same_run(wrapped, alone)

    def now_and_then(poses, t):
        return onward(poses, t) if t < 0.05 or 0.2 < t < 0.7 else pilot.step(poses, t)

    disco.Experiment(now_and_then, START, 30).run(**DESK)
    mixed = disco.load_record("run.npy")
    assert np.array_equal(
        np.isnan(mixed.total_cost), (mixed["t"] < 0.05) | (mixed["t"] > 0.2) & (mixed["t"] < 0.7)
    )
    assert "cost" in disco.plot(mixed)


def test_a_policy_that_waits_first_still_has_its_barriers_judged():
    guard = disco.Pilot(2, barriers=disco.Discs([(-0.3, 0)], 0.2))
    held = []

    def policy(poses, t):
        if t < 0.1:
            return np.zeros((2, 2))
        if len(held) < 4:
            held.append(guard.step(poses, t, commands=onward(poses, t)))
        return held[-1]

    logged = {"log": {"time": lambda step: step.t}, "colours": lambda step: ["red", None]}
    disco.Experiment(policy, START, 12, **logged).run(drive_in=False, quiet=True)
    record = disco.load_record("run.npy")
    assert disco.summarize(record)["disc_contacts"] == 12 and record["robot_colours"][0].any()
    assert np.isfinite(record["h"][:, 0]).tolist() == [False] * 4 + [True] * 4 + [False] * 4
    assert np.array_equal(record["time"], record["t"])
    ahead = record["poses"][..., 0] + 0.03 * np.cos(record["poses"][..., 2])
    assert record["x"][..., 0] == pytest.approx(ahead)  # also where a step was held over


def test_a_policy_colours_its_robots_on_the_floor_and_in_the_plots():
    floors = []

    def look(step):
        axes = simulator.floor_axes(disco.get_robotarium())
        floors.append(pixel_at(axes, step.x - (0, 0.09)).tolist())

    colours = {"colours": lambda step: ["lime", None] if step.t < 0.05 else ["red", (0, 0, 1)]}
    disco.Experiment(onward, START, 3, on_step=look, **colours).run(drive_in=False, quiet=True)
    assert floors[0] == [[0, 255, 0], [255, 255, 255]] and floors[2] == [[255, 0, 0], [0, 0, 255]]
    record = disco.load_record("run.npy")
    assert (
        pixel_at(disco.plot(record)["summary"].axes[0], record["x"][-1] - (0, 0.09)).tolist()
        == floors[2]
    )


def drive(robotarium, steps):
    """Return the poses that a loop of one's own measures."""
    seen = []
    for _ in range(steps):
        seen.append(np.array(robotarium.get_poses()))
        robotarium.set_velocities(np.arange(2), np.array(onward(0, 0), float))
        robotarium.step()
    return np.array(seen)


def test_a_loop_of_ones_own_gets_the_plant_that_an_experiment_gets():
    rehearsal, steps = disco.Rehearsal(4, 0.001, 0.01, 0.05, lag=0.1, period=0.05), []
    own = drive(disco.open_robotarium(START, seed=3, rehearsal=rehearsal, **DESK), 20)
    run_quietly(disco.Experiment(onward, START, 20, seed=3, on_step=steps.append), rehearsal)
    assert np.array_equal(own, [step.poses for step in steps])
    late = drive(disco.open_robotarium(START, rehearsal=disco.Rehearsal(delay=6), **DESK), 9)
    assert late[:, 0, 0] + 0.4 == pytest.approx([0] * 7 + [0.0033, 0.0066])


@pytest.mark.parametrize("given_to", ["open_robotarium", "Session", "nobody"])
def test_a_record_names_a_rehearsal_only_if_it_happened(given_to):
    def rehearsal(taker):
        return disco.Rehearsal(delay=6) if taker == given_to else None

    experiment = disco.Experiment(disco.Pilot(1, disco.GoTo([(0.8, 0)])), [(0, 0, 0)], 10)
    r = disco.open_robotarium(experiment.start, rehearsal=rehearsal("open_robotarium"), **DESK)
    with disco.Session(experiment, r, None, rehearsal=rehearsal("Session"), quiet=True) as session:
        for t in experiment.times():
            step = experiment.pilot.step(poses := r.get_poses(), t)
            session.log(poses, step, step.commands)
            r.set_velocities(np.arange(1), step.commands)
            r.step()
    delay = 0 if given_to == "nobody" else 6
    assert np.argmax(session.record["poses"][:, 0, 0] > 0) == delay + 1
    assert session.record.info["rehearsal"]["delay"] == delay


@pytest.mark.skipif(not HAS_CURRENT_RPS, reason="only rps 2.1 drives in")
def test_parking_hands_over_to_a_pilot_inside_a_policy_and_to_no_later_run():
    guard, known = disco.Pilot(2), []

    def policy(poses, t):
        step = guard.step(poses, t, commands=onward(poses, t))
        known.append(guard.measured_response)
        return step

    experiment = disco.Experiment(policy, START, 1)
    record = experiment.run(None, show=False, rehearsal=LATE, quiet=True)
    run_quietly(experiment, LATE)
    assert known[0].delay == pytest.approx(0.2, abs=0.04) and known[1] is None
    assert record["poses"][0, :, :2] == pytest.approx(np.array(START)[:, :2], abs=0.015)


def assert_same_run(first, second):
    assert first.keys() == second.keys()
    for name in first.keys() - {"compute_s", "clock"}:
        assert np.array_equal(first[name], second[name], equal_nan=True), name


def generate(seed):
    """Return an experiment whose goals, retirements and noise all change during its run."""
    rng = np.random.default_rng(seed)
    spots = np.array([(-0.8, 0), (0, 0.3), (0.8, 0)])
    goals = disco.Signal(spots, hold=bool(rng.integers(2)))
    for t in (0.1, 0.45):
        goals.update(spots + rng.uniform(-0.02, 0.02, 2), t)
    pilot = disco.Pilot(3, disco.GoTo(goals), law=str(rng.choice(["tracking", "smooth"])))

    def on_step(step):
        if step.t > 0.5:
            goals.update(spots + 0.1 * step.x.mean(axis=0), step.t)
        if step.t > 1.28:  # at the last step
            pilot.retire(1)

    def jittery(poses, t):
        return pilot.step(poses + np.random.normal(0, 1e-4, (3, 3)), t)

    return disco.Experiment(jittery if seed % 2 else pilot, 3, 40, seed=seed, on_step=on_step)


def test_a_run_gives_the_same_result_alone_after_others_and_in_a_worker():
    seeds = sized((1, 2), range(4))  # these two differ in their law, their signal and their policy
    alone = [run_quietly(generate(seed), LATE) for seed in seeds]
    experiments = [generate(seed) for seed in seeds]
    for experiment, expected in zip(experiments, alone, strict=True):
        run_quietly(experiment.reseed(99), disco.Rehearsal(delay=2))
        assert_same_run(run_quietly(experiment, LATE), expected)
    options = {"out": None, "rehearsal": LATE, "quiet": True} | DESK
    elsewhere = Parallel(2)(delayed(experiment.run)(**options) for experiment in experiments)
    for record, expected in zip(elsewhere, alone, strict=True):
        assert_same_run(record, expected)


def test_a_team_of_external_robots_alone_runs():
    pilot = disco.Pilot(1, external={0: lambda poses, t: (0.05, 0.0)})
    record = run_quietly(disco.Experiment(pilot, [(0, 0, 0)], 21))
    assert record["poses"][-1, 0] == pytest.approx([0.033, 0, 0]) and "summary" in disco.plot(
        record
    )


@pytest.mark.parametrize("backend", ["inline", "module://matplotlib_inline.backend_inline"])
def test_a_notebook_does_not_wait_for_real_time(monkeypatch, backend):
    monkeypatch.setattr(plt, "get_backend", lambda: backend)
    assert not display.has_display()
    monkeypatch.setattr(plt, "get_backend", lambda: "TkAgg")
    assert display.has_display()


@pytest.mark.usefixtures("blank_pictures")
def test_a_video_in_real_time_lasts_as_long_as_the_run(cli):
    run_quietly(disco.Experiment(onward, START, 36), out=".")
    options = "--gif --mp4 --real-time --size 160x120 --out p".split()
    assert cli("plot", "run.npy", *options).status == 0
    assert 0.08 * Image.open("p/run.gif").n_frames == pytest.approx(36 * 0.033, abs=0.05)
    assert imageio_ffmpeg.count_frames_and_secs("p/run.mp4")[0] / 20 == pytest.approx(
        36 * 0.033, abs=0.03
    )


PLAIN_SCRIPT = """
import numpy as np
import rps.robotarium

start = np.array([[-0.8, 0.8], [0.0, 0.0], [0.0, 1.5]])
r = rps.robotarium.Robotarium(number_of_robots=2, show_figure=False, initial_conditions=start)
for k in range(90):
    r.get_poses()
    r.set_velocities(np.arange(2), np.array([[0.1, 0.1], [0.0, 0.0]]) * (k % 30 < 20))
    r.step()
r.debug() if hasattr(r, "debug") else r.call_at_scripts_end()
"""


@pytest.mark.usefixtures("blank_pictures")
def test_the_check_records_a_script_that_knows_nothing_of_us(cli):
    Path("plain.py").write_text(PLAIN_SCRIPT)
    result = cli("check", "plain.py", "--out", "late", "--delay", 6)
    assert result.status == 0 and "dead time 0.20 s" in result.out and "cost" not in result.out
    record = disco.load_record("late")
    moved = np.linalg.norm(np.diff(record["poses"][:, 0, :2], axis=0), axis=1)
    assert moved[6:] == pytest.approx(0.033 * record["commands"][:-7, 0, 0]) and len(record) == 90
    assert record.info["rehearsal"]["delay"] == 6 and not moved[:6].any()
    assert cli("plot", "late").status == 0 and cli("check", "plain.py", "--out", "late").status == 2

    # A script that fails is not rehearsed, and its record must not say that it was.
    Path("plain.py").write_text(PLAIN_SCRIPT.replace("(k % 30 < 20)", "(1 / (5 - k))"))
    assert cli("check", "plain.py", "--out", "late", "--force", "--rehearse").status == 1
    record = disco.load_record("late")
    assert (len(record), record.outcome) == (5, "failed: a crash: ZeroDivisionError")
    assert not any(record.info["rehearsal"].values())
