"""Closed edges and walls at which a chemical has a held value or a given flux. All others reflect."""

import numpy as np

from distcpm.chemistry.permeability import by_reserved_slot
from distcpm.chemistry.transport import Exchange, Held
from distcpm.fluid.defaults import particle_width
from distcpm.model import Chemical
from distcpm.parallel.domain import Domain

# Particles lie in a flat layer on a surface, and that layer conducts a little too poorly to the next. As
# measured, the surface then acts this many particle widths too far away.
_LAYERING = 0.02


def depths_of(domain: Domain, distances: np.ndarray) -> np.ndarray:
    """How far a chemical diffuses between a surface and the particles at these distances from it."""
    return np.maximum(distances - _LAYERING * particle_width(domain.model), 0.4)


def at_boundaries(
    domain: Domain, chemical: Chemical, edges: np.ndarray, diffusivities: np.ndarray
) -> tuple[list[Exchange], list[Held]]:
    """`edges` lead from own nodes to solids. `diffusivities` are by kind, over a particle's volume."""
    assert domain.model.fluid
    solids, exchanges, held = np.minimum(edges["second"], domain.bodies.reserved), [], []
    if chemical.flux:
        fluxes = by_reserved_slot(domain, chemical.flux)[solids]
        chosen = np.flatnonzero(np.isfinite(fluxes))
        supplies = fluxes[chosen] * edges["wetted"][chosen] / domain.model.fluid.particle_volume
        exchanges.append(Exchange("boundaries", edges["first"][chosen].astype(np.int64), 0.0, supplies))
    values = by_reserved_slot(domain, chemical.boundary)[solids]
    chosen = np.flatnonzero(np.isfinite(values))
    edges, nodes, values = edges[chosen], edges["first"][chosen].astype(np.int64), values[chosen]
    if chemical.boundary_rule == "particle":  # in a corner it takes the lowest value
        order = np.lexsort((values, nodes))
        nodes, firsts = np.unique(nodes[order], return_index=True)
        held.append(Held("boundaries", nodes, values[order][firsts]))
    else:
        conductances = (
            diffusivities[domain.bodies.rows["kind"][nodes]]
            * edges["wetted"]
            / depths_of(domain, edges["distance"])
        )
        exchanges.append(Exchange("boundaries", nodes, conductances, conductances * values))
    return exchanges, held
