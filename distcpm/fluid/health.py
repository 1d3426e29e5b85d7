"""Warnings that a run's fluid no longer gives numbers that can be trusted."""

import warnings

import numpy as np

from distcpm.errors import ModelWarning
from distcpm.fluid.defaults import healthy_surface
from distcpm.fluid.drive import TALLIES
from distcpm.fluid.graph import ContactGraph
from distcpm.model import Model
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_CELL, FLUID

_INTERVAL = 50
# Shredded particles stay connected, as filaments, so it is their surface that gives them away.
_SHREDDED_SURFACE = 1.3  # over a healthy one
_MANY_NEIGHBOURS = {3: 16, 2: 4}  # a particle that is only flattened by a narrow gap has fewer
_MOST_SHREDDED = 0.05
_MOST_MISMATCH = 0.1
_MOST_LEFT_BEHIND = {FLUID: 0.05, FIRST_CELL: 0.25}  # of the bodies, on average
_EASY_SPEED = 0.08  # sites per MCS
NOT_CONVERGED = (
    "The solver of the flow did not converge, so a run would stop at once. Lower fluid.grid_spacing, or "
    "widen the narrowest gaps."
)
_JUDGED_DISTANCE = 10.0  # sites that a flow should have gone before it is judged
_FEWEST_JUDGED, _SETTLING_WINDOWS = 100, 5  # MCS, and velocity windows


def causes_of_flow(model: Model) -> str:
    """The keys that drive this model's flow, to follow "Lower". Empty if only a script could."""
    cells = model.types.values()
    sliding = [*model.lattice.edge_velocity.values(), *(wall.velocity for wall in model.walls)]
    causes = {
        "fluid.force": model.fluid and any(model.fluid.force),
        "the flow through the openings": model.openings,
        "the walls' speed": any(map(any, sliding)),
        "the cells' force": any(any(cell.force) for cell in cells),
        "the cells' chemotaxis": any(any(cell.chemotaxis.values()) for cell in cells),
    }
    return " or ".join(cause for cause, is_set in causes.items() if is_set)


class Health:
    """Every method is collective."""

    def __init__(self, domain: Domain, graph: ContactGraph) -> None:
        self._domain, self._graph = domain, graph
        self._reported: set[str] = set()
        self.expect_a_new_flow(0)
        self._first_settled = self._settled  # a flow that settles then gets the more exact warning
        self._totals = np.zeros((2, TALLIES))  # this rank's, since the last judgement
        self._steps = np.zeros(2, int)

    def expect_a_new_flow(self, step: int) -> None:
        """Velocities are running means, which take a while to follow a sudden change."""
        fluid = self._domain.model.fluid
        assert fluid and fluid.velocity_window
        self._settled = step + _SETTLING_WINDOWS * fluid.velocity_window

    def compare_with_flow(self, step: int, tallies: np.ndarray) -> None:
        """Warn if particles, or free cells, do not move as the flow calls for. Takes one MCS's tallies."""
        self._totals += tallies
        self._steps += 1
        if step % _INTERVAL:
            return
        totals = np.sum(self._domain.world.allgather(self._totals), axis=0)
        for group, name in enumerate(("fluid's particles", "cells")):
            (got, wanted, fourth_powers, lost), steps = totals[group], self._steps[group]
            speed = np.sqrt(fourth_powers / wanted) if wanted else 0.0  # of those that move most
            flows = step > self._settled and speed != 0
            if lost and not flows:
                self._check_lags(step, name, lost / steps, speed)
            if flows and (steps < _FEWEST_JUDGED or speed * steps < _JUDGED_DISTANCE):
                continue
            self._totals[group] = self._steps[group] = 0
            # A few cells jiggle too much to be judged, unless one has been left behind.
            if flows and not abs(got / wanted - 1) <= _MOST_MISMATCH and (lost or name != "cells"):
                self._warn(
                    name,
                    f"At step {step}, the {name} move at {got / wanted:.0%} of the speed that Stokes flow "
                    f"calls for, which is about {speed:.2g} sites per MCS. {self._remedy(speed)}",
                )

    def _check_lags(self, step: int, name: str, lost: float, speed: float) -> None:
        """Warn if many are too far behind the flow to catch up. That shows even in one that never settles."""
        domain, group = self._domain, FIRST_CELL if name == "cells" else FLUID
        kinds = domain.bodies.rows["kind"][domain.owned]
        is_counted = (np.minimum(kinds, FIRST_CELL) == group) & (kinds < domain.kinds.first_frozen)
        share = lost / max(domain.world.sum(np.count_nonzero(is_counted))[0], 1)
        if share > _MOST_LEFT_BEHIND[group] and step > self._first_settled:
            self._warn(
                name,
                f"At step {step}, {min(share, 1):.0%} of the {name} are left behind by the changing flow, "
                f"which calls for about {speed:.2g} sites per MCS. {self._remedy(speed)}",
            )

    def check_particles(self, step: int) -> None:
        """Warn if many are drawn out into filaments."""
        if step == 0 or step % _INTERVAL:
            return
        domain, rows, edges = self._domain, self._domain.bodies.rows, self._graph.fluid_edges
        particles = domain.owned[rows["kind"][domain.owned] == FLUID]
        neighbours = np.bincount(np.append(edges["first"], edges["second"]), minlength=len(rows))[particles]
        stretched = rows["surface"][particles] > _SHREDDED_SURFACE * healthy_surface(domain.model)
        shredded = np.count_nonzero(stretched & (neighbours >= _MANY_NEIGHBOURS[domain.axes.dim]))
        count, shredded = domain.world.sum([len(particles), shredded])
        if shredded > _MOST_SHREDDED * count:
            causes = causes_of_flow(domain.model)
            self._warn(
                "shredded",
                f"At step {step}, {shredded / count:.0%} of the fluid's particles are being shredded into "
                "filaments. "
                + (f"Lower {causes}, or use a smaller fluid.particle_volume. " if causes else "")
                + "If you set the fluid's contact energy or lambda_surface, raise them or leave them out.",
            )

    def _remedy(self, speed: float) -> str:
        if speed > _EASY_SPEED:
            causes = causes_of_flow(self._domain.model) or "the forces that the script sets"
            return f"Lower {causes}, until the peak speed is about 0.1 sites per MCS."
        return (
            "Something pins them to the lattice: a gap that is too narrow, or contact energies or "
            "lambdas that are far above the temperature."
        )

    def _warn(self, trouble: str, message: str) -> None:
        if trouble not in self._reported and self._domain.world.rank == 0:
            warnings.warn(message, ModelWarning, stacklevel=2)
        self._reported.add(trouble)
