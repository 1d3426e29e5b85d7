"""The contact graph, rebuilt in every MCS."""

import numpy as np

from distcpm.fluid.border_faces import BORDER_FACES, export_faces, import_faces
from distcpm.fluid.edges import FLUID_EDGE, SOLID_EDGE, list_edges
from distcpm.fluid.faces import new_face_table, scan_faces
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import Replicas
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
        self._fluid_room, self._solid_room = np.empty(1, FLUID_EDGE), np.empty(1, SOLID_EDGE)
        self._border_room = np.empty((0, 1), BORDER_FACES)
        self._cell_edges: np.ndarray | None = None
        self.fluid_edges, self.solid_edges = self._fluid_room[:0], self._solid_room[:0]

    def rebuild(self, replicas: Replicas) -> None:
        """Also brings the rows of all the edges' ends to this rank."""
        domain = self._domain
        self._scan()
        replicas.complete(self._exchange_border_faces(replicas) if domain.peers else {})
        while True:
            # Slots that were added since the scan have no faces, and no lines.
            rows = domain.bodies.rows[: self._scanned_slots]
            fluids, solids = list_edges(
                domain.lattice, rows, self._table, domain.world.rank, self._fluid_room, self._solid_room
            )
            if fluids <= len(self._fluid_room) and solids <= len(self._solid_room):
                break
            self._fluid_room = np.empty(_with_slack(fluids), FLUID_EDGE)
            self._solid_room = np.empty(_with_slack(solids), SOLID_EDGE)
        self.fluid_edges, self.solid_edges = self._fluid_room[:fluids], self._solid_room[:solids]
        self._cell_edges = None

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
            scan_faces(domain.lattice, domain.bodies.rows, self._table, self._inert_word)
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


def _with_slack(count: int) -> int:
    return count + count // 8 + 16
