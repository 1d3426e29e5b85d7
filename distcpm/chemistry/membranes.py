"""What passes a cell's surface: its secretion and its uptake."""

import numpy as np

from distcpm.chemistry.transport import Exchange
from distcpm.parallel.domain import Domain


class Membranes:
    """For one chemical. Arrays are by kind."""

    def __init__(self, domain: Domain, chemical: str) -> None:
        self.secretion, self.uptake, self.sensitivity = np.zeros((3, domain.kinds.count))
        for kind, cell in domain.kinds.cell_types.items():
            self.secretion[kind] = cell.secretion.get(chemical, 0.0)
            self.uptake[kind] = cell.uptake.get(chemical, 0.0)
            self.sensitivity[kind] = cell.chemotaxis.get(chemical, 0.0)
        self.active = (self.secretion != 0) | (self.uptake != 0)

    def exchanges(
        self, nodes: np.ndarray, kinds: np.ndarray, areas: np.ndarray, conductances: np.ndarray
    ) -> list[Exchange]:
        """Of patches of surface, with these `conductances` by diffusion to the nodes in front of them.

        The surface's own concentration is the one that it takes up, and that is lower than the node's.
        A chemical that does not diffuse is taken from the node itself.
        """
        supplies, intakes = self.secretion[kinds] * areas, self.uptake[kinds] * areas
        found = [Exchange("secretion", nodes, 0.0, supplies)] if self.secretion.any() else []
        if self.uptake.any():
            caught = np.divide(intakes, intakes + conductances, out=np.zeros(len(nodes)), where=intakes > 0)
            rates = np.where(conductances > 0, caught * conductances, intakes)
            found.append(Exchange("uptake", nodes, rates, -caught * supplies * (conductances > 0)))
        return found
