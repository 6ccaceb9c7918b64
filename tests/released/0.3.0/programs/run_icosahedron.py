"""Twelve followers hold a breathing icosahedron around a leader in 3-D. This needs no rps."""

import disco_robotarium as disco

disco.icosahedron(law="tracking", seed=0).run()
