"""Paints a run with Matplotlib, in figures and videos, and as a projection on the robots' floor.

Costs and barriers describe themselves as the plain shapes of `shapes.py`. `results/scene.py` turns
those into fields (arrays) of the record, and into *layers* that say how to paint the fields. A
density, or a barrier's *zero line* `h = 0`, is stored as *keyframes*: samples on a grid at a few
times. Nothing here knows a task, so a saved record can be drawn without the script that made it.

Start with `layer.py`, and then `plane.py`.

    layer.py       one thing to paint, and the moment at which it is painted
    plane.py       paints layers in the plane
    three_d.py     paints layers and agents in 3-D
    agents.py      each agent's trail, numbered badge and goal marker
    keyframes.py   paints heat maps and zero lines
    floor.py       the projection on the testbed's floor, which must fit into a 33 ms step
    quick.py       the fast artists that the projection uses
    view.py        chooses the limits of a picture
    colours.py     the colours of agents and layers
    style.py       the fonts, sizes and legends of every figure
"""
