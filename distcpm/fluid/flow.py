"""The fluid's part of an MCS."""

import numpy as np

from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.health import Health
from distcpm.fluid.paper_viscosity import PaperForces
from distcpm.fluid.stokes import StokesForces
from distcpm.model import Model
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column


def fluid_columns(model: Model) -> tuple[Column, ...]:
    """What the model's fluid keeps for each body."""
    return StokesForces.columns if model.fluid and model.fluid.lambda_viscosity is None else ()


class Flow:
    def __init__(self, domain: Domain, graph: ContactGraph, drag: float) -> None:
        assert domain.model.fluid
        self._domain, self._health = domain, Health(domain, graph)
        raw = domain.model.fluid.lambda_viscosity is not None
        self._forces = PaperForces(domain, graph) if raw else StokesForces(domain, graph, drag)

    def update_forces(self, applied: np.ndarray, step: int) -> None:
        """Set the owned bodies' forces for the next sweep."""
        self._forces.update(applied)
        self._health.check(step, self._forces.saturated)
