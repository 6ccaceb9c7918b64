"""Three cameras and four microphones each cover a density of their own, within their ranges."""

import numpy as np

import disco_robotarium as disco

sights = disco.Gaussians(lambda t: [(0.7 * np.cos(0.06 * t), 0.3)], sigma=0.45, floor=0.01)
sounds = disco.Gaussians(lambda t: [(-0.7 * np.cos(0.06 * t), -0.4)], sigma=0.3, floor=0.01)

# The first camera is the best: it sees further, and its weight gives it a larger cell.
cameras = disco.Coverage(
    sights, disco.ARENA, agents=[0, 1, 2], radius=[0.6, 0.45, 0.45], weights=[0.1, 0, 0]
)
microphones = disco.Coverage(sounds, disco.ARENA, agents=[3, 4, 5, 6], radius=0.3)
pilot = disco.Pilot(7, [cameras, microphones], law="tracking")
start = [(x, 0.6, 0) for x in (-0.3, 0.3, 0.9)] + [(x, -0.7, 0) for x in (-1.2, -0.8, -0.4, 0)]
experiment = disco.Experiment(pilot, start, 1500, name="two sensors")

if __name__ == "__main__":
    experiment.run()
