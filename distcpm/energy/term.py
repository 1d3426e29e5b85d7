"""What the file of an energy term declares.

Its `prepare` returns a named tuple of the arrays and numbers that the term needs. Kernels call whichever of
these `@inline` methods the tuple has:

- `body_change(self, lattice, body, side, copy)`: ΔH of one body, called for the loser and for the gainer.
  That may be the medium, whose columns are 0.
- `copy_change(self, lattice, rows, copy)`: ΔH that belongs to neither.
- `count_site(self, body, position, sign)`: keeps `counted` columns up to date when the body gains (1) or
  loses (-1) a site. The position is unwrapped, in the engine's axes. Calls come in any order, and may be
  undone, so the columns hold integers.
- `warming(self, copy)`: how far the copy's temperature lies above the model's.
- `forbids(self, lattice, rows, copy)`: whether to refuse a copy that the Metropolis rule has accepted.
- `note_copy(self, lattice, rows, copy)`: called on the rank that is about to make a copy.
- `note_site(self, lattice, place, word)`: called on every rank that holds a site which a copy has changed.
  It keeps up the tuple's `site_state`, an array laid out like the lattice's sites, which checkpoints hold.

Plain methods `before_sweep(self, setup, table)` and `after_step(self, setup, table)` are called once in each
MCS, on every rank; the latter also at step 0.
A side's `surface_change` is worked out only if some tuple has a field named `reads_surface`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distcpm.keys.values import Table
from distcpm.potts.axes import Axes
from distcpm.potts.columns import Column
from distcpm.potts.kinds import FLUID, Kinds
from distcpm.potts.lattice import Lattice
from distcpm.potts.layers import Layers


@dataclass(frozen=True)
class Setup:
    """What a term is prepared from."""

    model: Any  # resolved. Its class is built from the terms' keys, so it cannot be named here.
    axes: Axes
    kinds: Kinds
    lattice: Lattice
    layers: Layers

    def by_kind(self, key: str) -> np.ndarray:
        """A key's value for each kind: from the cell's type, from [fluid] if it has the key, or else 0."""
        values = self.kinds.table(key)
        values[FLUID] = getattr(self.model.particles, key, None) or 0.0
        return values


@dataclass(frozen=True)
class Term:
    name: str
    is_used: Callable[[Setup], Any]  # if not, the model neither compiles it nor keeps its columns
    prepare: Callable[[Setup], Any]
    reported_as: str | None = None  # its key in the result of `energy_change`, if that is not its name
    keys: dict[str, type[Table]] = field(default_factory=dict)  # added to "types", "fluid" or the "top" level
    columns: tuple[Column, ...] | Callable[[Setup], tuple[Column, ...]] = ()
    # A key that each cell may have its own value of, in a column of that name, and how to prepare for that.
    per_cell: tuple[str, Callable[[Setup], Any]] | None = None
    reach: Callable[[Any], int] = lambda model: 0  # the sites that it reads beyond a copy's source
    # The kinds that it moves by themselves. A flow carries these without holding them in their place.
    propels: Callable[[Setup], np.ndarray] | None = None
