"""The built-in tasks, and the catalogue of laws.

Each task is a `GoalCost`: it gives every agent a goal point, and has exact derivatives. Start with
`go_to.py`, which is the simplest.

    go_to.py       `GoTo`, which sends each agent to a goal
    formation/     `Formation`, which holds a shape around a leader
    coverage/      `Coverage`, and the earlier coverage laws that the paper compares with
    paths.py       `Waypoints`, a smooth path for a leader
    domain.py      the polygon that a team covers, and its convex pieces
    laws.py        finds a law by its name
"""
