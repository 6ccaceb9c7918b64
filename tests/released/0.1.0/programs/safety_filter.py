"""A pilot as the safety filter of a plain rps loop: six robots swap places across a circle."""

import numpy as np

import disco_robotarium as disco

N = 6
angles = 2 * np.pi * np.arange(N) / N
circle = 0.7 * np.array([np.cos(angles), np.sin(angles)])

r = disco.open_robotarium(np.vstack([circle, angles + np.pi]).T)  # or your own Robotarium(...)
pilot = disco.Pilot(N)

for _ in range(700):
    poses = r.get_poses()
    wanted = -circle - poses[:2]  # straight through the middle
    r.set_velocities(np.arange(N), pilot(poses, velocities=wanted))
    r.step()

print(f"The farthest robot is {np.linalg.norm(wanted, axis=0).max():.2f} m from its goal.")
r.debug() if hasattr(r, "debug") else r.call_at_scripts_end()
