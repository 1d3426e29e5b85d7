"""Checks that fluid and sources have somewhere to be, at a cost that does not grow with the lattice."""

import math
from collections.abc import Callable

import numpy as np

from distcpm.errors import InputError
from distcpm.keys.problems import dotted
from distcpm.model.geometry.layout import Layout
from distcpm.model.geometry.survey import MOST_SITES_SURVEYED, slices_of
from distcpm.model.readers.site_values import open_values
from distcpm.model.schema.shapes import Block, Mask, Shape, narrowed

_SAMPLES_PER_AXIS = 16


def check_room(layout: Layout) -> None:
    model = layout.model
    if model.particles:
        needed = model.particles.particle_volume
        free = _count_if_below(needed, layout.everywhere(), lambda block: layout.paint_block(block) == 0)
        if free is not None:
            raise InputError(
                f"no room for fluid: walls and cells leave {free} sites free, and one particle takes "
                f"fluid.particle_volume = {needed:g}. Shrink the walls, cells or particles, "
                "or remove [fluid]. If a mask marks the open space, give it invert = true."
            )
    elif (
        model.walls
        and _count_if_below(1, layout.everywhere(), lambda block: layout.paint_block(block) >= 0) == 0
    ):
        raise InputError("walls: they fill the whole lattice. Shrink them, or check `invert`.")
    for name, chemical in model.chemicals.items():
        if chemical.initial_file:
            try:
                open_values(chemical.initial_file, model.lattice.shape, model.lattice.periodic)
            except InputError as error:
                raise InputError(f"{dotted(('chemicals', name, 'initial_file'))}: {error}") from None
        for number, source in enumerate(chemical.sources):
            try:
                _check_source(source, layout)
            except InputError as error:
                raise InputError(f"{dotted(('chemicals', name, 'sources', number))}: {error}") from None


def _check_source(source: Shape, layout: Layout) -> None:
    lattice = layout.model.lattice
    if isinstance(source, Mask):
        source.image(lattice)
    reach = narrowed(layout.everywhere(), source.bounds(lattice), lattice)
    if (
        _count_if_below(
            1, reach, lambda block: source.covers(block, lattice) & (layout.paint_block(block) >= 0)
        )
        != 0
    ):
        return
    geometry = source.model_dump(
        mode="json", include={"shape", "at", "min", "max", "center", "radius", "file"}
    )
    where = ", ".join(f"{key} = {value}" for key, value in geometry.items())
    if _count_if_below(1, reach, lambda block: source.covers(block, lattice)) == 0:
        raise InputError(
            f'the source ({where}) covers no site of the lattice. Enlarge it, or use shape = "point".'
        )
    raise InputError(
        f"the source ({where}) lies inside a wall, where there is no fluid. Move it into the fluid."
    )


def _count_if_below(enough: float, block: Block, chosen: Callable[[Block], np.ndarray]) -> int | None:
    """The number of chosen sites; None if there are enough, or if the block is too large to tell."""
    if math.prod(map(len, block)) > MOST_SITES_SURVEYED:
        return None
    sample = [indices[:: max(1, len(indices) // _SAMPLES_PER_AXIS)] for indices in block]
    if np.count_nonzero(chosen(sample)) >= enough:
        return None
    count = 0
    for part in slices_of(block):
        count += int(np.count_nonzero(chosen(part)))
        if count >= enough:
            return None
    return count
