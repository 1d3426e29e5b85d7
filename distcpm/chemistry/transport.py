"""What the two homes of chemicals, particles and sites, offer to the code that steps them.

A *node* is a body or a site. Amounts are in units of a plain node's volume. All methods are collective.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.model import Source

# Up to so many sub-steps in an MCS, solving implicitly is never cheaper.
MOST_AMONG_PARTICLES, MOST_ON_SITES = 60, 48
LONGEST_SUBSTEP = {2: 0.23, 3: 0.14}  # on sites: D x time. They are CompuCell3D's, so the fields agree.
NO_NODES = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Exchange:
    """Each of these nodes gains supply - conductance x its concentration in an MCS. A node may come twice."""

    entry: str  # of the ledger
    nodes: np.ndarray
    conductances: np.ndarray | float
    supplies: np.ndarray | float
    levels: np.ndarray | None = None  # of what a flow brings or takes; else they follow from the above


class Exchanges:
    """Several in a row, for kernels."""

    def __init__(self, parts: list[Exchange]) -> None:
        self._parts = parts = [part for part in parts if len(part.nodes)]
        self.nodes = np.concatenate([NO_NODES, *(part.nodes for part in parts)])
        self.conductances, self.supplies = np.zeros((2, len(self.nodes)))
        self.entries: list[tuple[str, slice]] = []
        for part in parts:
            first = self.entries[-1][1].stop if self.entries else 0
            place = slice(first, first + len(part.nodes))
            self.conductances[place], self.supplies[place] = part.conductances, part.supplies
            self.entries.append((part.entry, place))

    def passing(self, values: np.ndarray) -> np.ndarray:
        """Return the amount that each brings in an MCS, at these concentrations."""
        return self.supplies - self.conductances * values[self.nodes]

    @property
    def levels(self) -> np.ndarray:
        """The concentrations that they draw nodes to. A plain supply draws a node to infinity."""
        found = [np.zeros(0)]
        for part, (_, place) in zip(self._parts, self.entries, strict=True):
            with np.errstate(all="ignore"):
                ratios = self.supplies[place] / self.conductances[place]
            found.append(ratios[~np.isnan(ratios)] if part.levels is None else part.levels)
        return np.concatenate(found)


@dataclass(frozen=True)
class Held:
    """Nodes whose concentrations are set."""

    entry: str
    nodes: np.ndarray
    values: np.ndarray | float


class Transport(Protocol):
    """One chemical's diffusion, advection and exchanges in one MCS."""

    substeps: int  # that an MCS needs for no value to go negative
    exchanges: Exchanges
    held: list[Held]
    iteration_cost: float  # of an implicit step's solver, in sub-steps
    has_flow: bool
    is_sharpened: bool  # whether the flow is so fast that a limiter acts

    def step(self, values: np.ndarray, time: float, substeps: int, supply: np.ndarray | None) -> np.ndarray:
        """Explicitly, with decay, and a `supply` to the concentration. Books the exchanges and held nodes.

        Returns the new values, perhaps in another array.
        """

    def residuals(self, values: np.ndarray, sink: float, sources: np.ndarray, out: np.ndarray) -> None:
        """Set the amount per MCS that each own node gains, with sources - sink x its value inside it."""

    def losses(
        self, values: np.ndarray, sinks: np.ndarray | float, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return by how much these values lower the residuals, without the limiter's part."""

    def sharpening(self, values: np.ndarray) -> np.ndarray:
        """Return the limiter's part of the residuals."""

    def rates(self) -> np.ndarray:
        """Return the amount per MCS that each node gives away at a concentration of 1. Not collective."""

    def keep_free(self, values: np.ndarray) -> None:
        """Set 0 at all but the own nodes that are not held. Not collective."""

    def prepare(self, sinks: np.ndarray | float, is_coupled: bool) -> None:
        """Get ready to `precondition`, or to be coupled by the space, with these sinks inside the nodes."""

    def precondition(self, residuals: np.ndarray, out: np.ndarray, is_local: bool) -> None:
        """Set about the change of the free nodes that removes the residuals, if `is_local` by smoothing."""

    def islands(self) -> Compartments | None:
        """Return the parts between which little or nothing passes, unless there can be only one."""


class Space(Protocol):
    most_substeps: int
    count: int  # of the nodes on all ranks, or about as many
    every_kind: np.ndarray  # marks
    volume: float  # of a plain node, in sites
    values: list[np.ndarray]  # by chemical: the concentration at each node, from `begin` to `end`
    capacities: np.ndarray | None  # by node, over `volume`; None if all are 1

    def begin(self, step: int) -> None:
        """Take in how the bodies lie now."""

    def end(self) -> None: ...

    def nodes_of(self, kinds: np.ndarray) -> np.ndarray:
        """This rank's own nodes of the marked kinds."""

    def places(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their centres, in the user's axes, and a number for each that is the same on any rank."""

    def nodes_in(self, source: Source, shift: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        """Those that the source covers once it has moved."""

    def total(self, changes: np.ndarray, nodes: np.ndarray | None = None) -> int:
        """In the ledger's units: the amount in these concentrations, of all own nodes or of some.

        Not collective.
        """

    def totals(self) -> list[int]:
        """The same for each chemical as it stands between steps."""

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        """The least and the greatest of 0 and the own nodes' values. Not collective."""

    def largest(self, values: np.ndarray) -> float:
        """Return the greatest size of the own nodes' values. Not collective."""

    def sums(self, fields: Sequence[np.ndarray]) -> list[float]:
        """Return each field's sum over all ranks' nodes."""

    def products(self, lefts: Sequence[np.ndarray], right: np.ndarray) -> list[float]:
        """Return scalar products of vectors by [chemical, node]. `right` is 0 but at own nodes."""

    def couple(self, numbers: list[int], gains: np.ndarray) -> Callable[[np.ndarray, np.ndarray], None]:
        """Return a `precondition` for these chemicals together, whose nodes gain by [effect, cause, node]."""

    def transport(self, number: int, held: list[Held], released: list[Exchange]) -> Transport: ...
