"""Stokes flow past a cylinder in the middle of a periodic channel, by Taylor-Hood finite elements.

The flow is symmetric about both middle lines, so a quarter is solved. On its lines of symmetry the cross flow
is zero, and the other conditions (no shear along y = 0, no pressure at either end) are the natural ones.
"""

import numpy as np
from scipy import sparse
from skfem import Basis, BilinearForm, ElementTriP1, ElementTriP2, MeshTri, condense, solve
from skfem.models.poisson import laplace, unit_load

_POINTS_AT_ONCE = 256  # the search for their elements may try every pair


def flow_past_cylinder(
    points: np.ndarray, length: float, height: float, radius: float, divisions: int
) -> np.ndarray:
    """The velocity for force / viscosity = 1, at points measured from the cylinder's axis."""
    mesh = _quarter(length / 2, height / 2, radius, divisions)
    basis = Basis(mesh, ElementTriP2())
    pressures = basis.with_element(ElementTriP1())
    shear = laplace.assemble(basis)
    d_dx = BilinearForm(lambda u, q, _: u.grad[0] * q).assemble(basis, pressures)
    d_dy = BilinearForm(lambda u, q, _: u.grad[1] * q).assemble(basis, pressures)
    system = sparse.bmat([[shear, None, -d_dx.T], [None, shear, -d_dy.T], [-d_dx, -d_dy, None]], "csr")
    load = np.concatenate([unit_load.assemble(basis), np.zeros(basis.N + pressures.N)])
    solid = mesh.facets_satisfying(
        lambda x: np.isclose(x[1], height / 2) | (np.hypot(*x) < radius), boundaries_only=True
    )
    fixed = np.concatenate([basis.get_dofs(solid).all(), basis.N + basis.get_dofs().all()])
    components = solve(*condense(system, load, D=fixed))[: 2 * basis.N].reshape(2, -1).T

    velocities, in_fluid = np.zeros(points.shape), np.hypot(*points.T) >= radius
    folded, which = np.unique(np.abs(points[in_fluid]), axis=0, return_inverse=True)
    batches = np.array_split(folded, len(folded) // _POINTS_AT_ONCE + 1)
    velocities[in_fluid] = np.concatenate([basis.probes(batch.T) @ components for batch in batches])[which]
    velocities[:, 1] *= np.sign(points.prod(axis=1))
    return velocities


def _quarter(half_length: float, half_height: float, radius: float, divisions: int) -> MeshTri:
    """Rays from the cylinder to the end and to the wall, with elements that grow along them."""
    end = np.linspace([half_length, 0], [half_length, half_height], divisions, endpoint=False)
    wall = np.linspace([half_length, half_height], [0, half_height], 2 * divisions + 1)
    rim = np.concatenate([end, wall])
    square = MeshTri.init_tensor(np.arange(len(rim)), np.linspace(0, 1, 2 * divisions + 1))
    outer, along = rim[square.p[0].astype(int)].T, square.p[1]
    return MeshTri(np.ascontiguousarray(outer * (radius / np.hypot(*outer)) ** (1 - along)), square.t)
