"""A model while features are added to it, with what they promise about its run."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from tools.random_models.turn import Edge, Turn

PASSAGE = 5  # sites: about two spacings of the flow's grid
# By fluid. The sweep is compiled for each set of energy terms, so there are few: see features/energies.py.
TERM_SETS = {
    None: ("no cells", "adhesive", "pushed", "pushed", "linked", "motile"),
    "steady": ("no cells", "no cells", "adhesive", "adhesive", "pushed", "linked", "motile"),
    "particles": ("no cells", "frozen", "carried", "carried", "carried", "paper"),
}
_SIGNS = {"secretion": 1, "inflow": 1, "uptake": -1, "decay": -1, "outflow": -1}


@dataclass
class Account:
    """What the features promise about one chemical."""

    level: float | None  # if not None, every value that it starts with or is given
    causes: set[str] = field(default_factory=lambda: {"initial"})  # the ledger's entries that may not be 0
    amounts: dict[str, float] = field(default_factory=dict)  # entries that are known at the last step
    signs: dict[str, int] = field(default_factory=_SIGNS.copy)  # of the entries that go one way
    stays_even: bool = False  # whether it may change only everywhere alike
    lowest: float = math.inf
    highest: float = -math.inf

    def admit(self, *values: float) -> None:
        """Widen the bounds of the concentration to hold these values."""
        self.lowest, self.highest = min(self.lowest, *values), max(self.highest, *values)


class Draft:
    """Features think in the plain model's axes, and write places and directions through `turn`."""

    def __init__(self, seed: int, turned: bool) -> None:
        self.seed, self.random = seed, random.Random(seed)
        self.dim = self.pick(2, 2, 3)
        self.fluid = self.pick(None, "steady", "steady", "particles", "particles")
        self.terms = self.pick(*TERM_SETS[self.fluid])
        # Half of the models on sites leave nothing to chance, so that their chemicals can be turned too.
        self.is_still = (
            self.fluid != "particles" and self.terms not in ("linked", "motile") and self.chance(0.5)
        )
        self.shape = self._draw_shape()
        self.periodic = [length > 2 and self.chance(0.3) for length in self.shape]
        turn = self._draw_turn()
        self.turn = turn if turned else Turn(self.shape, tuple(range(self.dim)), (False,) * self.dim)
        self.steps = self.pick(12, 21, 32)
        lattice = {"shape": self.turn.by_axis(self.shape), "periodic": self.turn.by_axis(self.periodic)}
        self.model: dict[str, Any] = {"seed": seed, "steps": self.steps, "lattice": lattice}
        self.accounts: dict[str, Account] = {}
        self.starts_alike = True  # whether the cells and the flow at step 0 owe nothing to chance
        self.walls, self.solid = np.zeros((2, *self.shape), bool)
        self.openings: list[tuple[Edge, np.ndarray]] = []  # each with its sites

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def pick(self, *choices: Any) -> Any:
        return self.random.choice(choices)

    def number(self, low: float, high: float) -> float:
        """Draw a number of three digits, with each order of magnitude as likely."""
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.3g}")

    def vector(self, size: float, without: int | None = None) -> list[float]:
        """Draw components of up to this size, but for one axis, and return them turned."""
        parts = [self.pick(-1, 1) * self.number(size / 10, size) for _ in self.shape]
        return self.turn.vector([0.0 if axis == without else part for axis, part in enumerate(parts)])

    def place(self) -> list[float]:
        """Draw a place on the plain lattice, in halves of a site."""
        return [self.random.randrange(1, 2 * length) / 2 for length in self.shape]

    def concentration(self, chemical: str) -> float:
        """Draw a value that the chemical starts with or is given, and widen its bounds to it."""
        account, drawn = self.accounts[chemical], self.pick(0.0, 1.0, self.number(0.01, 100))
        value = drawn if account.level is None else account.level
        account.admit(value)
        return value

    def add(self, key: str, entry: dict[str, Any]) -> None:
        self.model.setdefault(key, []).append(entry)

    @property
    def types(self) -> dict[str, dict[str, Any]]:
        return self.model.get("types", {})

    @property
    def mobile_types(self) -> dict[str, dict[str, Any]]:
        return {name: keys for name, keys in self.types.items() if not keys.get("frozen")}

    @property
    def chemicals(self) -> dict[str, dict[str, Any]]:
        return self.model.get("chemicals", {})

    @property
    def closed_edges(self) -> list[Edge]:
        return [edge for edge in product(range(self.dim), (False, True)) if not self.periodic[edge[0]]]

    @property
    def blind_edges(self) -> list[Edge]:
        """List the closed edges that have no opening."""
        return [edge for edge in self.closed_edges if edge not in dict(self.openings)]

    def enters(self, chemical: str, kind: str) -> bool:
        """Say whether the chemical diffuses into cells of this type."""
        return bool(self.types[kind].get("diffusivity", {}).get(chemical, self.fluid is None))

    def ball(self, centre: Sequence[float], radius: float, along: int | None = None) -> np.ndarray:
        """Mark the sites of a ball, or of a rod `along` an axis."""
        gaps = self._gaps(centre)
        return sum(gap * gap for axis, gap in enumerate(gaps) if axis != along) <= radius * radius

    def block(self, low: Sequence[float], high: Sequence[float]) -> np.ndarray:
        """Mark the sites of a box."""
        gaps = self._gaps(np.add(low, high) / 2)
        return np.all([gap < width / 2 for gap, width in zip(gaps, np.subtract(high, low), strict=True)], 0)

    def occupy(self, sites: np.ndarray) -> bool:
        """Make these sites solid, and return True, unless that would leave the fluid too little room."""
        free = ~(self.solid | sites)
        if not (sites & ~self.solid).any() or free.mean() < 0.4:
            return False
        if self.openings and not (ndimage.label(free)[1] == 1 and self.has_passage(free)):
            return False
        self.solid |= sites
        return True

    def has_passage(self, free: np.ndarray, fewest: int = 1) -> bool:
        """Say whether a wide way through these sites joins all the openings, at `fewest` sites of each."""
        middles, count = ndimage.label(ndimage.minimum_filter(free, PASSAGE, mode="constant"))
        ways = (ndimage.maximum_filter(middles == number + 1, PASSAGE) for number in range(count))
        return any(all((way & sites).sum() >= fewest for _, sites in self.openings) for way in ways)

    def _gaps(self, centre: Sequence[float]) -> list[np.ndarray]:
        gaps = [np.abs(sites + 0.5 - at) for sites, at in zip(np.indices(self.shape), centre, strict=True)]
        rows = zip(gaps, self.shape, self.periodic, strict=True)
        return [np.minimum(gap, np.abs(length - gap)) if wraps else gap for gap, length, wraps in rows]

    def _draw_shape(self) -> tuple[int, ...]:
        shape = [self.random.randint(*((14, 32) if self.dim == 2 else (10, 14))) for _ in range(self.dim)]
        special = self.random.randrange(self.dim)
        if self.chance(0.4):
            shape[special] += self.random.randint(5, 30 if self.dim == 2 else 12)
        elif self.dim == 3 and not self.fluid and self.chance(0.3):
            shape[special] = self.pick(1, 2)
        return tuple(shape)

    def _draw_turn(self) -> Turn:
        while True:
            order = tuple(self.random.sample(range(self.dim), self.dim))
            flipped = tuple(self.chance(0.5) for _ in order)
            if any(flipped) or list(order) != sorted(order):
                return Turn(self.shape, order, flipped)
