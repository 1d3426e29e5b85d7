"""What cells exchange with the particles on them, and what they sense of them."""

from functools import cached_property

import numpy as np

from distcpm.chemistry.membranes import Membranes
from distcpm.chemistry.particles.boundaries import depths_of
from distcpm.chemistry.surfaces import Surfaces
from distcpm.chemistry.transport import Exchange
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.stretching import radii_of
from distcpm.parallel.census import sum_by_id
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FIRST_WALL, FLUID

# A cell's wetted area over the sum of its particles' patches, which are too small to hide the lattice's
# steps.
WETTING = Column("wetting", "f4", default=1, from_owner=True)
_INTERVAL = 10  # MCS between measurements of it
_AREA_UNIT = 2.0**-12


class WettedSurfaces:
    def __init__(self, domain: Domain, graph: ContactGraph, membranes: list[Membranes]) -> None:
        self._domain, self._graph, self._membranes, self._surfaces = (
            domain,
            graph,
            membranes,
            Surfaces(domain),
        )

    def measure(self, step: int) -> None:
        """Set the owned cells' `wetting`, now and then. The copies get it when the MCS ends. Collective."""
        domain, table = self._domain, self._domain.bodies.table
        if step % _INTERVAL or WETTING not in domain.bodies.columns:
            return
        is_cell, is_fluid = np.zeros((2, domain.kinds.count), bool)
        is_cell[list(domain.kinds.cell_types)], is_fluid[FLUID] = True, True
        faces, edges = self._surfaces.list(is_cell, is_fluid), self._graph.cell_edges()
        slots = np.flatnonzero(is_cell[table["kind"]] & (table["id"] > 0))
        areas = np.bincount(faces["slot"], np.rint(faces["area"] / _AREA_UNIT), len(table))[slots].astype(
            np.int64
        )
        areas = sum_by_id(domain, table["id"][slots], areas[:, None])[:, 0] * _AREA_UNIT
        patches = np.bincount(edges["second"], edges["wetted"], len(table))[slots]
        is_own = (table["owner"][slots] == domain.world.rank) & (patches > 0)
        table["wetting"][slots[is_own]] = areas[is_own] / patches[is_own]

    def at_walls(self, edges: np.ndarray) -> np.ndarray:
        """The edges from own bodies to walls and closed edges, scaled to the walls' smooth area.

        Collective.
        """
        on_wall = edges["second"] >= FIRST_WALL
        patches = self._domain.world.sum(
            np.rint(edges["wetted"][on_wall] / _AREA_UNIT).astype(np.int64).sum()
        )[0]
        edges["wetted"][on_wall] *= self._wall_area / max(patches, 1)
        return edges

    @cached_property
    def _wall_area(self) -> int:
        kinds = np.arange(self._domain.kinds.count)
        faces = self._surfaces.list(kinds == self._domain.kinds.wall, kinds < self._domain.kinds.wall)
        return int(self._domain.world.sum(np.rint(faces["area"] / _AREA_UNIT).astype(np.int64).sum())[0])

    def exchanges(self, number: int, diffusivity: float) -> list[Exchange]:
        domain, table, membranes = self._domain, self._domain.bodies.table, self._membranes[number]
        if not membranes.active.any():
            return []
        assert domain.model.fluid
        edges = self._graph.cell_edges()
        edges = edges[
            (table["owner"][edges["first"]] == domain.world.rank)
            & membranes.active[table["kind"][edges["second"]]]
        ]
        cells, dim = edges["second"], domain.axes.dim
        areas = edges["wetted"].astype(float) * table["wetting"][cells] / domain.model.fluid.particle_volume
        # The way out from a round surface widens.
        depths = depths_of(domain, edges["distance"].astype(float))
        depths /= 1 + (dim - 1) / 2 * depths / radii_of(table["volume"][cells], dim)
        return membranes.exchanges(
            edges["first"].astype(np.int64), cells, areas, diffusivity * areas / depths
        )

    def means(self, values: np.ndarray) -> np.ndarray:
        """By slot: the mean of the particles' values over each cell's wetted surface; 0 if it has none."""
        edges = self._graph.cell_edges()
        weights = edges["wetted"].astype(float)
        total, area = (
            np.bincount(edges["second"], each, len(values))
            for each in (weights * values[edges["first"]], weights)
        )
        return total / np.maximum(area, 1e-9)

    def add_chemotaxis(self, concentrations: np.ndarray, forces: np.ndarray) -> None:
        """Force = sensitivity x gradient x volume. `concentrations` are by chemical and slot."""
        for membranes, values in zip(self._membranes, concentrations, strict=True):
            if membranes.senses.any():
                rows, edges = self._domain.bodies.rows, self._graph.cell_edges()
                cells, groups = np.unique(edges["second"], return_inverse=True)
                integrals = _surface_gradient(edges, groups, values[edges["first"]])
                shell = (
                    np.bincount(groups, edges["wetted"] * edges["distance"], len(cells))
                    / self._domain.axes.dim
                )
                own_share = rows["volume"][cells] / (rows["volume"][cells] + shell)
                forces[cells] += (membranes.rates("chemotaxis", cells) * own_share)[:, None] * integrals


def _surface_gradient(edges: np.ndarray, groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each cell, the integral of (value - its mean) x outward normal.

    For a cell that is wet all round, this is the gradient times the volume out to the particles' centres.
    Leaving out the mean keeps a uniform value from pushing on a cell that is wet on one side.
    """
    wetted = edges["wetted"].astype(float)
    excess = values - (np.bincount(groups, wetted * values) / np.bincount(groups, wetted))[groups]
    return np.stack([np.bincount(groups, -area * excess) for area in edges["area"].T], axis=1)
