"""The bias that makes each body keep up with the flow.

A body moves only by Potts copies, against the lattice's drag and the foam's own stresses. Its bias is what
would give it the flow's velocity, plus a spring on its lag: the distance by which it has fallen behind. The
spring makes its mean velocity right, however slow the flow and whatever the drag really is.

Left at that, the springs would also hold every body in its place among its neighbours. So bodies that slide
past each other share their lags, and so do cells that press on each other. Sharing loses none of the total.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.fluid.edges import QUANTUM, quanta, separation
from distcpm.fluid.graph import ContactGraph
from distcpm.grid.window import Nodes, interpolate
from distcpm.jit import inline, kernel
from distcpm.parallel.domain import Domain
from distcpm.parallel.threads import in_shares, sum_in_shares
from distcpm.potts.columns import Body, Column
from distcpm.potts.kinds import FIRST_CELL, FIRST_WALL, FLUID
from distcpm.potts.lattice import Lattice, Vector, dot
from distcpm.potts.neighbourhoods import links_per_area

COLUMNS = (
    Column(
        "flow", "f4", vector=True, stops_when_frozen=True, from_owner=True
    ),  # the velocity to keep up with
    # The sum of flow - velocity. The velocity is a running mean, which `_lag_of` allows for.
    Column("lag", "f4", vector=True, stops_when_frozen=True, from_owner=True),
    Column("slip", "f4", from_owner=True),  # how readily a held cell gives up its lag
)

# The part of its lag that a body makes up in an MCS. A cell's tension pins it to the lattice more firmly.
_PARTICLE_SPRING, _CELL_SPRING = 0.05, 0.2
_LONGEST_LAG = 8.0  # sites. Beyond this a greater bias would move a boundary no faster.
_SHARED_PER_WIDTH = (
    0.1  # the part of their difference in lag that two particles share, as one passes the other
)
_MOST_SHARED = 0.03  # in one MCS: stable with up to 30 neighbours
_ROUND_AREA = {2: 3.5449, 3: 4.8360}  # of a disc and of a ball of volume 1
_ROUND_ENOUGH = 0.4  # for a cell's centre to tell whether it keeps up
TALLIES = 4
_BY_A_CELL, _AT_AN_OPENING = 3, 4  # columns of the sums, after the lag's three


class Driven(NamedTuple):
    rows: np.ndarray
    flows: np.ndarray
    lags: np.ndarray
    slips: np.ndarray
    tethers: np.ndarray  # the way to the solid that a cell is bonded to; empty without bonds
    biases: np.ndarray
    self_propelled: np.ndarray  # by kind
    first_frozen: int
    delay: float  # of the running mean, in MCS
    round_surface: float  # in links, of a disc or a ball of volume 1


class Drives:
    def __init__(self, domain: Domain, graph: ContactGraph, resistance: float) -> None:
        """`resistance` is the bias per unit of speed. The springs make up for any error in it."""
        model = domain.model
        assert model.fluid and model.fluid.velocity_window
        self._domain, self._graph, self._resistance = domain, graph, resistance
        self._delay = model.fluid.velocity_window - 1
        links = links_per_area(model.dim, model.potts.surface_order)
        self._round_surface = links * _ROUND_AREA[model.dim]
        # Rates of sharing: by the particles' relative speed, and by the cells' part of their surface in
        # contact.
        self._rates = (
            _SHARED_PER_WIDTH / particle_width(model),
            links / 2,
        )

    def update(self, nodes: Nodes, velocities: np.ndarray) -> np.ndarray:
        """Set the owned bodies' biases, from the window's velocities.

        Returns, for particles and then for free cells, the sums of velocity . flow, flow^2 and flow^4, and
        how many are at the longest lag. Their last bits depend on the ranks, so they serve only for warnings.
        """
        domain, graph, table = self._domain, self._graph, self._domain.bodies.table
        tethers = table["tether"] if domain.model.bonds else table["lag"][:0]
        columns = table["flow"], table["lag"], table["slip"], tethers, table["bias"]
        bodies = Driven(
            domain.bodies.rows,
            *columns,
            domain.energy.self_propelled,
            domain.kinds.first_frozen,
            self._delay,
            self._round_surface,
        )

        def share_lags(first: int, last: int, sums: np.ndarray) -> None:
            solid = graph.solid_edges[: None if first == 0 < last else 0]
            _share_lags(domain.lattice, bodies, graph.fluid_edges[first:last], solid, self._rates, sums)

        sums = sum_in_shares(domain.threads, len(graph.fluid_edges) + 1, (len(table), 5), share_lags)

        def steer(first: int, last: int) -> np.ndarray:
            tallies = np.zeros((2, TALLIES))
            _steer(bodies, domain.owned[first:last], nodes, velocities, sums, self._resistance, tallies)
            return tallies

        return np.sum(in_shares(domain.threads, len(domain.owned), steer), axis=0)


@inline
def _lag_of(bodies: Driven, slot: int) -> Vector:
    lag, velocity, delay = bodies.lags[slot], bodies.rows[slot].velocity, bodies.delay
    return lag[0] - delay * velocity[0], lag[1] - delay * velocity[1], lag[2] - delay * velocity[2]


@inline
def _difference(first: Any, second: Any) -> Vector:
    return second[0] - first[0], second[1] - first[1], second[2] - first[2]


@inline
def _hand_over(sums: np.ndarray, giver: int, taker: int, share: float, vector: Vector) -> None:
    for axis in range(3):
        amount = quanta(share * vector[axis])
        sums[taker, axis] += amount
        sums[giver, axis] -= amount


@kernel
def _share_lags(
    lattice: Lattice,
    bodies: Driven,
    fluid: np.ndarray,
    solid: np.ndarray,
    rates: tuple[float, float],
    sums: np.ndarray,
) -> None:
    for edge in fluid:
        i, j = edge.first, edge.second
        slip = _difference(bodies.flows[i], bodies.flows[j])
        share = min(rates[0] * math.sqrt(dot(slip, slip)), _MOST_SHARED)
        _hand_over(sums, j, i, share, _difference(_lag_of(bodies, i), _lag_of(bodies, j)))
    for contact in solid:
        i, j = contact.first, contact.second
        first, second = bodies.rows[i], bodies.rows[j]
        if j < FIRST_WALL:  # only at an opening does the flow run into an edge
            flow, through = bodies.flows[i], dot(bodies.flows[i], contact.area)
            sums[i, _AT_AN_OPENING] |= 2 * through * through > dot(flow, flow) * dot(
                contact.area, contact.area
            )
        if second.kind >= bodies.first_frozen:
            continue
        if first.kind == FLUID:
            sums[i, _BY_A_CELL] = 1
            continue
        # Only along the line between them, so that a cluster as a whole still has to move and to turn.
        gap = separation(lattice, first, second)
        along = dot(_difference(_lag_of(bodies, i), _lag_of(bodies, j)), gap) / max(dot(gap, gap), 1.0)
        _hand_over(sums, j, i, along * rates[1] * contact.faces / max(first.surface, second.surface), gap)


@inline
def _roundness(body: Body, dim: int, round_surface: float) -> float:
    """A round body's surface over this one's, cubed."""
    ratio = round_surface / max(body.surface, 1)
    volume = float(body.volume)
    return min(ratio * ratio * ratio * volume * (volume if dim == 3 else math.sqrt(volume)), 1.0)


@inline
def _centre_of(body: Body) -> Vector:
    """Kept within the anchor's plane, which lies in the window."""
    height = min(max(body.fraction[0], -0.5), 0.5)
    return (
        body.anchor[0] + height + 0.5,
        body.anchor[1] + body.fraction[1] + 0.5,
        body.anchor[2] + body.fraction[2] + 0.5,
    )


@kernel
def _steer(
    bodies: Driven,
    owned: np.ndarray,
    nodes: Nodes,
    velocities: np.ndarray,
    sums: np.ndarray,
    resistance: float,
    tallies: np.ndarray,
) -> None:
    for slot in owned:
        body, flow = bodies.rows[slot], bodies.flows[slot]
        if body.kind >= bodies.first_frozen:
            continue
        if bodies.self_propelled[body.kind]:  # a spring would undo its own movement
            for axis in range(3):
                bodies.lags[slot, axis] = bodies.delay * body.velocity[axis]
                bodies.biases[slot, axis] = resistance * flow[axis]
            continue
        is_cell, roundness = body.kind >= FIRST_CELL, 1.0
        if is_cell:
            # A long cell's centre moves whenever its shape changes. Holding it firmly would fray the cell.
            roundness = _roundness(body, len(velocities), bodies.round_surface)
            spring, slip = _CELL_SPRING * roundness, float(bodies.slips[slot])
        else:
            # The grid's cells are rigid, so the particles on a real one must let it change its shape.
            spring, slip = _PARTICLE_SPRING, float(sums[slot, _BY_A_CELL])
            for number in range(len(velocities)):
                axis = number * (4 - len(velocities))  # 2D has no b
                flow[axis] = interpolate(nodes, velocities[number], _centre_of(body), axis)
        before, lost = _lag_of(bodies, slot), False
        is_tied = is_cell and len(bodies.tethers) > 0 and dot(bodies.tethers[slot], bodies.tethers[slot]) > 0
        for axis in range(3):
            lag = before[axis] + QUANTUM * sums[slot, axis] + flow[axis] - body.velocity[axis]
            if is_tied:  # it may spread or flatten, but only its bonds decide whether it slides
                tether = bodies.tethers[slot]
                lag -= tether[axis] * dot(tether, before) * spring * slip / (1 + spring * slip)
            else:
                lag /= 1 + spring * slip
            lost |= abs(lag) > _LONGEST_LAG
            lag = min(max(lag, -_LONGEST_LAG), _LONGEST_LAG)
            bodies.lags[slot, axis] = lag + bodies.delay * body.velocity[axis]
            bodies.biases[slot, axis] = resistance * (flow[axis] + spring * lag)
        if slip == 0 and not is_tied and roundness > _ROUND_ENOUGH and not sums[slot, _AT_AN_OPENING]:
            tally, square = tallies[int(is_cell)], np.float64(dot(flow, flow))
            for i, value in enumerate((dot(body.velocity, flow), square, square * square, 1.0 * lost)):
                tally[i] += value
