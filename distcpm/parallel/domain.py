"""One rank's part of a simulation: its slab, the bodies that reach it, and the ranks that it talks to."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from distcpm.energy.drive import cancels_drag
from distcpm.energy.hamiltonian import Hamiltonian
from distcpm.energy.term import Setup
from distcpm.energy.terms import reach_of_terms
from distcpm.model import Model
from distcpm.parallel.link import new_link
from distcpm.parallel.threads import T, in_shares, sum_in_shares
from distcpm.parallel.tiles import Tiling
from distcpm.parallel.world import World
from distcpm.potts.bodies import Bodies
from distcpm.potts.columns import BODY, Column
from distcpm.potts.kinds import FIRST_CELL, FIRST_EDGE, FIRST_WALL, SLOT_BITS, Kinds
from distcpm.potts.lattice import new_lattice
from distcpm.potts.layers import plan_layers
from distcpm.potts.rules import new_rules
from distcpm.potts.spans import Planes


def sliding_velocities(model: Model) -> np.ndarray:
    """By reserved slot. The last one stands for the walls that come with files of cells."""
    axes, velocities = model.axes, np.zeros((FIRST_WALL + len(model.walls) + 1, 3))
    for edge, velocity in model.lattice.edge_velocity.items():
        velocities[FIRST_EDGE + axes.edge_number(edge)] = axes.inward(velocity)
    for number, wall in enumerate(model.walls):
        velocities[FIRST_WALL + number] = axes.inward(wall.velocity)
    return velocities


class Domain:
    """A rank holds every body whose span meets its slab or halo, and owns those whose anchor it has."""

    def __init__(self, model: Model, world: World, columns: Sequence[Column]) -> None:
        """`columns` are those of the model's features. The energy terms add their own."""
        self.model, self.world, self.threads = model, world, world.threads
        self.axes, self.kinds = model.axes, Kinds(model.types)
        self.layers = plan_layers(self.axes, model.potts, reach_of_terms(model))
        self.slabs = self.layers.slabs(world.size)
        self.owner_of_plane = np.repeat(np.arange(world.size, dtype=np.int32), np.diff(self.slabs))
        start, stop = self.slabs[world.rank : world.rank + 2].tolist()
        self.lattice = new_lattice(self.axes, self.layers.halo, start, stop)
        self.rules = new_rules(model.potts, model.temperature, self.axes, self.kinds, self.lattice)
        if (model.openings or cancels_drag(model)) and model.particles and model.potts.connected:
            # No ring can open again. Rings that caught each other would jam an inlet, where particles jostle,
            # and the paper's term would draw them into filaments.
            self.rules = self.rules._replace(ringless_word=FIRST_CELL << SLOT_BITS)
        self.energy = Hamiltonian(Setup(model, self.axes, self.kinds, self.lattice, self.layers))
        if model.particles and model.potts.connected and self.energy.self_propelled.any():
            # Protrusions that met round a particle would hold it, and the cell, for ever.
            self.rules = self.rules._replace(ringless_word=self.rules.frozen_word)
        if "connectivity" in self.energy.names:  # it judges the cells
            self.rules = self.rules._replace(
                connected_word=min(self.rules.connected_word, FIRST_CELL << SLOT_BITS)
            )
        self._feature_columns = tuple(columns)
        self.bodies = Bodies(self._reserved_rows(), (*self.energy.columns, *columns))
        # Owners set these by rule, so they count as `from_owner` in this model.
        self.ruled_columns: tuple[str, ...] = ()
        self.owned = np.zeros(0, np.int64)  # slots
        self.peers: list[int] = []
        self.longest_spans = [0, 0, 0]  # on any rank: below an anchor, above it, and from end to end
        self.link = new_link(world, [])
        self._gaps = self._gaps_to_ranks()
        self.interior = (start, stop)  # planes that no body known to a peer can reach
        # The first kind that the flow goes round. A steady one carries no cell.
        self.first_solid = self.kinds.first_frozen if model.particles else FIRST_CELL
        self.any_frozen = self.kinds.first_frozen < self.kinds.wall
        self._tilings: dict[tuple[int, int], Tiling] = {}
        self.tile()

    def tile(self, length: int = 0, width: int = 0) -> None:
        """Say how large the bodies are at most, or with no sizes that this is unknown."""
        if (length, width) not in self._tilings:
            self._tilings[length, width] = Tiling(self.lattice, self.threads, length, width)
        self.tiling = self._tilings[length, width]

    def over_planes(self, work: Callable[[int, int], T]) -> list[T]:
        """Call `work` with the first plane of each thread's share of the slab, and one past its last."""
        start, stop = self.lattice.start, self.lattice.stop
        return in_shares(self.threads, stop - start, lambda first, last: work(start + first, start + last))

    def sum_over_planes(
        self, shape: tuple[int, ...], add_up: Callable[..., None], *arguments: Any
    ) -> np.ndarray:
        """For a kernel that takes the lattice, the arguments, those two planes, and integers to add to."""
        lattice, start = self.lattice, self.lattice.start

        def work(first: int, last: int, sums: np.ndarray) -> None:
            add_up(lattice, *arguments, (start + first, start + last), sums)

        return sum_in_shares(self.threads, lattice.stop - start, shape, work)

    @property
    def priced_rows(self) -> np.ndarray:
        """The bodies' rows as the energy terms see them."""
        return self.bodies.view(tuple(column.name for column in self.energy.columns))

    def switch_on(self, terms: Collection[str]) -> list[Column]:
        """Use these energy terms too. Returns the columns that they add, which are 0 so far."""
        if set(terms) <= set(self.energy.names):
            return []
        before = self.energy.columns
        self.energy = Hamiltonian(self.energy.setup, {*self.energy.names, *terms}, self.energy.prepared)
        self.bodies.declare((*self.energy.columns, *self._feature_columns))
        return [column for column in self.energy.columns if column not in before]

    def _reserved_rows(self) -> np.ndarray:
        velocities = sliding_velocities(self.model)
        rows = np.zeros(len(velocities), BODY)
        rows["velocity"] = velocities
        rows["id"] = -np.arange(len(rows))
        rows["owner"] = -1
        rows["volume"] = 2  # keeps the medium's centre, which nothing uses, finite
        rows["kind"][FIRST_EDGE:FIRST_WALL] = self.kinds.outside
        rows["kind"][FIRST_WALL:] = self.kinds.wall
        return rows

    def held_planes(self, rank: int) -> Planes:
        """A rank's slab with its halo, unwrapped."""
        start, stop = self.slabs[rank : rank + 2].tolist()
        return (start - self.layers.halo, stop + self.layers.halo) if stop > start else (0, 0)

    def choose_peers(self, longest_spans: list[int]) -> None:
        """Talk to the ranks near enough to share a body with this one, or to own its neighbour."""
        if self.world.size == 1:
            return
        below, above, length = self.longest_spans = list(map(int, self.world.max(longest_spans)))
        start, stop, halo = self.lattice.start, self.lattice.stop, self.layers.halo
        self.interior = (start + halo + length, stop - halo - length)
        peers = (self._gaps < below + above + 2 * halo).nonzero()[0].tolist()
        if peers != self.peers:
            self.peers, self.link = peers, new_link(self.world, peers)

    def _gaps_to_ranks(self) -> np.ndarray:
        """The planes between this slab and each other one; infinite where either is empty."""
        starts, stops, start, stop = self.slabs[:-1], self.slabs[1:], self.lattice.start, self.lattice.stop
        period = self.lattice.period[0]
        gaps = np.min(
            [np.maximum(starts + k - stop, start - stops - k) for k in (-period, 0, period)], axis=0
        )
        others = (stops > starts) & (stop > start) & (np.arange(len(gaps)) != self.world.rank)
        return np.where(others, gaps, np.inf)
