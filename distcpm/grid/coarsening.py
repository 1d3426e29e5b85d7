"""Taking a multigrid's equations and values from one level to the next."""

import numpy as np

from distcpm.grid.mesh import Mesh
from distcpm.grid.planes import Transfer
from distcpm.jit import kernel
from distcpm.parallel.threads import in_shares


class Coarsening:
    """Each node of the `coarse` mesh joins two of the fine one along each axis. Methods are collective."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self.coarse = mesh, (coarse := mesh.coarser())
        first, last = (min(plane + plane % 2, mesh.size[0]) for plane in (mesh.start, mesh.stop))
        self._planes, self._gather = (first, last, mesh.start, coarse.start), None
        if mesh.shared and not coarse.shared:
            self._gather = Transfer(mesh.world, coarse.bounds, False, [(0, coarse.size[0])] * mesh.world.size)

    def restrict(self, fine: np.ndarray, out: np.ndarray) -> None:
        """Sum the fine nodes into the coarse nodes whose first half this rank owns."""
        self._mesh.exchange(fine)
        out[:] = 0
        self._move(fine, out, self._planes, False)
        self._share(out)

    def restrict_faces(self, fine: np.ndarray, out: np.ndarray, weight: float) -> None:
        """Sum values by field, axis and lower face, whose halo is full, into the coarse faces."""
        out[:] = 0
        for field, number in np.ndindex(fine.shape[:2]):
            boxes, axis = (self._mesh.box, self.coarse.box), self._mesh.axes[number]
            sum_faces(fine[field, number], boxes[0], out[field, number], boxes[1], self._planes, axis, weight)
        self._share(out)

    def prolong(self, coarse: np.ndarray, out: np.ndarray) -> None:
        """Add each coarse node's value to the fine nodes that it holds."""
        mesh = self._mesh
        self.coarse.exchange(coarse)
        self._move(out, coarse, (mesh.start, mesh.stop, mesh.start, self.coarse.start), True)

    def _move(
        self, fine: np.ndarray, coarse: np.ndarray, planes: tuple[int, int, int, int], up: bool
    ) -> None:
        """Threads share the pairs of planes, so that no two add to one coarse node."""
        first, last, boxes = planes[0], planes[1], (self._mesh.box, self.coarse.box)

        def move(low: int, high: int) -> None:
            share = first + 2 * low, min(first + 2 * high, last), planes[2], planes[3]
            move_between(fine, boxes[0], coarse, boxes[1], share, up)

        in_shares(self._mesh.threads, (last - first + 1) // 2, move)

    def _share(self, coarse_fields: np.ndarray) -> None:
        if self._gather:
            blocks = self.coarse.blocks(coarse_fields)
            self._gather.fetch(blocks, -1, blocks[:, 1:-1])


@kernel
def move_between(
    fine: np.ndarray,
    fine_box: np.ndarray,
    coarse: np.ndarray,
    coarse_box: np.ndarray,
    planes: tuple[int, int, int, int],
    up: bool,
) -> None:
    """Add each fine node's value to the coarse node that holds it, or, going `up`, the other way round.

    `planes` gives the first and the end of the fine planes, and the first own plane of each array.
    """
    first, last, fine_start, coarse_start = planes
    halo, columns = int(fine_box[1] > 1), fine_box[2] - 2
    for field in range(len(fine)):
        for a in range(first, last):
            for b in range(fine_box[1] - 2 * halo):
                row = fine[field][((a - fine_start + 1) * fine_box[1] + b + halo) * fine_box[2] + 1 :]
                place = ((a // 2 - coarse_start + 1) * coarse_box[1] + b // 2 + halo) * coarse_box[2]
                parents = coarse[field][place + 1 :]
                if up:
                    for c in range(columns // 2):
                        row[2 * c] += parents[c]
                        row[2 * c + 1] += parents[c]
                    row[columns - 1] += parents[columns // 2] if columns % 2 else np.float32(0)
                else:
                    for c in range(columns // 2):
                        parents[c] += row[2 * c] + row[2 * c + 1]
                    parents[columns // 2] += row[columns - 1] if columns % 2 else np.float32(0)


@kernel
def sum_faces(
    fine: np.ndarray,
    fine_box: np.ndarray,
    coarse: np.ndarray,
    coarse_box: np.ndarray,
    planes: tuple[int, int, int, int],
    axis: int,
    weight: float,
) -> None:
    """Like `move_between`, going down, for the values on the lower faces along an axis."""
    first, last, fine_start, coarse_start = planes
    halo, columns, share = int(fine_box[1] > 1), fine_box[2] - 2, np.float32(weight)
    beside = np.float32(axis != 2)
    for a in range(first, last, 1 + (axis == 0)):
        for b in range(0, fine_box[1] - 2 * halo, 1 + (axis == 1)):
            row = fine[((a - fine_start + 1) * fine_box[1] + b + halo) * fine_box[2] + 1 :]
            parents = coarse[
                ((a // 2 - coarse_start + 1) * coarse_box[1] + b // 2 + halo) * coarse_box[2] + 1 :
            ]
            for c in range(columns // 2):
                parents[c] += share * (row[2 * c] + beside * row[2 * c + 1])
            parents[columns // 2] += share * row[columns - 1] if columns % 2 else np.float32(0)
