"""A junction and two streams side by side, in 2D, by finite elements."""

from collections.abc import Sequence

import numpy as np
from skfem import Basis, BilinearForm, ElementTriP2, FacetBasis, LinearForm, MeshTri, condense, solve

from distcpm.validation.references.elements import stokes_matrix

Corners = tuple[Sequence[float], Sequence[float]]


def share_of_branch(size: Sequence[int], walls: Sequence[Corners], spacing: float = 2.0) -> float:
    """Fluid enters at x = 0, and leaves at one pressure by x_max and y_max. The part that takes y_max."""
    whole = MeshTri.init_tensor(*(np.linspace(0, length, round(length / spacing) + 1) for length in size))
    middles = whole.p[:, whole.t].mean(axis=1).T
    mesh = whole.restrict(
        np.flatnonzero(
            ~np.any([((middles > low) & (middles < high)).all(axis=1) for low, high in walls], axis=0)
        )
    )
    basis, rim = Basis(mesh, ElementTriP2()), mesh.boundary_facets()
    x, y = mesh.p[:, mesh.facets[:, rim]].mean(axis=1)
    inlet, straight_on, branch = rim[x == 0], rim[x == size[0]], rim[y == size[1]]
    # Each component is free only on the outlet that it passes through.
    held_x, held_y = (basis.get_dofs(np.setdiff1d(rim, outlet)).all() for outlet in (straight_on, branch))
    system, nodes = stokes_matrix(basis), basis.get_dofs(inlet).all()
    given, heights = np.zeros(system.shape[0]), basis.doflocs[1, nodes]
    given[nodes] = (heights - heights.min()) * (heights.max() - heights)
    flow = solve(*condense(system, 0 * given, x=given, D=np.append(held_x, basis.N + held_y)))
    through = [
        LinearForm(lambda v, _: v).assemble(FacetBasis(mesh, ElementTriP2(), facets=each))
        for each in (inlet, branch)
    ]
    return float(through[1] @ flow[basis.N : 2 * basis.N] / (through[0] @ flow[: basis.N]))


def two_streams(size: Sequence[int], speed: float, diffusivity: float, spacing: float = 2.0) -> np.ndarray:
    """At each site, the steady concentration in Poiseuille flow whose upper half enters with 1."""
    length, width = size
    mesh = MeshTri.init_tensor(*(np.linspace(0, n, 2 * round(n / spacing / 2) + 1) for n in size))
    basis, inlet = Basis(mesh, ElementTriP2()), FacetBasis(mesh, ElementTriP2(), facets=lambda x: x[0] == 0)

    def speeds(x: np.ndarray) -> np.ndarray:
        return 6 * speed * x[1] / width * (1 - x[1] / width)

    transport = BilinearForm(
        lambda c, v, w: (
            diffusivity * (c.grad[0] * v.grad[0] + c.grad[1] * v.grad[1]) + speeds(w.x) * c.grad[0] * v
        )
    )
    # What the flow and diffusion carry in together is what the inlet supplies.
    entering = BilinearForm(lambda c, v, w: speeds(w.x) * c * v).assemble(inlet)
    supply = LinearForm(lambda v, w: speeds(w.x) * (w.x[1] > width / 2) * v).assemble(inlet)
    values = solve(transport.assemble(basis) + entering, supply)
    heights = np.arange(width) + 0.5
    return np.array(
        [basis.probes(np.stack([np.full(width, x + 0.5), heights])) @ values for x in range(length)]
    )
