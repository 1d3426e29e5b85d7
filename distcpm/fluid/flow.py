"""The fluid that a model asks for: particles of a given viscosity, the paper's, or a steady one."""

from collections.abc import Callable

import numpy as np

from distcpm.energy.drive import has_stokes_flow
from distcpm.energy.force import OWN_FORCE
from distcpm.fluid.carried import CELL_COLUMNS
from distcpm.fluid.cell_stresses import COLUMNS as STRESS_COLUMNS
from distcpm.fluid.drive import COLUMNS as DRIVE_COLUMNS
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.paper_viscosity import PaperForces
from distcpm.fluid.solved_flow import SolvedFlow
from distcpm.fluid.steady_flow import SteadyFlow
from distcpm.fluid.stokes_flow import StokesFlow
from distcpm.model import Model
from distcpm.parallel.domain import Domain
from distcpm.potts.columns import Column


def fluid_columns(model: Model) -> tuple[Column, ...]:
    """What the model's fluid keeps for each body."""
    if model.fluid and model.types and not model.particles:
        return STRESS_COLUMNS
    if not has_stokes_flow(model):
        return ()
    return (OWN_FORCE, *DRIVE_COLUMNS, *(CELL_COLUMNS if model.types else ()))


def new_flow(
    domain: Domain, graph: ContactGraph, resistance: float, add_chemotaxis: Callable[[np.ndarray], None]
) -> SolvedFlow | PaperForces | None:
    """`add_chemotaxis` adds to the forces, by slot, on the cells that this rank owns."""
    if has_stokes_flow(domain.model):
        return StokesFlow(domain, graph, resistance, add_chemotaxis)
    if domain.model.particles:
        return PaperForces(domain, graph, add_chemotaxis)
    return SteadyFlow(domain) if domain.model.fluid else None
