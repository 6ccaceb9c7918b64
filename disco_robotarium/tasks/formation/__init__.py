"""Leader-follower formations, in which the agents hold distances to each other and to a leader.

Start with `cost.py`.

    cost.py          `Formation`: the cost, its derivatives, and the assignment of slots
    layout.py        the slots about the leader, as the shape is scaled, turned or changed
    graphs.py        the default edges, and the test of rigidity
    outlines.py      `points_along`: slots on an outline, or on the strokes of a letter
    orientation.py   a constraint that stops the formation of the navigation scenario from turning
"""
