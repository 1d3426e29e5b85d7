"""What the two homes of chemicals, particles and sites, offer to the code that steps them.

A *node* is a body or a site. Amounts are in units of a plain node's volume. All methods are collective.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from distcpm.chemistry.compartments import Compartments
from distcpm.model import Source

# Beyond so many sub-steps in an MCS, solving implicitly is cheaper.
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


class Exchanges:
    """Several in a row, for kernels."""

    def __init__(self, parts: list[Exchange]) -> None:
        parts = [part for part in parts if len(part.nodes)]
        self.nodes = np.concatenate([NO_NODES, *(part.nodes for part in parts)])
        self.conductances, self.supplies = np.zeros((2, len(self.nodes)))
        self.entries: list[tuple[str, slice]] = []
        for part in parts:
            first = self.entries[-1][1].stop if self.entries else 0
            place = slice(first, first + len(part.nodes))
            self.conductances[place], self.supplies[place] = part.conductances, part.supplies
            self.entries.append((part.entry, place))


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
    is_divided: bool  # whether anything bars the chemical's way

    def step(self, values: np.ndarray, time: float, substeps: int, supply: np.ndarray | None) -> np.ndarray:
        """Explicitly, with decay, and a `supply` to the concentration. Books the exchanges and held nodes.

        Returns the new values, perhaps in another array.
        """

    def residuals(self, values: np.ndarray, sinks: np.ndarray | float, sources: np.ndarray) -> np.ndarray:
        """For each own node, the amount per MCS that it gains, with sources - sinks x its value inside it."""

    def correction(
        self, sinks: np.ndarray | float, residuals: np.ndarray, scale: float
    ) -> tuple[np.ndarray, bool]:
        """The change of the free nodes that removes the residuals, and whether it was found.

        `scale` is the size of the values, beside which a tiny change need not be exact.
        """

    def compartments(self) -> Compartments: ...


class Space(Protocol):
    most_substeps: int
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

    def total(self, changes: np.ndarray, nodes: np.ndarray | None = None, is_amount: bool = False) -> int:
        """In the ledger's units: the amount in these concentrations, of all own nodes or of some.

        Not collective.
        """

    def totals(self) -> list[int]:
        """The same for each chemical as it stands between steps."""

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        """The least and the greatest of 0 and the own nodes' values. Not collective."""

    def transport(self, number: int, held: list[Held], released: list[Exchange]) -> Transport: ...
