"""What passes between sites and the surfaces beside them: boundaries, and cells' membranes."""

import numpy as np

from distcpm.chemistry.membranes import Membranes
from distcpm.chemistry.permeability import by_reserved_slot
from distcpm.chemistry.sites.slab import Slab
from distcpm.chemistry.surfaces import Surfaces
from distcpm.chemistry.transport import Exchange
from distcpm.model import Chemical
from distcpm.potts.kinds import FIRST_CELL, FIRST_EDGE, FIRST_WALL


class SiteFaces:
    """`admitted` and `diffusivities` are by kind."""

    def __init__(self, slab: Slab) -> None:
        domain, self._slab, self._surfaces = slab.domain, slab, Surfaces(slab.domain)
        kinds = np.arange(domain.kinds.count)
        self._is_solid = kinds >= domain.kinds.wall
        # In a fluid, only that wets a cell. Without one, a cell exchanges with the cells beside it too.
        self.wets = kinds < (FIRST_CELL if domain.model.fluid else domain.kinds.wall)
        self._rim: tuple[np.ndarray, np.ndarray] | None = None  # walls never move

    def at_boundaries(
        self, chemical: Chemical, admitted: np.ndarray, diffusivities: np.ndarray
    ) -> list[Exchange]:
        if not (chemical.boundary or chemical.flux or chemical.gradient):
            return []
        slab, domain = self._slab, self._slab.domain
        self._rim = self._rim or self._find_rim()
        (faces, nodes), kinds = self._rim, slab.kinds[self._rim[1]]
        inward = {
            edge: slope if edge.endswith("max") else -slope for edge, slope in chemical.gradient.items()
        }
        values, fluxes, slopes = (
            by_reserved_slot(domain, table)[faces["slot"]]
            for table in (chemical.boundary, chemical.flux, inward)
        )
        fluxes = np.where(np.isfinite(slopes), slopes * diffusivities[kinds], fluxes)
        held, fed = (np.flatnonzero(np.isfinite(each) & admitted[kinds]) for each in (values, fluxes))
        conductances = (
            diffusivities[kinds[held]]
            * faces["count"][held]
            * (1 if chemical.boundary_rule == "beyond" else 2)
        )
        areas = np.where(
            domain.bodies.rows["kind"][faces["slot"][fed]] == domain.kinds.wall, faces["area"][fed], 1.0
        )
        return [
            Exchange("boundaries", nodes[held], conductances, conductances * values[held]),
            Exchange("boundaries", nodes[fed], 0.0, fluxes[fed] * areas),
        ]

    def _find_rim(self) -> tuple[np.ndarray, np.ndarray]:
        slab, faces = self._slab, self._surfaces.list(self._is_solid, ~self._is_solid).copy()
        if not slab.has_own_edges:
            return faces, slab.nodes_at(faces["place"].astype(np.int64))
        faces, along = faces[faces["slot"] >= FIRST_WALL], [slab.edge_nodes(edge) for edge in range(6)]
        edges = np.zeros(sum(map(len, along)), faces.dtype)
        edges["slot"], edges["count"] = np.repeat(FIRST_EDGE + np.arange(6), list(map(len, along))), 1
        return np.append(faces, edges), np.concatenate(
            [slab.nodes_at(faces["place"].astype(np.int64)), *along]
        )

    def of_cells(self, kinds: np.ndarray, admitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The wetted faces of cells of the marked kinds, and the nodes in front of them."""
        faces = self._surfaces.list(kinds, self.wets & admitted)
        return faces, self._slab.nodes_at(faces["place"].astype(np.int64))

    def at_membranes(
        self, membranes: Membranes, admitted: np.ndarray, diffusivities: np.ndarray
    ) -> list[Exchange]:
        if not membranes.active.any():
            return []
        faces, nodes = self.of_cells(membranes.active, admitted)
        conductances = (
            2 * diffusivities[self._slab.kinds[nodes]] * faces["count"]
        )  # the surface is half a site away
        return membranes.exchanges(nodes, faces["slot"], faces["area"].astype(float), conductances)
