import numpy as np
import pytest

import disco_robotarium as disco


def gap(x, t):
    return np.sum(x**2)


def path(t):
    return [[t, 0]]


HOME = disco.GoTo([(0, 0), (1, 0)])
EXPECTED = [
    (
        lambda: disco.Agent(3, g=np.eye(3)[:, :1], position=[0]),
        "Agent(dim=3, g=[[1.0], [0.0], [0.0]], position=[0])",
    ),
    (
        lambda: disco.SharedCost(gap, [0, 1], alpha=2),
        "SharedCost(function=gap, agents=[0, 1], alpha=2)",
    ),
    (
        lambda: disco.PrivateBarrier(gap, range(3)),
        "PrivateBarrier(function=gap, agents=range(0, 3))",
    ),
    (lambda: disco.Discs(np.ones((9, 2)), 0.1), "Discs(centres=<array (9, 2)>, radii=0.1)"),
    (lambda: disco.Obstacles([(0, 0), (1, 0)]), "Obstacles(shapes=1, margin=0.0, gamma=2.0)"),
    (lambda: disco.Phases([(HOME, 5), (HOME, None)]), "Phases(goal for 5 s, goal)"),
    (lambda: disco.find_law("neumann-3"), "<law 'neumann-3'>"),
    (
        lambda: disco.Pilot(1, disco.GoTo(path)),
        "Pilot(robots=1, costs=[GoTo(path, gain=1.0)], law='smooth')",
    ),
    (
        lambda: disco.Controller([disco.Agent()] * 2, (), disco.Separation(0.2), law="paper"),
        "Controller(agents=2, barriers=[Separation(distance=0.2)], law='paper')",
    ),
    (
        lambda: disco.swap(steps=9),
        "Experiment('swap', agents=12, law='smooth', steps=9, dt=0.033, seed=0)",
    ),
    (
        lambda: disco.Controller([disco.Agent()] * 2, HOME).step([(0, 1), (1, 0)], 2),
        "Step(t=2, agents=2, V=0.5, certified=True)",
    ),
    (
        lambda: disco.Coverage(disco.Gaussians(path, 0.3), disco.ARENA),
        "Coverage(density=Gaussians(path, sigma=0.3, floor=0.0), domain=<array (4, 2)>)",
    ),
]


@pytest.mark.parametrize(("build", "expected"), EXPECTED)
def test_a_repr_says_what_the_object_is(build, expected):
    assert repr(build()) == expected


def test_no_exported_class_has_the_default_repr():
    classes = [each for name in disco.__all__ if isinstance(each := getattr(disco, name), type)]
    assert len(classes) > 25 and not [each for each in classes if each.__repr__ is object.__repr__]
