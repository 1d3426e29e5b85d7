"""Drawing new cells onto a running lattice."""

from collections.abc import Callable

import numpy as np

from distcpm.cells.columns import start_columns
from distcpm.cells.division import largest_parts
from distcpm.cells.ids import Ids
from distcpm.cells.sites import SITE
from distcpm.errors import InputError
from distcpm.fluid.growth import GROWING, fill_vacancies, stop_growing
from distcpm.model import Layout
from distcpm.parallel import census
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import held_among
from distcpm.potts.kinds import FLUID, SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import padded, planes, shortest, translate


def insert_cells(
    domain: Domain, layout: Layout, ids: Ids, stream: int, forget: Callable[[np.ndarray], None]
) -> np.ndarray:
    """Paint the layout's cells over all but walls. Returns their ids. Collective.

    `forget` is told the slots of the owned bodies that go: cells that are wholly covered, and particles by
    half.
    """
    lattice, world, bodies = domain.lattice, domain.world, domain.bodies
    words = planes(lattice, lattice.start, lattice.stop)
    drawn = domain.axes.block_inward(layout.paint(lattice.start, lattice.stop))
    is_covered = (drawn > 0) & (words < domain.kinds.wall << SLOT_BITS)
    labels = np.unique(world.pool(np.unique(drawn[is_covered])))
    for number, painter in enumerate(layout.painters):
        if not painter.owns(labels).any():
            raise InputError(
                f"cells[{number}] would have no site: it lies in a wall, or under a later entry."
            )
    slots, counts = np.unique(words[is_covered] & SLOT_MASK, return_counts=True)
    touched = world.pool(np.stack([bodies.rows["id"][slots], counts, bodies.rows["kind"][slots]], axis=1))
    vacated, gone = _cut_back(domain, np.unique(touched[touched[:, 2] == FLUID, 0]), is_covered)
    lost = np.zeros(len(bodies.rows), np.int64)
    np.add.at(lost, *_held(domain, touched))
    forget(
        domain.owned[
            np.isin(bodies.rows["id"], gone)[domain.owned] | (lost >= bodies.rows["volume"])[domain.owned]
        ]
    )

    new = np.zeros(len(labels), bodies.parcel)
    new["id"] = ids.take(len(labels))
    new["kind"] = np.array([domain.kinds.names.index(name) for name in layout.model.types])[
        layout.cell_types(labels)
    ]
    known = world.route(bodies.pack(domain.owned), census.home_of(domain, bodies.rows["id"][domain.owned]))
    spreads = bodies.rows["kind"] == FLUID
    translate(lattice.sites, (bodies.rows["id"] + GROWING * spreads).astype(np.uint32))
    words.view(np.int32)[is_covered] = new["id"][np.searchsorted(labels, drawn[is_covered])]
    if domain.model.particles:
        _refill(domain, vacated, new["id"], stream)

    def describe(measured: np.ndarray) -> np.ndarray:
        parcels = _with_new_shapes(domain, np.concatenate([known, new]), measured)
        fresh = np.flatnonzero(np.isin(parcels["id"], new["id"]))
        parcels["laps"][fresh] = 0
        start_columns(domain, parcels, fresh, bodies.columns)
        return parcels

    census.take_census(domain, describe)
    return new["id"].astype(np.int64)


def _held(domain: Domain, touched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places, slots = held_among(domain, np.maximum(touched[:, 0], 0))
    return slots, touched[places, 1]


def _cut_back(domain: Domain, particles: np.ndarray, is_covered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each keeps its largest uncovered part, if that is half of it.

    Returns this slab's other sites, and who goes.
    """
    sites = domain.world.pool(_sites_of(domain, particles))
    if not len(sites):
        return sites, particles
    is_own = (sites["place"][:, 0] >= domain.lattice.start) & (sites["place"][:, 0] < domain.lattice.stop)
    is_left = np.zeros(len(sites), bool)
    is_left[is_own] = ~is_covered[tuple((sites["place"][is_own] - (domain.lattice.start, 0, 0)).T)]
    is_left, volumes = domain.world.sum(is_left) > 0, np.bincount(sites["body"], minlength=len(particles))
    firsts = sites["place"][np.unique(sites["body"], return_index=True)[1]]
    is_kept = is_left.copy()
    if is_left.any():
        is_kept[is_left] = largest_parts(
            shortest(domain.lattice, sites["place"] - firsts[sites["body"]])[is_left], sites["body"][is_left]
        )
    goes = 2 * np.bincount(sites["body"], is_kept, len(particles)) < volumes
    return sites[is_own & is_left & (~is_kept | goes[sites["body"]])], particles[goes]


def _refill(domain: Domain, vacated: np.ndarray, new_ids: np.ndarray, stream: int) -> None:
    """By the particles round them, or else by the new cells."""
    labels, places = _labels_at(domain, vacated)
    labels[places] = 0
    if fill_vacancies(domain, stream):
        labels[np.isin(labels, new_ids)] += GROWING
        fill_vacancies(domain, stream)
    stop_growing(domain.lattice)


def _sites_of(domain: Domain, ids: np.ndarray) -> np.ndarray:
    """This slab's sites of the bodies with these sorted ids."""
    lattice, held_ids = domain.lattice, domain.bodies.rows["id"]
    slots = planes(lattice, lattice.start, lattice.stop) & SLOT_MASK
    places = np.argwhere(np.isin(held_ids, ids)[slots])
    sites = np.zeros(len(places), SITE)
    sites["body"] = np.searchsorted(ids, held_ids[slots[tuple(places.T)]])
    sites["place"] = places + np.array([lattice.start, 0, 0])
    return sites


def _labels_at(domain: Domain, sites: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    lattice = domain.lattice
    return padded(lattice).view(np.int32), tuple((sites["place"] + lattice.halo - (lattice.start, 0, 0)).T)


def _with_new_shapes(domain: Domain, known: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The known rows of the measured bodies, with their new shapes."""
    order = np.argsort(known["id"], kind="stable")
    parcels = known[order[np.searchsorted(known["id"], measured["id"], sorter=order)]]
    moves = measured["anchor"].astype(np.int64) - parcels["anchor"]
    parcels["laps"] += (shortest(domain.lattice, moves) - moves) // domain.lattice.size
    for field in census.MEASURED:
        parcels[field] = measured[field]
    return parcels
