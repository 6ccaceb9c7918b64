"""The standard scenarios, which `disco run NAME` runs and `disco compare NAME` compares laws on.

Each is a function that returns an `Experiment`, or a `Simulation` for point agents. The paper gives
no gains, density, paths or obstacles, so those are ours. Each scenario also has a script in
`experiments/`, which runs it under `tracking`. Start with `swap.py`, which is the shortest.

    coverage.py      ten robots cover a moving density
    navigation.py    a square of four robots crosses a field of discs
    formation.py     a polygon of six robots follows a leader
    icosahedron.py   twelve points follow a leader in 3-D
    swap.py          twelve robots cross a ring
    rooms.py         eight robots pass through narrow doors
    options.py       reads the arguments that these share
    catalogue.py     finds a scenario by its name
"""
