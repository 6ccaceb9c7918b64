"""The local planner, which leads agents round obstacles and each other, and out of deadlocks.

It changes nominal inputs and relaxes task constraints, but never a safety constraint. `README.md`
says what that does for a robot, and where it fails. Start with `local_planner.py`, and then
`steering.py`, which defines the units.

    local_planner.py     lists the stages in their order
    steering.py          the data that the stages share, and `Survey`, which gathers it
    evasion.py           `Evade` leaves the lane of a moving disc or an external robot
    route_following.py   `FollowRoutes` follows the shortest route to the goal
    floor_map.py         collects the standing obstacles for those routes
    routes.py            finds the routes on a visibility graph
    taking_turns.py      `TakeTurns` lets one of several agents with one target go first
    deadlock.py          `ResolveDeadlocks` forms a group, and steers it by a joint plan
    joint_search.py      searches for the moves of that plan
    joint_plan.py        turns the moves into paths that the agents can follow together
    grid.py              the grid on which those two work
    wall_following.py    `FollowWalls` goes round an obstacle for which there is no route
    right_of_way.py      `MakeWay` gives way to the agent that has waited longest
    passing.py           `Swerve` passes a neighbour
    deflection.py        `Deflect` replaces all of these for agents with momentum
"""
