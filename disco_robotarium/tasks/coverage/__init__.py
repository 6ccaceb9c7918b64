"""Coverage of a time-varying density: each agent keeps to the centroid of its Voronoi cell.

Start with `cost.py`. In each step it cuts the domain into cells, integrates the density over them,
and finds the centroids with their exact derivatives.

    cost.py           `Coverage`: the cost, its gradient and its nominal inputs
    densities.py      the kinds of density: a function, Gaussians, or a grid
    survey.py         checks a density before the run, and measures its narrowest feature
    cells.py          finds the borders of the Voronoi or power cells
    centroids.py      turns integrals over the cells into centroids and their Jacobians
    limited.py        does the same for cells that end at a sensing range
    quadrature.py     integrates over each cell's area, or along its outline for a grid
    running_sums.py   the antiderivatives of a grid, which an integral along an outline needs
    laws.py           the earlier coverage laws that the paper compares with
"""
