"""Advice on bonds that are too quick or too stiff for the steps in which they are followed."""

from collections.abc import Iterator

import numpy as np

from distcpm.bonds.springs import interval_of, mobility_of
from distcpm.model import Model
from distcpm.resolve.sizes import typical_volumes

_FASTEST = 0.5  # the most that a bond may break, or relax, in one update
_HINDERED = 4  # times slower than in the open does a cell move, at least, that is within a bond's reach


def on_bonds(model: Model) -> Iterator[str]:
    """For a resolved model."""
    steps, volumes = interval_of(model), typical_volumes(model) if model.bonds else {}
    for number, bond in enumerate(model.bonds):
        if bond.off_rate * steps > _FASTEST:
            yield (
                f"bonds[{number}].off_rate = {bond.off_rate:g}: bonds are renewed every {steps} MCS, so they "
                f"will live too long. Keep it under {_FASTEST / steps:g}, by letting an MCS stand for less "
                "time."
            )
        sizes = np.array([volumes[name] for name in bond.between if name in volumes])
        stiffest = _HINDERED * _FASTEST / steps / max(mobility_of(model, sizes).sum(), 1e-30)
        if bond.off_rate and bond.bell_force and bond.stiffness > stiffest:
            yield (
                f"bonds[{number}].stiffness = {bond.stiffness:g}: a cell moves too far between renewals for "
                "so stiff a bond, whose load then overshoots and breaks it early. Lower it to "
                f"{stiffest:.2g}."
            )
        elif bond.stiffness > stiffest:
            yield (
                f"bonds[{number}].stiffness = {bond.stiffness:g}: so stiff a bond holds, but its load and "
                "the cell's fluid_force swing about their means, over hundreds of MCS. Average them, or "
                f"lower it to {stiffest:.2g}."
            )
