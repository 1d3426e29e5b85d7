"""The sites along the lattice's edges through which fluid may pass."""

from dataclasses import dataclass

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.grid.multigrid import Multigrid
from distcpm.parallel.world import World

CLOSED, SOLID = -1, -2
# `inward` is the step into the lattice. `share` is in proportion to the site's part of a developed flow.
OPEN_SITE = np.dtype([("place", "i8", 3), ("inward", "i8", 3), ("opening", "i8"), ("share", "f8")])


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

    def open_sites(self, size: tuple[int, ...], periodic: tuple[bool, ...]) -> np.ndarray:
        is_open = self.numbers >= 0
        sites = np.zeros(np.count_nonzero(is_open), OPEN_SITE)
        sites["place"], sites["opening"] = self.places(is_open, size), self.numbers[is_open]
        sites["inward"] = self.inward
        across = [axis for axis in range(3) if axis != self.axis]
        wraps = [periodic[axis] or (axis == 1 and size[1] == 1) for axis in across]  # 2D has no b
        sites["share"] = _developed_flow(is_open.squeeze(self.axis), wraps)[is_open.squeeze(self.axis)]
        return sites


def _developed_flow(section: np.ndarray, periodic: list[bool]) -> np.ndarray:
    """The speeds that one pressure gradient drives along a long duct with this cross-section."""
    if section.all() and all(periodic):
        return np.ones(section.shape)
    size = (section.shape[0], 1, section.shape[1])
    mesh = Mesh(World(), size, (periodic[0], False, periodic[1]), 2, np.array([0, size[0]]))
    fluid, poisson = mesh.zeros(1), Multigrid(mesh, 1)
    mesh.inside(fluid)[0, :, 0] = section
    mesh.fill_halo(fluid)
    for number, step in enumerate(mesh.strides):
        before, after = np.roll(fluid, step), np.roll(fluid, -step)
        poisson.links[:, number] = fluid * before
        poisson.sinks += 2 * fluid * (2 - before - after)  # a wall is half a site away
    mesh.clear_halo(fluid)
    poisson.prepare()
    return np.maximum(mesh.inside(poisson.solve(fluid, 1e-5))[0, :, 0], 0).astype(float)
