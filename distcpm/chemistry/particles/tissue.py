"""Cells that a chemical can enter. Each is one more node of the contact graph."""

import numpy as np

from distcpm.chemistry.permeability import in_series
from distcpm.fluid.edges import FLUID_EDGE
from distcpm.fluid.stretching import radii_of
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FLUID
from distcpm.potts.lattice import shortest

_MOST_FACES = 1023  # of a contact whose vector area still fits its bits
_STAIRCASE = {2: 4 / np.pi, 3: 1.5}  # faces per area, on average


def _areas(domain: Domain, edges: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.square(edges["area"].astype(float)).sum(axis=1))
    return np.where(edges["faces"] > _MOST_FACES, edges["faces"] / _STAIRCASE[domain.axes.dim], sizes)


def tissue_edges(domain: Domain, edges: np.ndarray, diffusivities: np.ndarray) -> np.ndarray:
    """From the solid edges, those between nodes.

    Their conductances include `diffusivities`, which are by kind.
    """
    rows = domain.bodies.rows
    rates = np.nan_to_num(diffusivities)[rows["kind"][np.stack([edges["first"], edges["second"]])]]
    edges, rates = edges[rates.all(axis=0)], rates[:, rates.all(axis=0)]
    first, second = rows[edges["first"]], rows[edges["second"]]
    steps = second["anchor"].astype(int) - first["anchor"]
    gaps = np.sign(steps) * shortest(domain.lattice, np.abs(steps)) + (second["fraction"] - first["fraction"])
    lengths, areas = np.sqrt(np.maximum((gaps * gaps).sum(axis=1), 1)), _areas(domain, edges)
    # Between cells, as between particles: the area that faces the other's centre, over the distance to it.
    facing = np.where(
        edges["faces"] > _MOST_FACES, areas, np.maximum((edges["area"] * gaps).sum(axis=1), 0) / lengths
    )
    radii = radii_of(np.stack([first["volume"], second["volume"]]), domain.axes.dim)
    depths = lengths * radii / (radii[0] + radii[1])
    # A particle may lie anywhere on a cell's wide side, so there only the way across the surface counts.
    is_wet = (first["kind"] == FLUID) & (areas > 0)
    across = lengths[is_wet] * facing[is_wet] / areas[is_wet]
    depths[0, is_wet], facing[is_wet] = edges["distance"][is_wet], areas[is_wet]
    depths[1, is_wet] = np.maximum(across - depths[0, is_wet], 0.5)
    found = np.zeros(len(edges), FLUID_EDGE)
    found["first"], found["second"], found["conductance"] = (
        edges["first"],
        edges["second"],
        facing * in_series(*(rates / depths)),
    )
    return found


def with_dry_geometry(domain: Domain, edges: np.ndarray) -> np.ndarray:
    """Edges to walls and closed edges, with an area and a distance for cells too, taken as for a cube."""
    rows = domain.bodies.rows
    dry = np.flatnonzero(rows["kind"][edges["first"]] != FLUID)
    edges["wetted"][dry] = _areas(domain, edges[dry])
    edges["distance"][dry] = (0.89 if domain.axes.dim == 2 else 0.81) * radii_of(
        rows["volume"][edges["first"][dry]], domain.axes.dim
    )
    return edges
