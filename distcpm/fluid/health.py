"""Warnings that the particles are no longer a fluid whose numbers can be trusted."""

import warnings

import numpy as np

from distcpm.errors import ModelWarning
from distcpm.fluid.defaults import healthy_surface
from distcpm.fluid.graph import ContactGraph
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FLUID

_INTERVAL = 50
# Shredded particles stay connected, as filaments, so it is their surface that gives them away.
_SHREDDED_SURFACE = 1.3  # over a healthy one
_MANY_NEIGHBOURS = {3: 16, 2: 4}  # a particle that is only flattened by a narrow gap has fewer
_MOST_SHREDDED = 0.05
_MOST_SATURATED = 0.005  # a few laggards are enough to hold up a flow


class Health:
    def __init__(self, domain: Domain, graph: ContactGraph) -> None:
        self._domain, self._graph = domain, graph
        self._reported: set[str] = set()

    def check(self, step: int, saturated: int) -> None:
        """`saturated` counts this rank's bodies whose drive is at its limit. Collective."""
        if step == 0 or step % _INTERVAL:
            return
        domain, rows, edges = self._domain, self._domain.bodies.rows, self._graph.fluid_edges
        particles = domain.owned[rows["kind"][domain.owned] == FLUID]
        neighbours = np.bincount(np.append(edges["first"], edges["second"]), minlength=len(rows))[particles]
        stretched = rows["surface"][particles] > _SHREDDED_SURFACE * healthy_surface(domain.model)
        shredded = np.count_nonzero(stretched & (neighbours >= _MANY_NEIGHBOURS[domain.axes.dim]))
        count, shredded, saturated = domain.world.sum([len(particles), shredded, saturated])
        if shredded > _MOST_SHREDDED * count:
            self._warn(
                "shredded",
                f"At step {step}, {shredded / count:.0%} of the fluid's particles are being shredded into "
                "filaments. Lower fluid.force or the walls' speed, or use a smaller fluid.particle_volume. "
                "If you set the fluid's contact energy or lambda_surface, raise them or leave them out.",
            )
        if saturated > _MOST_SATURATED * count:
            self._warn(
                "saturated",
                f"At step {step}, {saturated:,} of the particles and cells cannot move as fast as "
                "fluid.viscosity asks, and may be shredded. Lower the forces or the walls' speed, or raise "
                "fluid.viscosity, until the peak speed is about 0.1 sites per MCS.",
            )

    def _warn(self, trouble: str, message: str) -> None:
        if trouble not in self._reported and self._domain.world.rank == 0:
            warnings.warn(message, ModelWarning, stacklevel=2)
        self._reported.add(trouble)
