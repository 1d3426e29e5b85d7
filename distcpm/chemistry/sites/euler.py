"""Chemicals that are stepped as in CompuCell3D: so many plain Euler steps, with its kinds of secretion.

Its models were tuned with these steps, whose error is part of how they behave.
"""

from typing import Any

import numpy as np

from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.reactions import kinetics_of
from distcpm.chemistry.sites.space import SiteSpace
from distcpm.chemistry.stage import Stage
from distcpm.chemistry.surfaces import Surfaces
from distcpm.chemistry.transport import Transport
from distcpm.model.schema.euler import Euler
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import MEDIUM


class EulerGroup:
    """Those that take the same number of steps, and so react with each other at once. Collective."""

    def __init__(
        self, domain: Domain, space: SiteSpace, ledgers: list[Ledger], schemes: dict[int, Euler]
    ) -> None:
        """`schemes` are by the chemicals' numbers."""
        self._domain, self._space, self._ledgers, self._schemes = domain, space, ledgers, schemes
        self._kinetics = kinetics_of(
            domain, space.admitted & np.isin(range(len(ledgers)), list(schemes))[:, None]
        )
        self._surfaces = Surfaces(domain)

    def advance(self, transports: dict[int, Transport], step: int) -> None:
        space, schemes = self._space, self._schemes
        stage = Stage(self._domain, space, self._ledgers, transports, self._kinetics, step)
        steps = max(scheme.steps for scheme in schemes.values())
        contacts = {number: self._contacts(scheme) for number, scheme in schemes.items()}
        for number in [number for number, scheme in schemes.items() if scheme.secretes == "first"]:
            self._secrete(number, contacts[number], 1.0)
        for _ in range(steps):
            supplies = self._supplies(stage, 1 / steps)
            for number, scheme in schemes.items():
                space.values[number] = transports[number].step(
                    space.values[number], 1 / steps, 1, supplies.get(number)
                )
                if scheme.secretes == "each_step":
                    self._secrete(number, contacts[number], 1 / steps)

    def _marks(self, name: str) -> np.ndarray:
        kinds = self._domain.kinds
        return np.arange(kinds.count) == (
            kinds.names.index(name) if name in self._domain.model.types else MEDIUM
        )

    def _supplies(self, stage: Stage, time: float) -> dict[int, np.ndarray]:
        """The rates of the reactions, and of any decay beyond the chemical's own, before the step."""
        space, parts = self._space, list[tuple[int, str, np.ndarray, np.ndarray]]()
        with np.errstate(all="ignore"):  # what a reaction leaves undefined is reported by name
            changes = [kinetics.change(stage.values_in(kinetics, nodes)) for kinetics, nodes in stage.groups]
        if changes:
            stage.require_finite(changes)
        for (kinetics, nodes), change in zip(stage.groups, changes, strict=True):
            for number, rates in zip(kinetics.numbers[: len(kinetics.rates)], change, strict=False):
                parts.append((number, "reactions", nodes, rates))
        for number, scheme in self._schemes.items():
            for name, decay in scheme.decay.items():
                nodes = space.nodes_of(self._marks(name))
                parts.append(
                    (number, "decay", nodes, (stage.decays[number] - decay) * space.values[number][nodes])
                )
        supplies = {number: np.zeros(space.slab.size) for number, *_ in parts}
        for number, entry, nodes, rates in parts:
            supplies[number][nodes] += rates
            self._ledgers[number].units[entry] += space.total(rates * time, nodes)
        return supplies

    def _contacts(self, scheme: Euler) -> list[tuple[np.ndarray, np.ndarray]]:
        """Nodes and their rates. A site that touches several partners secretes once."""
        found = []
        for name, partners in scheme.on_contact.items():
            by_kind = sum(self._marks(partner) * rate for partner, rate in partners.items()) + np.zeros(1)
            faces = self._surfaces.list(by_kind != 0, self._marks(name))
            nodes, firsts = np.unique(
                self._space.slab.nodes_at(faces["place"].astype(np.int64)), return_index=True
            )
            found.append((nodes, by_kind[self._domain.bodies.rows["kind"][faces["slot"][firsts]]]))
        return found

    def _secrete(self, number: int, contacts: list[tuple[np.ndarray, np.ndarray]], time: float) -> None:
        space, ledger, scheme, values = (
            self._space,
            self._ledgers[number],
            self._schemes[number],
            self._space.values[number],
        )
        for name, value in scheme.hold.items():
            ledger.assign("sources", space, number, space.nodes_of(self._marks(name)), value)
        for name, uptake in scheme.uptake.items():
            nodes = space.nodes_of(self._marks(name))
            taken = np.minimum(uptake.rate * values[nodes], uptake.max) * time
            ledger.assign("uptake", space, number, nodes, values[nodes] - taken)
        inside: list[tuple[np.ndarray, Any]] = [
            (space.nodes_of(self._marks(name)), rate) for name, rate in scheme.secretion.items()
        ]
        for nodes, rates in [*inside, *contacts]:
            ledger.assign("secretion", space, number, nodes, values[nodes] + rates * time)


def euler_groups(domain: Domain, space: SiteSpace, ledgers: list[Ledger]) -> list[EulerGroup]:
    by_steps: dict[int, dict[int, Euler]] = {}
    for number, chemical in enumerate(domain.model.chemicals.values()):
        if chemical.euler:
            by_steps.setdefault(chemical.euler.steps, {})[number] = chemical.euler
    return [EulerGroup(domain, space, ledgers, schemes) for schemes in by_steps.values()]
