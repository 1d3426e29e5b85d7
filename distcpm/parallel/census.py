"""Building the body table from a lattice of labels: at set-up, on resuming, and when a script draws cells.

No rank sees all bodies. Each id has a home rank, which adds up what the slabs found.
"""

from collections.abc import Callable

import numpy as np

from distcpm.elementary import atan2, cos, sin
from distcpm.parallel.domain import Domain
from distcpm.parallel.halos import fill_halos
from distcpm.parallel.quanta import unit_for
from distcpm.parallel.sites import to_ranks_reached
from distcpm.potts.columns import BODY
from distcpm.potts.kinds import FIRST_CELL, FLUID
from distcpm.potts.lattice import count_mobile, translate
from distcpm.potts.motion import measure_extents
from distcpm.potts.spans import survey
from distcpm.potts.tally import (
    EDGE_LINKS,
    OFFSET,
    SURFACE,
    TALLIES,
    VOLUME,
    count_sites,
    sum_bearings,
    tally_sites,
)

MEASURED = ("id", "volume", "surface", "offset", "anchor", "low", "high")
_SHAPE = np.dtype([*((field, BODY[field]) for field in MEASURED), ("edge_links", "i4")])
_PARCELS_AT_ONCE = 1 << 12
_TERM_BITS = 30  # leaves a float64 room for the exact sum of 2 ** 23 terms


def home_of(domain: Domain, ids: np.ndarray) -> np.ndarray:
    return ids % domain.world.size


def take_census(domain: Domain, describe: Callable[[np.ndarray], np.ndarray]) -> None:
    """`describe` completes the parcels of the bodies at home here, which come with only their shapes."""
    labels_to_slots(domain)
    shapes = _measure(domain)
    parcels = np.zeros(len(shapes), domain.bodies.parcel)
    for field in MEASURED:
        parcels[field] = shapes[field]
    parcels = describe(parcels)
    parcels["fraction"] = shapes["offset"] / shapes["volume"][:, None]
    parcels["surface"] += shapes["edge_links"] * (parcels["kind"] == FLUID)
    install(domain, parcels)
    recount(domain)


def recount(domain: Domain) -> None:
    """Add up the `counted` columns from the lattice. Collective."""
    bodies = domain.bodies
    counted = [bodies.table[column.name] for column in bodies.columns if column.counted]
    if not counted:
        return
    for values in counted:
        values[:] = 0
    count_sites(domain.lattice, domain.priced_rows, domain.energy.terms, bodies.reserved)
    slots = np.flatnonzero(bodies.rows["id"] > 0)
    for values in counted:
        parts = values[slots].reshape(len(slots), values[0].size)
        values[slots] = sum_by_id(domain, bodies.rows["id"][slots], parts).reshape(values[slots].shape)


def labels_to_slots(domain: Domain) -> None:
    """Start an empty table with a slot for every id in the slab and its halo."""
    fill_halos(domain)
    domain.bodies.clear()
    domain.bodies.admit(domain.lattice.sites.view(np.int32))
    translate(domain.lattice.sites, domain.bodies.words())


def _measure(domain: Domain) -> np.ndarray:
    """The shapes of the bodies at home here, sorted by id."""
    rows, lattice = domain.bodies.rows, domain.lattice
    slots = np.flatnonzero(rows["id"] > 0)
    rows["anchor"][slots] = _rough_centres(domain, slots)
    tallies = domain.sum_over_planes(
        (len(rows), TALLIES), tally_sites, rows, domain.rules, domain.bodies.reserved
    )
    tallies = sum_by_id(domain, rows["id"][slots], tallies[slots])
    volumes, offsets = tallies[:, VOLUME, None], tallies[:, OFFSET:]
    moves = (2 * offsets + volumes) // (2 * volumes)
    rows["anchor"][slots] = (rows["anchor"][slots] + moves) % lattice.size
    rows["low"] = rows["high"] = 0
    domain.tiling.run(measure_extents, lattice, rows, domain.layers.span_margin, True)

    shapes = np.empty(len(slots), _SHAPE)
    shapes["offset"], shapes["edge_links"] = offsets - moves * volumes, tallies[:, EDGE_LINKS]
    shapes["volume"], shapes["surface"] = tallies[:, VOLUME], tallies[:, SURFACE]
    for field in ("id", "anchor", "low", "high"):
        shapes[field] = rows[field][slots]
    found = domain.world.route(shapes, home_of(domain, shapes["id"]))
    _, firsts, groups = np.unique(found["id"], return_index=True, return_inverse=True)
    shapes = found[firsts]
    np.minimum.at(shapes["low"], groups, found["low"])
    np.maximum.at(shapes["high"], groups, found["high"])
    return shapes


def install(domain: Domain, parcels: np.ndarray) -> None:
    """After `labels_to_slots`: deliver complete rows, from any rank, to all the ranks that they reach."""
    bodies, world = domain.bodies, domain.world
    parcels["owner"] = domain.owner_of_plane[parcels["anchor"][:, 0]]
    for first in range(0, int(world.max(len(parcels))[0]), _PARCELS_AT_ONCE):
        arrived = to_ranks_reached(domain, parcels[first : first + _PARCELS_AT_ONCE])
        bodies.unpack(arrived, bodies.slots_of(arrived["id"]))
    translate(domain.lattice.sites, bodies.words())
    count_mobile(domain.lattice, domain.rules.frozen_word)
    domain.owned = np.flatnonzero((bodies.rows["id"] > 0) & (bodies.rows["owner"] == world.rank))
    domain.choose_peers(survey(bodies.rows, domain.owned, domain.interior)[1])


def _rough_centres(domain: Domain, slots: np.ndarray) -> np.ndarray:
    """Circular means: the one kind of mean that needs no idea of where a body crosses a seam."""
    lattice = domain.lattice
    circumference = np.where(lattice.period, 1, 2) * lattice.size
    angles = 2 * np.pi * np.arange(max(lattice.size)) / circumference[:, None]
    bearings = np.rint(2**20 * np.stack([cos(angles), sin(angles)], axis=-1)).astype(np.int64)
    sums = domain.sum_over_planes(
        (len(domain.bodies.rows), 3, 2), sum_bearings, domain.bodies.reserved, bearings
    )
    totals = sum_by_id(domain, domain.bodies.rows["id"][slots], sums[slots].reshape(-1, 6))
    turns = atan2(totals[:, 1::2], totals[:, ::2]) / (2 * np.pi)
    return np.minimum(np.rint(turns * circumference) % circumference, np.array(lattice.size) - 1)


def sum_by_id(domain: Domain, ids: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each of this rank's ids, the sum of all ranks' values."""
    world = domain.world
    if world.size == 1:
        return values
    records = np.empty(
        len(ids), [("id", "i8"), ("rank", "i4"), ("row", "i4"), ("value", "i8", values.shape[1])]
    )
    records["id"], records["rank"], records["row"], records["value"] = (
        ids,
        world.rank,
        np.arange(len(ids)),
        values,
    )
    at_home = world.route(records, home_of(domain, ids))
    unique, groups = np.unique(at_home["id"], return_inverse=True)
    sums = np.zeros((len(unique), values.shape[1]), np.int64)
    np.add.at(sums, groups, at_home["value"])
    at_home["value"] = sums[groups]
    answers = world.route(at_home, at_home["rank"])
    return answers["value"][np.argsort(answers["row"], kind="stable")]


def sum_for_cells(domain: Domain, slots: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """By slot, for held cells: the sum of the rows of `terms` that any rank has for the cell. Collective.

    Each is cut to 9 digits of its column's largest, so the order of the sum cannot matter.
    """
    rows = domain.bodies.rows
    units = unit_for(domain.world, terms, _TERM_BITS)
    parts = np.stack(
        [
            np.bincount(slots, np.rint(column / unit), len(rows))
            for column, unit in zip(terms.T, units, strict=True)
        ],
        axis=1,
    )
    cells = np.flatnonzero((rows["id"] > 0) & (rows["kind"] >= FIRST_CELL))
    parts[cells] = sum_by_id(domain, rows["id"][cells], parts[cells].astype(np.int64))
    return parts * units
