"""Replacing the bodies that divide, die or retire: new labels on the lattice, then a new census."""

from collections.abc import Sequence

import numpy as np

from distcpm.cells.columns import change_type, inherit
from distcpm.cells.division import cut_into_pieces
from distcpm.cells.fates import Ending, Fate
from distcpm.cells.ids import Ids
from distcpm.fluid.growth import GROWING, fill_vacancies, stop_growing
from distcpm.parallel import census
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FIRST_CELL, FLUID, SLOT_MASK
from distcpm.potts.lattice import padded, planes, shortest, translate

# `body` is an index into the list of bodies that end.
_SITE = np.dtype([("place", "i4", 3), ("body", "i4"), ("label", "i4")])


def carry_out(domain: Domain, endings: Sequence[Ending], ids: Ids, stream: int) -> np.ndarray:
    """Returns the ids of the bodies that begin, in the order of their parents'. Collective."""
    world, bodies = domain.world, domain.bodies
    if not world.sum(sum(len(each.slots) for each in endings))[0]:
        return np.zeros(0, np.int64)
    ending, fates, ways = _gather(domain, endings)
    pieces = _count_pieces(domain, ending["volume"], fates)
    new_ids = ids.take(int(pieces.sum()))

    known = world.route(bodies.pack(domain.owned), census.home_of(domain, bodies.rows["id"][domain.owned]))
    known = np.concatenate([known, _daughters(domain, ending, fates, pieces, new_ids)])
    sites = sites_of(domain, ending["id"])
    retiring = fates[sites["body"]] >= Fate.RETIRES
    transfers = _relabel(domain, sites[retiring], ending, fates, stream)
    _write_labels(domain, _divided(domain, sites[~retiring], ending, pieces, ways, new_ids))

    census.take_census(
        domain,
        lambda measured: _take_over(domain, with_new_shapes(domain, known, measured), ending, transfers),
    )
    return new_ids


def _gather(domain: Domain, endings: Sequence[Ending]) -> tuple[np.ndarray, ...]:
    """All ranks' parcels, fates and ways, by id."""
    parts = (
        domain.bodies.pack(np.concatenate([each.slots for each in endings])),
        np.concatenate([np.full(len(each.slots), int(each.fate)) for each in endings]),
        np.concatenate(
            [np.zeros((len(each.slots), 3)) if each.ways is None else each.ways for each in endings]
        ),
    )
    parcels, fates, ways = map(domain.world.pool, parts)
    order = np.argsort(parcels["id"], kind="stable")
    return parcels[order], fates[order], ways[order]


def _count_pieces(domain: Domain, volumes: np.ndarray, fates: np.ndarray) -> np.ndarray:
    """A dead cell turns into fluid particles, or into medium where there is no fluid."""
    fluid = domain.model.particles
    as_fluid = np.maximum(np.rint(volumes / fluid.particle_volume), 1) if fluid else 0
    return np.select([fates == Fate.DIVIDES, fates == Fate.DIES], [2, as_fluid], 0).astype(np.int64)


def _daughters(
    domain: Domain, ending: np.ndarray, fates: np.ndarray, pieces: np.ndarray, new_ids: np.ndarray
) -> np.ndarray:
    parcels = np.repeat(ending, pieces)
    inherit(domain, parcels, np.repeat(fates, pieces) == Fate.DIES, np.repeat(pieces, pieces))
    parcels["id"] = new_ids
    seconds, parents = (
        np.arange(len(parcels)) - np.repeat(np.cumsum(pieces) - pieces, pieces),
        parcels["kind"].copy(),
    )
    for kind, cell in domain.kinds.cell_types.items():
        for second, name in enumerate(cell.daughters or ()):
            if (other := domain.kinds.names.index(name)) != kind:
                chosen = np.flatnonzero((parents == kind) & (seconds == second))
                change_type(domain, parcels, chosen, other, keeps_size=True)
    return parcels


def sites_of(domain: Domain, ids: np.ndarray) -> np.ndarray:
    """This slab's sites of the bodies with these sorted ids."""
    lattice, held_ids = domain.lattice, domain.bodies.rows["id"]
    slots = planes(lattice, lattice.start, lattice.stop) & SLOT_MASK
    places = np.argwhere(np.isin(held_ids, ids)[slots])
    sites = np.zeros(len(places), _SITE)
    sites["body"] = np.searchsorted(ids, held_ids[slots[tuple(places.T)]])
    sites["place"] = places + np.array([lattice.start, 0, 0])
    return sites


def labels_at(domain: Domain, sites: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    lattice = domain.lattice
    return padded(lattice).view(np.int32), tuple((sites["place"] + lattice.halo - (lattice.start, 0, 0)).T)


def _write_labels(domain: Domain, sites: np.ndarray) -> None:
    labels, places = labels_at(domain, sites)
    labels[places] = sites["label"]


def _relabel(
    domain: Domain, vacated: np.ndarray, ending: np.ndarray, fates: np.ndarray, stream: int
) -> np.ndarray:
    """Turn the lattice's words into labels, with the retired particles' sites grown over by their neighbours.

    Returns rows of (recipient's id, index of the retired particle, sites), in order.
    """
    rows, any_retire = domain.bodies.rows, (fates >= Fate.RETIRES).any()
    stays = any_retire & ~np.isin(rows["id"], ending["id"])
    translate(
        domain.lattice.sites, (rows["id"] + GROWING * (stays & (rows["kind"] == FLUID))).astype(np.uint32)
    )
    if not any_retire:
        return np.zeros((0, 3), np.int64)
    labels, places = labels_at(domain, vacated)
    labels[places] = 0
    is_sealed = fill_vacancies(domain, stream) > 0
    stop_growing(domain.lattice)
    recipients, own_ids = labels[places], ending["id"][vacated["body"]]
    if is_sealed:
        labels[places] = np.where(
            (recipients == 0) & (fates[vacated["body"]] == Fate.RETIRES), own_ids, recipients
        )
        is_cell = stays & (rows["kind"] >= FIRST_CELL) & (rows["kind"] < domain.kinds.first_frozen)
        labels[np.isin(labels, rows["id"][is_cell])] += GROWING
        fill_vacancies(domain, stream)
        stop_growing(domain.lattice)
    labels[places] = np.where(labels[places], labels[places], own_ids)  # none may have reached it
    claims = np.concatenate(
        domain.world.allgather(np.stack([recipients, vacated["body"]], axis=1)[recipients > 0])
    )
    return np.column_stack(np.unique(claims, axis=0, return_counts=True))


def _divided(
    domain: Domain,
    sites: np.ndarray,
    ending: np.ndarray,
    pieces: np.ndarray,
    ways: np.ndarray,
    new_ids: np.ndarray,
) -> np.ndarray:
    """The sites with their new labels. Each body is cut on one rank, however many it spans."""
    sites = domain.world.route(sites, sites["body"] % domain.world.size)
    cut = pieces[sites["body"]] > 0
    if cut.any():
        body = sites["body"][cut]
        arms = shortest(domain.lattice, sites["place"][cut] - ending["anchor"][body])
        sites["label"][cut] = new_ids[
            (np.cumsum(pieces) - pieces)[body] + cut_into_pieces(arms, body, pieces, ways)
        ]
    return domain.world.route(sites, domain.owner_of_plane[sites["place"][:, 0]])


def with_new_shapes(domain: Domain, known: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The known rows of the measured bodies, with their new shapes."""
    order = np.argsort(known["id"], kind="stable")
    parcels = known[order[np.searchsorted(known["id"], measured["id"], sorter=order)]]
    moves = measured["anchor"].astype(np.int64) - parcels["anchor"]
    parcels["laps"] += (shortest(domain.lattice, moves) - moves) // domain.lattice.size
    for field in census.MEASURED:
        parcels[field] = measured[field]
    return parcels


def _take_over(domain: Domain, parcels: np.ndarray, ending: np.ndarray, transfers: np.ndarray) -> np.ndarray:
    """What a retired particle carried goes with its sites."""
    recipients, retired, sites = transfers[np.isin(transfers[:, 0], parcels["id"])].T
    for column in domain.bodies.columns:
        if column.amount:
            amounts = (ending[column.name][retired].T * (sites / ending["volume"][retired])).T
            np.add.at(parcels[column.name], np.searchsorted(parcels["id"], recipients), amounts)
    return parcels
