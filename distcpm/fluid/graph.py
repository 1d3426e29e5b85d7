"""The contact graph, rebuilt in every MCS."""

import numpy as np

from distcpm.fluid.border_faces import BORDER_FACES, export_faces, import_faces
from distcpm.fluid.edges import FLUID_EDGE, SOLID_EDGE, list_edges
from distcpm.fluid.faces import new_face_table, scan_faces
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import Replicas
from distcpm.potts.kinds import FLUID


class ContactGraph:
    """The edges that have an end on a body of this rank. Their order depends on the number of ranks."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._table = new_face_table(0)
        self._spare_lines = 64
        self._fluid_room, self._solid_room = np.empty(1, FLUID_EDGE), np.empty(1, SOLID_EDGE)
        self._border_room = 1
        self.fluid_edges, self.solid_edges = self._fluid_room[:0], self._solid_room[:0]

    def rebuild(self) -> Replicas:
        """Also brings the rows of all the edges' ends to this rank."""
        domain = self._domain
        self._scan()
        replicas = Replicas(domain, self._exchange_border_faces() if domain.peers else {})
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
        return replicas

    def cell_edges(self) -> np.ndarray:
        """The edges from fluid particles to cells, in the order of their ids, so floats may be summed."""
        rows, edges = self._domain.bodies.rows, self.solid_edges
        edges = edges[
            (rows["kind"][edges["first"]] == FLUID) & (edges["second"] >= self._domain.bodies.reserved)
        ]
        return edges[np.lexsort((rows["id"][edges["first"]], rows["id"][edges["second"]]))]

    def _scan(self) -> None:
        domain = self._domain
        self._scanned_slots = len(domain.bodies.rows)
        while True:
            if len(self._table.further) < self._scanned_slots + self._spare_lines:
                del self._table  # before its successor takes as much again
                self._table = new_face_table(self._scanned_slots + self._spare_lines)
            scan_faces(domain.lattice, domain.bodies.rows, self._table, domain.rules.frozen_word)
            if not self._ran_out_of_lines():
                return

    def _ran_out_of_lines(self) -> bool:
        if self._table.lines_used[0] <= len(self._table.further):
            return False
        self._spare_lines = 2 * (len(self._table.further) - self._scanned_slots)
        return True

    def _exchange_border_faces(self) -> dict[int, np.ndarray]:
        """Returns, for each peer, our bodies that touch its own."""
        domain, bodies, rank = self._domain, self._domain.bodies, self._domain.world.rank
        neighbours = np.zeros((len(domain.peers), len(bodies.rows)), bool)
        outgoing = {
            peer: self._export(peer, marks) for peer, marks in zip(domain.peers, neighbours, strict=True)
        }
        arrived = domain.world.exchange(outgoing).values()
        for records in arrived:
            bodies.slots_of(records["id"].ravel())
        peer_numbers = np.zeros(domain.world.size, np.int64)
        peer_numbers[domain.peers] = range(len(domain.peers))
        if len(bodies.rows) > self._scanned_slots:
            self._scan()
        while True:
            for records in arrived:
                import_faces(bodies.rows, bodies.index, self._table, rank, records, peer_numbers, neighbours)
            if not self._ran_out_of_lines():
                return {
                    peer: np.flatnonzero(marks) for peer, marks in zip(domain.peers, neighbours, strict=True)
                }
            self._scan()

    def _export(self, peer: int, neighbours: np.ndarray) -> np.ndarray:
        domain = self._domain
        while True:
            out = np.empty(self._border_room, BORDER_FACES)
            count = export_faces(domain.bodies.rows, self._table, domain.world.rank, peer, out, neighbours)
            if count <= len(out):
                return out[:count]
            self._border_room = _with_slack(count)


def _with_slack(count: int) -> int:
    return count + count // 8 + 16
