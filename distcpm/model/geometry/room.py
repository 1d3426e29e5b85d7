"""Checks that fluid and sources have somewhere to be, at a cost that does not grow with the lattice."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from distcpm.errors import InputError, ModelWarning
from distcpm.keys.problems import dotted
from distcpm.model.geometry.layout import Layout
from distcpm.model.geometry.survey import MOST_SITES_SURVEYED, slices_of
from distcpm.model.readers.site_values import open_values
from distcpm.model.schema.shapes import Block, Mask, Shape, narrowed

_SAMPLES_PER_AXIS = 16
_FINE_SAMPLES_PER_AXIS = 128


def check_room(layout: Layout) -> None:
    model = layout.model
    if model.walls and math.prod(model.lattice.shape) > MOST_SITES_SURVEYED:
        _sample_room(layout)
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


def _sample_room(layout: Layout) -> None:
    """For a lattice that is too large to search. A sample can miss a thin channel, so this only warns."""
    for samples in (_SAMPLES_PER_AXIS, _FINE_SAMPLES_PER_AXIS):
        if any(
            (layout.paint_block(part) >= 0).any() for part in slices_of(_sample(layout.everywhere(), samples))
        ):
            return
    message = (
        "walls: they seem to fill the whole lattice, by a sample of its sites. Check them, and `invert`."
    )
    warnings.warn(message, ModelWarning, stacklevel=2)


def _sample(block: Block, per_axis: int) -> Block:
    return [indices[:: max(1, len(indices) // per_axis)] for indices in block]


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
    if np.count_nonzero(chosen(_sample(block, _SAMPLES_PER_AXIS))) >= enough:
        return None
    count = 0
    for part in slices_of(block):
        count += int(np.count_nonzero(chosen(part)))
        if count >= enough:
            return None
    return count
