"""Stokes's equations in 2D by Taylor-Hood finite elements."""

import numpy as np
from scipy import sparse
from skfem import Basis, BilinearForm, ElementTriP1
from skfem.models.poisson import laplace

_POINTS_AT_ONCE = 256  # the search for their elements may try every pair


def stokes_matrix(basis: Basis) -> sparse.csr_matrix:
    """For a viscosity of 1. The unknowns are each component of the velocity in `basis`, then the pressure."""
    pressures = basis.with_element(ElementTriP1())
    shear = laplace.assemble(basis)
    d_dx = BilinearForm(lambda u, q, _: u.grad[0] * q).assemble(basis, pressures)
    d_dy = BilinearForm(lambda u, q, _: u.grad[1] * q).assemble(basis, pressures)
    return sparse.bmat([[shear, None, -d_dx.T], [None, shear, -d_dy.T], [-d_dx, -d_dy, None]], "csr")


def velocities_at(points: np.ndarray, basis: Basis, solution: np.ndarray) -> np.ndarray:
    components = solution[: 2 * basis.N].reshape(2, -1).T
    batches = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
    return np.concatenate([basis.probes(batch.T) @ components for batch in batches])
