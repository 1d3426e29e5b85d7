"""What a cell senses of the fluid round it."""

import numpy as np


def surface_gradient(cell_edges: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slots of the cells, and for each the integral of (value - its mean) x outward normal.

    `values` belong to the edges' fluid particles. For a cell that is wet all round, this is the gradient
    times the volume out to their centres. Leaving out the mean keeps a uniform value from pushing on a
    cell that is wet on one side.
    """
    cells, groups = np.unique(cell_edges["second"], return_inverse=True)
    wetted = cell_edges["wetted"].astype(float)
    means = np.bincount(groups, wetted * values, len(cells)) / np.bincount(groups, wetted, len(cells))
    excess = values - means[groups]
    integrals = [np.bincount(groups, -cell_edges["area"][:, axis] * excess, len(cells)) for axis in range(3)]
    return cells, np.stack(integrals, axis=1)
