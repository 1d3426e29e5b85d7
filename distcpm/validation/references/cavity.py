"""Stokes flow in a square box whose lid slides, by finite elements."""

import numpy as np
from skfem import Basis, ElementTriP2, MeshTri, condense, solve

from distcpm.validation.references.elements import stokes_matrix, velocities_at


def flow_in_cavity(points: np.ndarray, divisions: int = 32) -> np.ndarray:
    """At points of the unit square, whose lid at y = 1 has a speed of 1."""
    ticks = (1 - np.cos(np.linspace(0, np.pi, divisions + 1))) / 2  # finer towards the lid's singular corners
    basis = Basis(MeshTri.init_tensor(ticks, ticks), ElementTriP2())
    system, rim, (x, y) = stokes_matrix(basis), basis.get_dofs().all(), basis.doflocs
    given = np.zeros(system.shape[0])
    given[: basis.N] = np.isclose(y, 1) & (x > 0) & (x < 1)
    fixed = np.concatenate([rim, basis.N + rim, [2 * basis.N]])
    return velocities_at(points, basis, solve(*condense(system, 0 * given, x=given, D=fixed)))
