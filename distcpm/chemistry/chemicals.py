"""One MCS of all the chemicals, in particles or on sites."""

import warnings

import numpy as np

from distcpm.chemistry.explicit import advance_explicitly
from distcpm.chemistry.implicit import advance_implicitly
from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.permeability import diffusivities
from distcpm.chemistry.reactions import kinetics_of
from distcpm.chemistry.sites.euler import euler_groups
from distcpm.chemistry.sites.space import SiteSpace
from distcpm.chemistry.sources import Sources
from distcpm.chemistry.stage import Stage
from distcpm.chemistry.transport import Held, Space
from distcpm.errors import ModelWarning
from distcpm.parallel.domain import Domain

_MOST_IN_NEED = 10_000  # sub-steps, for reactions on which an implicit step does not converge


class Chemicals:
    """Every method is collective."""

    def __init__(self, domain: Domain, space: Space, ledgers: list[Ledger]) -> None:
        self._domain, self.space, self.ledgers = domain, space, ledgers
        admitted = np.isfinite(diffusivities(domain))
        self._sources = [Sources(domain, space, number, kinds) for number, kinds in enumerate(admitted)]
        self._euler_groups = euler_groups(domain, space, ledgers) if isinstance(space, SiteSpace) else []
        self._is_euler = np.array([each.euler is not None for each in domain.model.chemicals.values()])
        self._kinetics = kinetics_of(domain, admitted & ~self._is_euler[:, None])
        self._reacting = sorted(
            {number for each in self._kinetics for number in each.numbers[: len(each.rates)]}
        )
        self._has_warned = False

    def start(self, seed: int) -> None:
        self.space.begin(0)
        for number, sources in enumerate(self._sources):
            self._set(number, [sources.initial(seed), *sources.at(0)[0]])
        self.space.end()

    def advance(self, step: int) -> None:
        self.space.begin(step)
        at_end, transports = [], {}
        for number, sources in enumerate(self._sources):
            showing, held, released = sources.at(step)
            transports[number] = self.space.transport(number, held, released)
            self._set(number, transports[number].held)
            at_end.append([*transports[number].held, *showing])
        for group in self._euler_groups:
            group.advance(transports, step)
        alone = [
            [number] for number in transports if not (number in self._reacting or self._is_euler[number])
        ]
        for numbers in [*alone, *[self._reacting] * bool(self._reacting)]:
            kinetics = self._kinetics if numbers is self._reacting else []
            chosen = {number: transports[number] for number in numbers}
            with np.errstate(all="ignore"):  # what a reaction leaves undefined is reported by name
                self._advance(Stage(self._domain, self.space, self.ledgers, chosen, kinetics, step))
        for number, settings in enumerate(at_end):
            self._set(number, settings)
        self.space.end()

    def report(self) -> dict[str, dict[str, float]]:
        return {
            name: ledger.report(self._domain.world, total, self.space.volume)
            for name, ledger, total in zip(
                self._domain.model.chemicals, self.ledgers, self.space.totals(), strict=True
            )
        }

    def _advance(self, stage: Stage) -> None:
        substeps = max(transport.substeps for transport in stage.transports.values())
        must = substeps > _MOST_IN_NEED
        if substeps > self.space.most_substeps and advance_implicitly(stage, must):
            return
        if not must:
            advance_explicitly(stage)
        elif not self._has_warned and self._domain.world.rank == 0:
            self._has_warned = True
            warnings.warn(
                f"At step {stage.step}, the implicit step for "
                f"{', '.join(repr(stage.names[n]) for n in stage.transports)} did not converge, so "
                "concentrations may be wrong. Reactions that grow or exchange within an MCS cause that: slow "
                "them, or let an MCS stand for less time.",
                ModelWarning,
                stacklevel=2,
            )

    def _set(self, number: int, settings: list[Held]) -> None:
        for each in settings:
            self.ledgers[number].assign(each.entry, self.space, number, each.nodes, each.values)
