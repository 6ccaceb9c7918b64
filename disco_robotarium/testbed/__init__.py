"""Everything that is particular to the Robotarium: its rules, its robots and its simulator.

Start with `pilot.py`, which takes poses and returns unicycle commands. `README.md` says what is
known of the real robots, how a pilot allows for them, and how a run gets to its start. `rps` is
the Robotarium's Python package, which is a simulator here and drives the real robots there.

    arena.py          the testbed's dimensions, limits and collision rule
    pilot.py          `Pilot`, the controller for these robots
    unicycle.py       maps the velocity of a point ahead of the axle to commands
    surroundings.py   keeps the whole bodies clear of walls and obstacles
    estimation/       measures the robots' delay, predicts their poses, and finds false ones
    external.py       follows robots that the user drives
    internal.py       integrates further states, such as a battery's charge
    shunting.py       takes a unicycle the last centimetres to a pose
    headings.py       uses that for a `GoTo` with headings
    feasibility.py    warns of a task that the robots cannot do
    starts.py         draws and checks start poses
    drive_in.py       tells which starts the testbed can drive the robots to from their chargers
    parking.py        takes the robots from the drive-in to the exact start
    simulator.py      `open_robotarium`, and the differences between the generations of rps
    rehearsal.py      makes the simulator's robots late and their poses noisy
    old_patches.py    lets the older simulators draw on a recent Matplotlib
    display.py        tells whether a window can be opened
"""
