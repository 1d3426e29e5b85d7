"""The sites along the lattice's edges through which fluid may pass."""

from dataclasses import dataclass

import numpy as np

from distcpm.errors import RunError
from distcpm.grid.mesh import Mesh
from distcpm.grid.multigrid import Multigrid
from distcpm.grid.no_slip import NoSlip
from distcpm.grid.solids import Solids, padded, sites_wanted
from distcpm.parallel.world import World

CLOSED, SOLID = -1, -2
OPEN_SITE = np.dtype([("place", "i8", 3), ("inward", "i8", 3), ("opening", "i8")])  # `inward` is a step
_TOLERANCE, _MOST_ERROR = 1e-5, 1e-3  # rounding leaves 1e-4 in a duct that is a thousand nodes wide


@dataclass(frozen=True)
class OpenEdge:
    """Every rank has all of it."""

    axis: int
    upper: bool
    numbers: np.ndarray  # [a, b, c], one site thick: the opening's number, CLOSED or SOLID

    @property
    def inward(self) -> np.ndarray:
        return np.eye(3, dtype=int)[self.axis] * (-1 if self.upper else 1)

    def places(self, chosen: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
        places = np.argwhere(chosen)
        places[:, self.axis] = self.upper * (size[self.axis] - 1)
        return places

    def open_sites(self, size: tuple[int, ...]) -> np.ndarray:
        is_open = self.numbers >= 0
        sites = np.zeros(np.count_nonzero(is_open), OPEN_SITE)
        sites["place"], sites["inward"], sites["opening"] = (
            self.places(is_open, size),
            self.inward,
            self.numbers[is_open],
        )
        return sites

    def developed_flow(self, whole: Mesh) -> np.ndarray:
        """Through each of its grid cells, in a long duct with the cross-section of all its openings."""
        size = [1 if axis == self.axis else cells for axis, cells in enumerate(whole.size)]
        periodic = [axis == self.axis or wraps for axis, wraps in enumerate(whole.periodic)]
        mesh, shape = Mesh(World(), size, periodic, whole.dim, np.array([0, size[0]])), self.numbers.shape
        planes = (self.numbers < 0).astype(np.uint8)[
            np.arange(*sites_wanted(shape[0], size[0], 0, size[0])) % shape[0]
        ]
        labels = padded(planes, mesh, shape, np.ones((3, 2), np.uint8))
        no_slip = NoSlip(mesh, np.divide(shape, size), Solids(labels, np.zeros((2, 3)), shape))
        if not no_slip.holds[mesh.axes.index(self.axis)]:
            return np.ones(size)
        along, poisson, forces = mesh.axes.index(self.axis), Multigrid(mesh, mesh.dim), mesh.zeros(mesh.dim)
        no_slip.write(poisson.sinks, poisson.links)
        poisson.prepare()
        forces[along] = no_slip.openings[along] * mesh.own_nodes()
        speeds = _solved(poisson, forces)
        return np.maximum(mesh.inside(speeds * forces)[along], 0).astype(float)


def _solved(poisson: Multigrid, forces: np.ndarray) -> np.ndarray:
    """Solve for a duct's speeds, and raise RunError if their true residual is not small."""
    speeds, residuals = poisson.solve(forces, _TOLERANCE), np.zeros_like(forces)
    poisson.multiply(speeds, residuals)
    residuals -= forces
    # Speed x force is the dissipation, in whose units a residual counts as its square over the diagonal.
    error, dissipation = (
        poisson.mesh.dot(residuals * poisson.inverses, residuals),
        poisson.mesh.dot(speeds, forces),
    )
    if not error <= _MOST_ERROR * _MOST_ERROR * dissipation:
        raise RunError(
            "The solver of the flow through an opening did not converge. Change fluid.grid_spacing."
        )
    return speeds
