"""Emulated links, graphs that change, and the barrier that keeps one connected."""

import tracemalloc

import network as benchmark
import network as network_benchmark
import numpy as np
import pytest
from helpers import run_quietly, sized, violations
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform
from test_local import CHAIN, DT, POSES, RING, link

import disco_robotarium as disco
from disco_robotarium.control.laws.iteration import MOMENTUM, STEP_SIZE
from disco_robotarium.control.laws.pacing import slow_down
from disco_robotarium.results.summary_text import summary_text


def chain_on(network, steps):
    cost = disco.PrivateCost(link, CHAIN, batch=True)
    controller = disco.Controller([disco.Agent()] * 6, cost, law="tracking", network=network)
    start = np.column_stack([0.25 * np.arange(6) - 0.6, 0.01 * RING[:, 1]])
    return run_quietly(disco.Simulation(controller, start, steps, dt=DT))


def test_the_links_have_the_range_delay_and_loss_that_were_asked_for():
    record = chain_on(disco.Network(range=0.6, delay=2, loss=0.3, seed=1), 120)
    links, ages = record["network_links"], record["network_ages"]
    apart = np.abs(np.subtract.outer(range(6), range(6)))
    assert not links[:, (apart > 2) | (apart == 0)].any()
    assert links[:, (apart == 1) | (apart == 2)].mean() == pytest.approx(0.7, abs=0.03)
    assert np.array_equal(ages[2:, 2, 3] == 2, links[:-2, 2, 3]) and (ages[:2, 2, 3] == -1).all()
    assert not record["certified"].any() and record.total_cost[-1] < 2e-3

    figures, text = disco.summarize(record)["network"], summary_text(record)
    assert figures["messages"] == 2 and figures["bytes"] == record["network_bytes"].mean() > 200
    assert "range 0.6 m, delay 2 steps, loss 30%: 2 messages" in text and "UNHEARD" not in text


def test_the_seed_decides_what_is_lost():
    first, again, other = (chain_on(disco.Network(loss=0.5, seed=s), 10)["u"] for s in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_neighbour_out_of_range_is_reported():
    with pytest.warns(disco.DiscoWarning, match="no message of agent 1, which its task needs"):
        record = chain_on(disco.Network(range=0.1), 70)
    assert "UNHEARD" in summary_text(record) and not record["u"][:, 1:].any()


def test_a_repeated_call_and_the_shown_qp_agree_with_the_step():
    pilot = disco.Pilot(6, disco.GoTo(-RING), law="tracking", network=disco.Network(1.0, 1, 0.3))
    record = run_quietly(disco.Experiment(pilot, POSES, 25))
    poses, t = record["poses"][-1].T, record["t"][-1]
    assert np.array_equal(pilot.step(poses, t).u, record["u"][-1])
    assert pilot.qp(3, poses, t).solve() == pytest.approx(record["u"][-1, 3], abs=1e-9)
    pilot.reset()
    shown = pilot.qp(4, poses, t, record=record)
    assert shown.solve() == pytest.approx(record["u"][-1, 4], abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_pairs_two_constraints_add_up_whatever_is_lost(seed):
    network = disco.Network(loss=0.4, seed=seed)
    controller = disco.Controller(
        [disco.Agent(max_input=0.2)] * 2,
        (),
        disco.Separation(0.17),
        law="tracking",
        network=network,
    )
    x, spare = np.array([(0, 0), (0.172, 0)]), []
    for k in range(80):
        u = controller.step(x, DT * k, nominal=[(0.2, 0), (0.15 if k % 8 < 4 else -0.1, 0)]).u
        gap = x[1] - x[0]
        spare.append(2 * gap @ (u[1] - u[0]) + 2 * (gap @ gap - 0.17**2))
        x = x + DT * u
    assert -1e-9 < min(spare) < 1e-6


def test_robots_that_hear_nothing_pass_each_other():
    pilot = disco.Pilot(2, disco.GoTo(-RING[::3]), network=disco.Network(loss=1))
    record = run_quietly(disco.Experiment(pilot, POSES[::3], 330), disco.Rehearsal.plausible())
    assert not violations(record) and record.total_cost[-1] < 0.01


@pytest.mark.usefixtures("blank_pictures")
def test_the_command_line_runs_bundles_and_plots_a_network(cli):
    options = "formation", "--steps", 12, "--loss", 0.2, "--message-delay", 1, "--range", 2
    result = cli("run", *options, "--out", "out")
    assert result.status == 0 and "range 2 m, delay 1 steps, loss 20%" in result.out
    assert "network" in [layer.look for layer in disco.load_record("out/run.npy").layers]
    assert cli("bundle", *options, "-o", "up.py", "--no-check").status == 0
    with open("up.py", encoding="utf-8") as bundle:
        assert "network=disco.Network(range=2.0, delay=1, loss=0.2)" in bundle.read()
    assert "from 0 to 1" in cli("run", "swap", "--loss", 30).err
    assert "needs every agent's state" in cli("run", "swap", "--network", "--law=centralized").err


def gather(i, x, t):
    """Bounded, so that the jump at a switch is known."""
    return sum(np.sum((x[i] - x[j]) ** 2) for j in x)


def within(x, t):
    return [(np.linalg.norm(x - own, axis=1) <= 0.6).nonzero()[0] for own in x]


@pytest.mark.parametrize("law", ["tracking", "smooth"])
def test_a_graph_that_follows_the_states(law):
    start = np.array([(0, 0), (0.4, 0.1), (0.7, 0), (5, 5)])

    def run(graph):
        cost = disco.PrivateCost(gather, graph)
        controller = disco.Controller([disco.Agent(max_input=0.3)] * 4, cost, law=law)
        return run_quietly(disco.Simulation(controller, start, 130, dt=DT))

    record = run(disco.Within(0.6))
    assert record["u"] == pytest.approx(run(within)["u"], abs=1e-9)
    squares = [pdist(x)[pdist(x) <= 0.6] ** 2 for x in record["x"]]
    assert record.total_cost == pytest.approx([2 * each.sum() for each in squares])
    assert record["neighbours"][[0, -1]].any(axis=2).sum(axis=1).tolist() == [2, 3]
    assert np.ptp(record["x"][-1, :3], axis=0).max() < 0.01 and (record["x"][-1, 3] == 5).all()
    assert np.diff(record.total_cost).max() > 0.5 and "above the envelope" not in summary_text(
        record
    )


@pytest.mark.parametrize("graph", [lambda x, t: [[5], []], lambda x, t: 3, lambda x, t: 1 / "a"])
def test_a_bad_graph_is_refused_at_once(graph):
    with pytest.raises(disco.InputError, match="the graph `<lambda>`"):
        disco.Controller([disco.Agent()] * 2, disco.PrivateCost(gather, graph))


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.sampled(3)
def test_the_kept_links_hold_a_minimum_spanning_tree_and_few_more(seed):
    x = np.random.default_rng(seed).uniform(0, 1, (12, 2 + seed % 2))
    barrier, distances = disco.Connectivity(0.45), squareform(pdist(x))
    controller = disco.Controller([disco.Agent(x.shape[1])] * 12, (), barrier)
    controller.check_derivatives(x)
    found = barrier.evaluate(controller.state(x))
    kept, in_range = found.agents.reshape(-1, 2).tolist(), distances * (distances <= 0.45)
    tree = np.sort(np.argwhere(minimum_spanning_tree(in_range).toarray()), axis=1).tolist()
    assert all(pair in kept for pair in tree) and len(kept) <= len(tree) + 2
    assert (found.least >= 0) == (connected_components(in_range)[0] == 1)
    disco.Barrier.check_derivatives(barrier, controller.state(x))


def test_a_square_lets_go_of_a_link_and_unfolds_into_a_line():
    start = 0.15 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    goals = disco.GoTo([(2, 0), (-2, 0), (-0.3, 0), (0.3, 0)])
    team = disco.Controller([disco.Agent(max_input=0.3)] * 4, goals, disco.Connectivity(0.5))
    record = run_quietly(disco.Simulation(team, start, 300, dt=DT))
    assert record["h"].min() > 0 and np.ptp(record["x"][-1, :, 0]) == pytest.approx(1.38, abs=0.02)


def test_late_robots_on_a_network_stay_connected():
    longest, last, pair = benchmark.pulled_apart_run(1, steps=300)
    assert longest < 1 and last > 0.85 and pair > 0.135


def test_messages_that_are_two_steps_late_set_no_path_swinging():
    assert network_benchmark.measure_jitter("path", 0, 2, steps=sized(200, 400)) < 1e-3


@pytest.mark.parametrize("delay", range(13))
def test_the_iteration_is_stable_on_a_bipartite_graph_at_every_delay(delay):
    """The equation of `pacing.py`, simulated for each sign of the neighbours' coupling."""
    step_size, momentum, rate = slow_down(STEP_SIZE, MOMENTUM, delay)
    k, dt, coupling = 2 * rate, 0.033, np.array([1, -0.9])
    x, v, w = ([np.full(2, first)] * (delay + 2) for first in (1.0, 0.0, 0.0))
    for _ in range(4000):
        w.append(v[-1] + momentum * (v[-1] - v[-2]))
        heard = w[-1 - delay] + k * (x[-1 - delay] + delay * dt * v[-1 - delay])
        v.append(w[-1] - step_size / 2 * (w[-1] + k * x[-1] + coupling * heard))
        x.append(x[-1] + dt * v[-1])
    assert np.abs(x[-100:]).max() < 0.1


def test_connectivity_fits_in_memory_for_a_dense_graph():
    rng = np.random.default_rng(0)
    x = 0.4 * np.array([(i % 15, i // 15) for i in range(200)]) + rng.normal(0, 0.02, (200, 2))
    controller = disco.Controller([disco.Agent()] * 200, disco.GoTo(x), disco.Connectivity(4.0))
    tracemalloc.start()
    kept = controller.step(x, 0.0).guards[0].agents.reshape(-1, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    tree = np.transpose(minimum_spanning_tree(squareform(pdist(x))).nonzero())
    assert peak < 100e6 and {tuple(sorted(e)) for e in tree} <= set(map(tuple, kept))
    assert len(kept) < 2 * len(x)
