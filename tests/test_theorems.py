"""Where all rows hold, dV/dt + α(V) <= 0: on random graphs, dynamics and costs."""

import numpy as np
import pytest
from helpers import each_once, rate

import disco_robotarium as disco


class RandomTeam:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.size = int(rng.integers(2, 6))
        self.dims = rng.integers(1, 4, self.size).tolist()
        self.models = [self._model(dim) for dim in self.dims]
        self.agents = [disco.Agent(len(H) - 1, f=f, g=g, H=H) for f, g, H in self.models]
        self.x = [rng.normal(size=dim) for dim in self.dims]
        self.t = float(rng.uniform(0.1, 5))

    def _model(self, n):
        A, B = self.rng.normal(size=(n, n)), self.rng.normal(size=(n, n + 1))
        root = self.rng.normal(size=(n + 1, n + 1))
        return lambda x: np.sin(A @ x), lambda x: B * (1 + x @ x), root @ root.T + np.eye(n + 1)

    def function_of(self, members):
        mix = self.rng.normal(size=(3, sum(self.dims[j] for j in members)))
        speed = self.rng.normal(size=3)
        return lambda states, t: np.sum((mix @ np.concatenate(states) + np.sin(speed * t)) ** 2)

    def group(self):
        size = self.rng.integers(1, self.size + 1)
        return self.rng.choice(self.size, size, replace=False).tolist()

    def derivative(self, function, step):
        """Along the closed loop, from the user's own f and g."""
        velocities = [
            f(x) + g(x) @ u[: len(H)]
            for (f, g, H), x, u in zip(self.models, self.x, step.u, strict=True)
        ]
        pace = 1 + max(np.abs(v).max() for v in velocities)

        def along(s):
            return function(
                [x + s * v for x, v in zip(self.x, velocities, strict=True)], self.t + s
            )

        return rate(along, 0.0, 1e-5 / pace)


def restricted(function, members):
    return lambda x, t: function([x[j] for j in members], t)


@pytest.mark.parametrize("law", ["paper", "smooth"])
def test_shared_costs(solver, law):
    checked = 0
    for seed in range(40):
        team = RandomTeam(seed)
        alpha = disco.ClassK(team.rng.uniform(0.5, 2), team.rng.choice([0.5, 1, 1.5]))
        groups = [team.group() for _ in range(2)]  # they overlap, as a rule
        functions = [team.function_of(group) for group in groups]

        def by_state(x, t):
            weights = np.array([1 + np.sin(state[0] + t) ** 2 for state in x])
            return weights / weights.sum()

        weights = [team.rng.dirichlet(np.ones(len(groups[0]))), by_state]
        costs = [
            disco.SharedCost(function, group, weights=w, alpha=alpha, gain=0.01, cap=100)
            for function, group, w in zip(functions, groups, weights, strict=True)
        ]
        step = disco.Controller(team.agents, costs, law=law).step(team.x, team.t)
        if not step.slack.any():
            checked += 1
            for V in map(restricted, functions, groups):
                decay = alpha(V(team.x, team.t))
                assert team.derivative(V, step) + decay <= 1e-4 * (1 + decay)
    assert checked >= 20


@pytest.mark.parametrize(
    ("kind", "law"), each_once(["directed", "undirected", "mixed"], ["paper", "smooth"])
)
def test_private_costs(solver, law, kind):
    checked = 0
    for seed in range(25):
        team = RandomTeam(seed)
        linked = team.rng.random((team.size, team.size)) < 0.5
        upper = np.triu(linked, 1)
        linked = {"directed": upper, "undirected": upper | upper.T, "mixed": linked}[kind]
        graph = {
            i: [j for j in range(team.size) if linked[i, j] and j != i] for i in range(team.size)
        }
        own = [restricted(team.function_of([i, *js]), [i, *js]) for i, js in graph.items()]
        alpha = disco.ClassK(team.rng.uniform(0.5, 2), team.rng.choice([0.5, 1]))
        cost = disco.PrivateCost(
            lambda i, x, t, own=own: own[i](x, t), graph, alpha=alpha, gain=0.01, cap=100
        )
        step = disco.Controller(team.agents, cost, law=law).step(team.x, team.t)

        def V(x, t, own=own):
            return sum(function(x, t) for function in own)

        assert step.V.sum() == pytest.approx(V(team.x, team.t))
        if not step.slack.any():
            checked += 1
            decay = alpha(step.V.sum())
            assert team.derivative(V, step) + decay <= 1e-4 * (1 + decay)
    assert checked >= 15


def test_shared_and_private_barriers(solver):
    tight = 0
    for seed in range(30):
        team = RandomTeam(seed)
        group = team.group()
        shared, private = team.function_of(group), team.function_of([0])
        gamma = disco.ClassK(0.2, 3)
        barriers = [
            disco.SharedBarrier(lambda x, t, f=shared: 1 - 0.1 * f(x, t), group, gamma=gamma),
            disco.PrivateBarrier(lambda x, t, f=private: 1 - 0.1 * f([x], t), [0], gamma=gamma),
        ]
        step = disco.Controller(team.agents, barriers=barriers).step(team.x, team.t)
        if not step.marks.any():
            for f in restricted(shared, group), restricted(private, [0]):
                margin = -0.1 * team.derivative(f, step) + gamma(1 - 0.1 * f(team.x, team.t))
                assert margin >= -1e-5
                tight += margin < 1e-5
    assert tight >= 10
