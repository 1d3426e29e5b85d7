"""Checks that openings lie in the fluid, apart from each other, and that their flow rates can balance."""

import numpy as np

from distcpm.errors import InputError
from distcpm.model.geometry.layout import Layout
from distcpm.model.schedule import Schedule, require_balance


def check_openings(layout: Layout) -> None:
    """Whether a path joins them is left to the flow's grid."""
    model = layout.model
    if not model.openings:
        return
    areas, schedule = (
        np.array([_area(layout, number) for number in range(len(model.openings))]),
        Schedule(model),
    )
    times = schedule.sampled_times()
    for number, opening in enumerate(model.openings):
        for key in opening.formulas():
            schedule.values(number, key, times)
    controls = np.array([opening.control for opening in model.openings])
    if "pressure" not in controls:
        rates = schedule.controls(times) * np.where(controls == "speed", areas, 1)[:, None]
        require_balance(rates, times, np.arange(len(areas)), "no opening has a pressure")


def _area(layout: Layout, number: int) -> int:
    model, opening = layout.model, layout.model.openings[number]
    covered = opening.covers(model.lattice)
    for earlier, other in enumerate(model.openings[:number]):
        if other.edge == opening.edge and (covered & other.covers(model.lattice)).any():
            raise InputError(
                f"openings[{number}] overlaps openings[{earlier}] on {opening.edge}. Give each its own part "
                "of the edge, with min and max."
            )
    painted = layout.paint_block(opening.edge_sites(model.lattice))
    area = int(np.count_nonzero(covered & (painted >= 0) & ~layout.is_frozen(painted)))
    if not area:
        raise InputError(
            f"openings[{number}] lies in a wall: walls or frozen cells cover all of its part of the edge "
            f"{opening.edge}. Move it, or let the channel reach the edge."
        )
    return area
