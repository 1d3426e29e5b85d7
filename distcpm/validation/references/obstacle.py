"""Diffusion in a rectangle around a rectangular obstacle, by bilinear finite elements. All walls reflect."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import splu
from skfem import Basis, ElementQuad1, MeshQuad
from skfem.models.poisson import laplace, mass

_TIME_STEPS_BY_SPACING = 50  # so that refining the mesh refines time too


def pulses_around_obstacle(
    lengths: Sequence[float],
    corners: tuple[Sequence[float], Sequence[float]],
    sources: np.ndarray,
    amounts: np.ndarray,
    spread: float,
    spacing: float,
) -> RegularGridInterpolator:
    """The concentration when D t = `spread`. The obstacle's corners must be multiples of `spacing`."""
    grid = [np.linspace(0, length, round(length / spacing) + 1) for length in lengths]
    whole = MeshQuad.init_tensor(*grid)
    middles = whole.p[:, whole.t].mean(axis=1).T
    mesh = whole.restrict(np.flatnonzero(~np.all((middles > corners[0]) & (middles < corners[1]), axis=1)))
    basis = Basis(mesh, ElementQuad1(), intorder=2)
    masses, stiffness = mass.assemble(basis), laplace.assemble(basis)
    hats = np.maximum(1 - np.abs(mesh.p.T - sources[:, None]) / spacing, 0).prod(axis=2)

    # Two backward-Euler steps, then BDF2: unlike Crank-Nicolson, they damp a point source's fine modes.
    steps = round(_TIME_STEPS_BY_SPACING / spacing)
    step = spread / steps
    euler, bdf2 = (splu((masses + part * step * stiffness).tocsc(), "MMD_AT_PLUS_A") for part in (1, 2 / 3))
    before = euler.solve(amounts @ hats)
    now = euler.solve(masses @ before)
    for _ in range(steps - 2):
        before, now = now, bdf2.solve(masses @ (4 * now - before) / 3)

    values = np.zeros([len(nodes) for nodes in grid])
    values[tuple(np.rint(mesh.p / spacing).astype(int))] = now
    return RegularGridInterpolator(grid, values)
