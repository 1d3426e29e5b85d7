"""The contact graph, rebuilt in every MCS."""

import numpy as np

from distcpm.fluid.border_faces import BORDER_FACES, export_faces, import_faces
from distcpm.fluid.edges import FLUID_EDGE, SOLID_EDGE, list_edges
from distcpm.fluid.faces import clear_faces, new_face_table, scan_faces
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import Replicas
from distcpm.parallel.threads import in_threads
from distcpm.potts.kinds import FLUID, SLOT_BITS


class ContactGraph:
    """The edges that have an end on a body of this rank. Their order depends on the number of ranks."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._table = new_face_table(0)
        self._spare_lines = 64
        # Two solids have no edge, unless a chemical can be in one of them, or needs to know the walls' area.
        frozen = [cell for cell in domain.model.types.values() if cell.frozen]
        is_permeable = any(cell.diffusivity or cell.reaction for cell in frozen)
        is_permeable |= any("walls" in each.boundary | each.flux for each in domain.model.chemicals.values())
        self._inert_word = domain.kinds.wall << SLOT_BITS if is_permeable else domain.rules.frozen_word
        self._fluid_room, self._solid_room = (
            np.empty((domain.threads, 1), each) for each in (FLUID_EDGE, SOLID_EDGE)
        )
        self._border_room = np.empty((0, 1), BORDER_FACES)
        self._cell_edges: np.ndarray | None = None
        self.fluid_edges, self.solid_edges = self._fluid_room[0, :0], self._solid_room[0, :0]

    def rebuild(self, replicas: Replicas) -> None:
        """Also brings the rows of all the edges' ends to this rank."""
        domain = self._domain
        self._scan()
        replicas.complete(self._exchange_border_faces(replicas) if domain.peers else {})
        self._list_edges()
        self._cell_edges = None

    def _list_edges(self) -> None:
        """Each thread lists its share of the slots in a row of its own, and the rows are then closed up."""
        domain, threads = self._domain, self._domain.threads
        given = domain.lattice, domain.bodies.rows, self._table, domain.world.rank

        def share(number: int) -> tuple[int, int]:
            # Slots that were added since the scan have no faces, and no lines.
            slots = number * self._scanned_slots // threads, (number + 1) * self._scanned_slots // threads
            return list_edges(*given, slots, self._fluid_room[number], self._solid_room[number])

        while True:
            fluids, solids = zip(*in_threads(threads, share), strict=True)
            if max(fluids) <= self._fluid_room.shape[1] and max(solids) <= self._solid_room.shape[1]:
                break
            self._fluid_room = np.empty((threads, _with_slack(max(fluids))), FLUID_EDGE)
            self._solid_room = np.empty((threads, _with_slack(max(solids))), SOLID_EDGE)
        self.fluid_edges, self.solid_edges = (
            _closed_up(self._fluid_room, fluids),
            _closed_up(self._solid_room, solids),
        )

    def cell_edges(self) -> np.ndarray:
        """The edges from fluid particles to cells, in the order of their ids, so floats may be summed."""
        if self._cell_edges is None:
            bodies, edges = self._domain.bodies, self.solid_edges
            edges = edges[
                (bodies.rows["kind"][edges["first"]] == FLUID) & (edges["second"] >= bodies.reserved)
            ]
            ids = bodies.rows["id"]
            self._cell_edges = edges[np.lexsort((ids[edges["first"]], ids[edges["second"]]))]
        return self._cell_edges

    def _scan(self) -> None:
        domain = self._domain
        self._scanned_slots = len(domain.bodies.rows)
        while True:
            if len(self._table.further) < self._scanned_slots + self._spare_lines:
                del self._table  # before its successor takes as much again
                self._table = new_face_table(self._scanned_slots + self._spare_lines)
            clear_faces(self._table, self._scanned_slots)
            domain.tiling.run(scan_faces, domain.lattice, domain.bodies.rows, self._table, self._inert_word)
            if not self._ran_out_of_lines():
                return

    def _ran_out_of_lines(self) -> bool:
        if self._table.lines_used[0] <= len(self._table.further):
            return False
        self._spare_lines = 2 * (len(self._table.further) - self._scanned_slots)
        return True

    def _exchange_border_faces(self, replicas: Replicas) -> dict[int, np.ndarray]:
        """Returns, for each peer, marks on our bodies that touch its own."""
        domain, bodies, rank = self._domain, self._domain.bodies, self._domain.world.rank
        neighbours = np.zeros((len(domain.peers), len(bodies.rows)), bool)
        peer_numbers = np.zeros(domain.world.size, np.int64)
        peer_numbers[domain.peers] = range(len(domain.peers))
        exports = zip(domain.peers, self._export(replicas, peer_numbers, neighbours), strict=True)
        arrived = [
            (records, bodies.slots_of(records["id"].ravel()))
            for records in domain.world.exchange(dict(exports)).values()
        ]
        if len(bodies.rows) > self._scanned_slots:
            self._scan()
        while True:
            for records, slots in arrived:
                import_faces(self._table, rank, records, slots, peer_numbers, neighbours)
            if not self._ran_out_of_lines():
                return dict(zip(domain.peers, neighbours, strict=True))
            self._scan()

    def _export(
        self, replicas: Replicas, peer_numbers: np.ndarray, neighbours: np.ndarray
    ) -> list[np.ndarray]:
        rows, rank = self._domain.bodies.rows, self._domain.world.rank
        border = np.concatenate([replicas.outer, replicas.copies])
        owners = np.full(len(rows), rank, np.int16)  # unlike the rows, these fit the cache
        owners[: self._domain.bodies.reserved], owners[replicas.copies] = -1, rows["owner"][replicas.copies]
        while True:
            room, counts = self._border_room, np.zeros(len(neighbours), np.int64)
            if len(room) == len(counts):
                export_faces(rows, border, owners, self._table, rank, peer_numbers, neighbours, room, counts)
                if counts.max() <= room.shape[1]:
                    return [records[:count] for records, count in zip(room, counts, strict=True)]
            self._border_room = np.empty((len(counts), _with_slack(counts.max())), BORDER_FACES)


def _closed_up(room: np.ndarray, counts: tuple[int, ...]) -> np.ndarray:
    """The first edges of each row, in one run. Those beyond its end fill the gaps, so most stay put."""
    edges, total, width = room.reshape(-1), sum(counts), room.shape[1]
    raw = edges.view((np.void, edges.itemsize))  # which numpy copies many times faster than records
    ends = [(row * width, row * width + count) for row, count in enumerate(counts)]
    beyond, taken = np.concatenate([raw[max(first, total) : last] for first, last in ends]), 0
    for first, last in ends:
        gap = raw[last : min(first + width, total)]
        gap[:], taken = beyond[taken : taken + len(gap)], taken + len(gap)
    return edges[:total]


def _with_slack(count: int) -> int:
    return count + count // 8 + 16
