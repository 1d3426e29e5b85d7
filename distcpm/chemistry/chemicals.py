"""One MCS of all the chemicals, in particles or on sites."""

import numpy as np

from distcpm.chemistry.explicit import advance_explicitly
from distcpm.chemistry.implicit import NotConverged, advance_implicitly
from distcpm.chemistry.ledger import Ledger
from distcpm.chemistry.permeability import diffusivities
from distcpm.chemistry.reactions import kinetics_of
from distcpm.chemistry.sites.euler import euler_groups
from distcpm.chemistry.sites.space import SiteSpace
from distcpm.chemistry.sources import Sources
from distcpm.chemistry.stage import Stage
from distcpm.chemistry.transport import Held, Space
from distcpm.errors import RunError
from distcpm.parallel.domain import Domain

_MOST_IN_NEED = 100_000  # sub-steps, for an MCS in which the implicit steps do not converge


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
        try:
            if substeps > self.space.most_substeps and advance_implicitly(stage):
                return
        except NotConverged as failure:
            if substeps > _MOST_IN_NEED:
                raise RunError(
                    f"At step {stage.step}, the equations of the chemical {stage.names[failure.args[0]]!r} "
                    "did not converge. The usual causes are a reaction that runs away or switches abruptly, "
                    "very fast exchange between chemicals, and a very fast eddy. Smooth or slow the cause, "
                    "or let an MCS stand for less time."
                ) from None
        advance_explicitly(stage)

    def _set(self, number: int, settings: list[Held]) -> None:
        for each in settings:
            self.ledgers[number].assign(each.entry, self.space, number, each.nodes, each.values)
