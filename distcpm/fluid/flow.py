"""The fluid's part of an MCS."""

import numpy as np

from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.health import Health
from distcpm.fluid.paper_viscosity import PaperForces
from distcpm.fluid.stokes import StokesForces
from distcpm.parallel.domain import Domain


def applied_forces(domain: Domain) -> np.ndarray:
    """By slot: the fluid's body force and each cell's own, times its target volume."""
    rows, fluid = domain.bodies.rows, domain.model.fluid
    per_site = domain.axes.inward(fluid.force) if fluid else np.zeros(3)
    volumes = rows["target_volume"].copy()  # read once, not once per axis
    return (rows["own_force"] + per_site if domain.model.types else per_site) * volumes[:, None]


class Flow:
    def __init__(self, domain: Domain, graph: ContactGraph, drag: float) -> None:
        assert domain.model.fluid
        self._domain, self._health = domain, Health(domain, graph)
        raw = domain.model.fluid.lambda_viscosity is not None
        self._forces = PaperForces(domain, graph) if raw else StokesForces(domain, graph, drag)
        self.fields = ("force", *self._forces.state)  # of a body, that `update_forces` sets

    def update_forces(self, applied: np.ndarray, step: int) -> None:
        """Set the owned bodies' forces for the next sweep."""
        self._forces.update(applied)
        self._health.check(step, self._forces.saturated)
