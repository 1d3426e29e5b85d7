"""Cutting all the empty space, of any shape, into connected particles."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from distcpm.elementary import power
from distcpm.errors import InputError
from distcpm.fluid.growth import GROWING, fill_vacancies, stop_growing
from distcpm.parallel.domain import Domain
from distcpm.potts.lattice import planes
from distcpm.potts.streams import Purpose, stream_for, uniform_by_id

Painter = Callable[[int, int], np.ndarray]  # the labels of any planes, in the engine's axes


def tessellate(domain: Domain, paint: Painter, particle_volume: float, first_id: int, seed: int) -> int:
    """Give ids from `first_id` up to the sites labelled 0. Returns the last id."""
    lattice = domain.lattice
    empty = np.zeros(lattice.size[0], np.int64)
    for a in range(lattice.start, lattice.stop):
        empty[a] = np.count_nonzero(planes(lattice, a, a + 1) == 0)
    before = np.concatenate([[0], np.cumsum(domain.world.sum(empty))])
    count = round(before[-1] / particle_volume)
    if count == 0:
        raise InputError(
            f"fluid.particle_volume = {particle_volume:g}: no room for fluid, as the walls and cells leave "
            f"{before[-1]} sites. Enlarge the lattice, or use smaller particles."
        )
    _sow(domain, paint, before, count, first_id, stream_for(seed, Purpose.SEEDS, 0))
    last_id, chance, attempt = first_id + count - 1, 1 / particle_volume, 0
    while fill_vacancies(domain, stream_for(seed, Purpose.GROWTH, attempt)):
        attempt += 1
        last_id = _sow_pockets(domain, chance, last_id, stream_for(seed, Purpose.SEEDS, attempt))
        chance *= 2
    stop_growing(lattice)
    return last_id


def _sow(domain: Domain, paint: Painter, before: np.ndarray, count: int, first_id: int, stream: int) -> None:
    """Walk the empty sites along bars one particle thick, and seed one in each particle's worth.

    The density is then right in any geometry, and the seeds are evenly spread without forming a crystal.
    """
    lattice, spacing = domain.lattice, before[-1] / count
    thickness = power(spacing, 1 / domain.axes.dim)
    sheets, bars = (_cuts(lattice.size[axis], thickness) for axis in (0, 1))
    for start, stop in pairwise(sheets.tolist()):
        if stop <= lattice.start or start >= lattice.stop:
            continue
        numbers = np.arange(
            max(int(before[start] / spacing) - 1, 0), min(int(before[stop] / spacing) + 1, count)
        )
        places = ((numbers + 0.25 + uniform_by_id(stream, numbers) / 2) * spacing).astype(np.int64)
        empty, walked = paint(start, stop) == 0, before[start]
        for low, high in pairwise(bars):
            bar = empty[:, low:high].transpose(2, 0, 1)
            sites = np.flatnonzero(bar)
            here = slice(*np.searchsorted(places, [walked, walked + len(sites)]))
            c, a, b = np.unravel_index(sites[places[here] - walked], bar.shape)
            mine = (start + a >= lattice.start) & (start + a < lattice.stop)
            slab = planes(lattice, lattice.start, lattice.stop)
            slab[start + a[mine] - lattice.start, low + b[mine], c[mine]] = (
                GROWING + first_id + numbers[here][mine]
            )
            walked += len(sites)


def _cuts(length: int, thickness: float) -> np.ndarray:
    parts = max(1, round(length / thickness))
    return np.arange(parts + 1) * length // parts


def _sow_pockets(domain: Domain, chance: float, last_id: int, stream: int) -> int:
    """Seed, each with some chance, the sites of sealed pockets that the walk passed over."""
    lattice, chosen = domain.lattice, []
    for a in range(lattice.start, lattice.stop):
        b, c = np.nonzero(planes(lattice, a, a + 1)[0] == 0)
        lucky = uniform_by_id(stream, a << 32 | b << 16 | c) < chance
        chosen.append((a, b[lucky], c[lucky]))
    counts = domain.world.allgather(sum(len(b) for _, b, _ in chosen))
    next_id = last_id + 1 + sum(counts[: domain.world.rank])
    for a, b, c in chosen:
        planes(lattice, a, a + 1)[0, b, c] = GROWING + next_id + np.arange(len(b))
        next_id += len(b)
    return last_id + sum(counts)
