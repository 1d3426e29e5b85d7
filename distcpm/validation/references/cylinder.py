"""Stokes flow past a cylinder in the middle of a periodic channel, by Taylor-Hood finite elements.

The flow is symmetric about both middle lines, so a quarter is solved. On its lines of symmetry the cross flow
is zero, and the other conditions (no shear along y = 0, no pressure at either end) are the natural ones.
"""

from typing import Any

import numpy as np
from skfem import Basis, ElementTriP2, MeshTri, condense, solve
from skfem.models.poisson import unit_load

from distcpm.validation.references.elements import stokes_matrix, velocities_at


def flow_past_cylinder(
    points: np.ndarray, length: float, height: float, radius: float, divisions: int
) -> np.ndarray:
    """The velocity for force / viscosity = 1, at points measured from the cylinder's axis."""
    basis, system, load, _, fixed = _equations(length, height, radius, divisions, has_walls=True)
    solution = solve(*condense(system, load, D=fixed))
    velocities, in_fluid = np.zeros(points.shape), np.hypot(*points.T) >= radius
    folded, which = np.unique(np.abs(points[in_fluid]), axis=0, return_inverse=True)
    velocities[in_fluid] = velocities_at(folded, basis, solution)[which]
    velocities[:, 1] *= np.sign(points.prod(axis=1))
    return velocities


def speed_of_free_cylinder(length: float, height: float, radius: float, divisions: int = 12) -> float:
    """For force / viscosity = 1, on the cylinder too. It is the speed at which the forces on it cancel."""
    _, system, load, surface, fixed = _equations(length, height, radius, divisions, has_walls=True)
    moving = np.zeros(len(load))
    moving[surface] = 1
    towed = solve(*condense(system, 0 * load, x=moving, D=fixed))
    # By the reciprocal theorem, the force on the held cylinder is the work that the load does on that flow.
    return float((load @ towed + np.pi * radius**2 / 4) / (towed @ system @ towed))


def drag_in_array(fraction: float, divisions: int = 12) -> float:
    """The force per length on each cylinder of a square array, over viscosity x flow per total area."""
    _, system, load, _, fixed = _equations(1, 1, np.sqrt(fraction / np.pi), divisions, has_walls=False)
    return float(1 / (4 * load @ solve(*condense(system, load, D=fixed))))


def _equations(
    length: float, height: float, radius: float, divisions: int, has_walls: bool
) -> tuple[Basis, Any, np.ndarray, np.ndarray, np.ndarray]:
    """The basis, matrix and load; the unknowns along x on the cylinder; and all those that are given."""
    mesh = _quarter(length / 2, height / 2, radius, divisions)
    basis = Basis(mesh, ElementTriP2())
    system = stokes_matrix(basis)
    load = np.concatenate([unit_load.assemble(basis), np.zeros(system.shape[0] - basis.N)])
    surface, wall = (
        basis.get_dofs(mesh.facets_satisfying(test, boundaries_only=True)).all()
        for test in (lambda x: np.hypot(*x) < radius, lambda x: np.isclose(x[1], height / 2))
    )
    return (
        basis,
        system,
        load,
        surface,
        np.concatenate([surface, wall[: len(wall) * has_walls], basis.N + basis.get_dofs().all()]),
    )


def _quarter(half_length: float, half_height: float, radius: float, divisions: int) -> MeshTri:
    """Rays from the cylinder to the end and to the wall, with elements that grow along them."""
    end = np.linspace([half_length, 0], [half_length, half_height], divisions, endpoint=False)
    wall = np.linspace([half_length, half_height], [0, half_height], 2 * divisions + 1)
    rim = np.concatenate([end, wall])
    square = MeshTri.init_tensor(np.arange(len(rim)), np.linspace(0, 1, 2 * divisions + 1))
    outer, along = rim[square.p[0].astype(int)].T, square.p[1]
    return MeshTri(np.ascontiguousarray(outer * (radius / np.hypot(*outer)) ** (1 - along)), square.t)
