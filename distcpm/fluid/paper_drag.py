"""Cancelling the lattice's drag, so that the paper's viscous term alone shapes the flow.

A body that moves by copies feels a drag of 3 to 10 T x its speed on each site, which flattens a profile
beyond a particle or two from a wall. So each particle has a bias (energy/drive.py) that grows for as long as
the applied force, the viscous force and the pressure on it do not balance. It settles where it equals the
drag, whatever that is, and knows nothing of the geometry or of what the flow should be.

A cell takes the bias of the particles round it. So it keeps its drag against them, and its own pace.
"""

from typing import NamedTuple

import numpy as np

from distcpm.fluid.defaults import energy_scale
from distcpm.fluid.edges import QUANTUM, quanta
from distcpm.fluid.graph import ContactGraph
from distcpm.fluid.paper_balance import AT_THE_LIMIT, PARTICLES, TALLIES, UNBALANCED, VELOCITY, BalanceWatch
from distcpm.fluid.paper_scales import FORCE_SHARE, paper_scales
from distcpm.jit import kernel
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FLUID

# The part of the way to its neighbours' bias that a particle's goes in an MCS. At 0 the biases hold particles
# in place as they try to pass, which roughens them. At 0.04 a profile is about 1% flatter.
_SHARED = 0.015
_MOST_BIAS = 10.0  # over T. A greater one moves a boundary no faster.
_PRESSURE, _NEIGHBOURS, _FACES, _COLUMNS = 0, 3, 6, 7


class Rates(NamedTuple):
    gain: float
    shared: float
    most_bias: float


class DragRelief:
    def __init__(self, domain: Domain, graph: ContactGraph) -> None:
        model, scales = domain.model, paper_scales(domain.model)
        assert model.fluid and model.fluid.lambda_volume is not None
        self._domain, self._graph, self._watch = domain, graph, BalanceWatch(domain)
        self._rates = Rates(scales.gain, _SHARED * scales.pace, _MOST_BIAS * energy_scale(model))
        self._left_out = (1 - FORCE_SHARE) * domain.axes.inward(model.fluid.force)
        self._lambda_volume = model.fluid.lambda_volume

    def forces_left_out(self) -> np.ndarray:
        """Return, by slot, the part of the fluid's force that went to overcome the drag."""
        return self._left_out * self._domain.bodies.table["target_volume"][:, None]

    def update_biases(self, step: int) -> None:
        """Set the owned bodies' biases, once their forces are set. Every rank must call it."""
        domain, graph, table = self._domain, self._graph, self._domain.bodies.table
        rows, biases = domain.bodies.rows, table["bias"]
        pressures = 2 * self._lambda_volume * (table["target_volume"] - rows["volume"])
        sums, tally = np.zeros((len(rows), _COLUMNS), np.int64), np.zeros(TALLIES)
        _sum_neighbours(rows, graph.fluid_edges, graph.solid_edges, pressures, biases, sums)
        _adjust(
            rows, domain.owned, table["force"], sums, self._rates, domain.kinds.first_frozen, biases, tally
        )
        self._watch.note(step, tally)


@kernel
def _sum_neighbours(
    rows: np.ndarray,
    fluid: np.ndarray,
    solid: np.ndarray,
    pressures: np.ndarray,
    biases: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sum the push of the particles' pressures on each body, and their biases weighted by shared faces."""
    for edge in fluid:
        i, j = edge.first, edge.second
        for axis in range(3):
            push = quanta(0.5 * (pressures[i] - pressures[j]) * edge.area[axis])
            sums[i, _PRESSURE + axis] += push
            sums[j, _PRESSURE + axis] += push
            sums[i, _NEIGHBOURS + axis] += edge.faces * quanta(biases[j, axis])
            sums[j, _NEIGHBOURS + axis] += edge.faces * quanta(biases[i, axis])
        sums[i, _FACES] += edge.faces
        sums[j, _FACES] += edge.faces
    for contact in solid:
        i, j = contact.first, contact.second
        if rows[i].kind == FLUID:
            for axis in range(3):
                sums[j, _NEIGHBOURS + axis] += contact.faces * quanta(biases[i, axis])
            sums[j, _FACES] += contact.faces


@kernel
def _adjust(
    rows: np.ndarray,
    owned: np.ndarray,
    forces: np.ndarray,
    sums: np.ndarray,
    rates: Rates,
    first_frozen: int,
    biases: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Update the biases, and add up in `tally` what BalanceWatch judges."""
    for slot in owned:
        kind, at_the_limit = rows[slot].kind, False
        if kind >= first_frozen:
            continue
        for axis in range(3):
            bias = QUANTUM * sums[slot, _NEIGHBOURS + axis] / max(sums[slot, _FACES], 1)
            if kind == FLUID:
                own = biases[slot, axis]
                unbalanced = forces[slot, axis] + QUANTUM * sums[slot, _PRESSURE + axis]
                bias = own + rates.gain * unbalanced + rates.shared * (bias - own)
                tally[UNBALANCED + axis] += unbalanced
                tally[VELOCITY + axis] += rows[slot].velocity[axis]
            at_the_limit |= abs(bias) > rates.most_bias
            biases[slot, axis] = min(max(bias, -rates.most_bias), rates.most_bias)
        if kind == FLUID:
            tally[PARTICLES] += 1
            tally[AT_THE_LIMIT] += at_the_limit
