"""What cells do at their surfaces: secrete, take up, and sense gradients. Nothing diffuses through them."""

import numpy as np

from distcpm.chemistry.ledger import Ledger
from distcpm.fluid.surfaces import surface_gradient
from distcpm.parallel.domain import Domain


class Membranes:
    """For one chemical. Edges are those of `ContactGraph.cell_edges`."""

    def __init__(self, domain: Domain, chemical: str) -> None:
        self._domain = domain
        self._secretion, self._uptake, self._sensitivity = np.zeros((3, domain.kinds.count))
        for kind, cell in domain.kinds.cell_types.items():
            self._secretion[kind] = cell.secretion.get(chemical, 0.0)
            self._uptake[kind] = cell.uptake.get(chemical, 0.0)
            self._sensitivity[kind] = cell.chemotaxis.get(chemical, 0.0)
        self.exchanges = bool(self._secretion.any() or self._uptake.any())
        self.senses = bool(self._sensitivity.any())

    def exchange(self, edges: np.ndarray, concentrations: np.ndarray, ledger: Ledger) -> None:
        """One MCS of dC/dt = supply - loss x C, solved exactly."""
        domain, rows = self._domain, self._domain.bodies.table
        assert domain.model.fluid
        edges = edges[rows["owner"][edges["first"]] == domain.world.rank]
        particles, groups = np.unique(edges["first"], return_inverse=True)
        kinds, wetted = (
            rows["kind"][edges["second"]],
            edges["wetted"] / np.float64(domain.model.fluid.particle_volume),
        )
        supply = np.bincount(groups, self._secretion[kinds] * wetted, len(particles))
        loss = np.bincount(groups, self._uptake[kinds] * wetted, len(particles))
        before = concentrations[particles]
        kept_of_supply = np.divide(-np.expm1(-loss), loss, out=np.ones(len(loss)), where=loss > 0)
        ledger.assign("secretion", concentrations, particles, before + supply)
        ledger.assign("uptake", concentrations, particles, before * np.exp(-loss) + supply * kept_of_supply)

    def add_chemotaxis(self, edges: np.ndarray, concentrations: np.ndarray, forces: np.ndarray) -> None:
        """Force = sensitivity x gradient x volume."""
        rows = self._domain.bodies.rows
        cells, integrals = surface_gradient(edges, concentrations[edges["first"]])
        groups = np.searchsorted(cells, edges["second"])
        shell = np.bincount(groups, edges["wetted"] * edges["distance"], len(cells)) / self._domain.axes.dim
        own_share = rows["volume"][cells] / (rows["volume"][cells] + shell)
        forces[cells] += (self._sensitivity[rows["kind"][cells]] * own_share)[:, None] * integrals
