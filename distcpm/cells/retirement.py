"""Fluid particles that leave their sites, and what they carry, to their neighbours."""

import itertools

import numpy as np

from distcpm.cells.fates import Fate
from distcpm.cells.sites import give_sites, keys_of, widen_peers
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import bodies_at, held_among, share_rows
from distcpm.potts.kinds import FIRST_CELL, FLUID
from distcpm.potts.lattice import shortest
from distcpm.potts.neighbourhoods import offsets
from distcpm.potts.streams import uniform_by_id


def retire(domain: Domain, sites: np.ndarray, notices: np.ndarray, parcels: np.ndarray, stream: int) -> None:
    """Every rank has all their `sites`, in order, and their `parcels`, and works out the same. Collective."""
    lattice, keys = domain.lattice, keys_of(sites["place"])
    beside = sites["place"][:, None] + offsets(domain.axes.dim, 1)
    beside = np.where(lattice.period, beside % lattice.size, beside)
    labels, kinds = (each.reshape(beside.shape[:2]) for each in bodies_at(domain, beside.reshape(-1, 3)))
    labels[np.isin(labels, notices["id"])] = 0
    others = np.searchsorted(keys[:-1], keys_of(beside))
    others[keys[others] != keys_of(beside)] = -1

    to_particles = _grow(labels * (kinds == FLUID), others, keys, np.ones(len(sites), bool), stream)
    is_cell, is_left = (kinds >= FIRST_CELL) & (kinds < domain.kinds.first_frozen), to_particles == 0
    to_cells = _grow(
        labels * is_cell,
        others,
        keys,
        is_left & (notices["fate"][sites["body"]] == Fate.IS_SWALLOWED),
        stream,
    )
    sites["label"] = to_particles + to_cells
    given = sites[sites["label"] > 0]
    give_sites(domain, given, _widen_spans(domain, given))

    shares, counts = np.unique(to_particles[~is_left] << 32 | sites["body"][~is_left], return_counts=True)
    places, slots = held_among(domain, shares >> 32)
    parcels = parcels[np.argsort(parcels["id"], kind="stable")]
    retired = parcels[np.searchsorted(parcels["id"], notices["id"][shares[places] & 0xFFFFFFFF])]
    for column in domain.bodies.columns:
        if column.amount:
            amounts = (retired[column.name].T * (counts[places] / retired["volume"])).T
            np.add.at(domain.bodies.column(column.name), slots, amounts)


def _grow(
    around: np.ndarray, others: np.ndarray, keys: np.ndarray, is_open: np.ndarray, stream: int
) -> np.ndarray:
    """Each open site joins a face neighbour, drawn by lot, ring by ring. So the gainers stay in one piece.

    By site and face, `around` holds the labels that may spread, and `others` the site's index, or -1.
    """
    labels, faces = np.zeros(len(keys) + 1, np.int64), np.arange(around.shape[1])
    waiting = np.flatnonzero(is_open)
    for ring in itertools.count():
        offers = np.maximum(around[waiting], labels[others[waiting]])
        if not offers.any():
            break
        luck = uniform_by_id(stream ^ ring, (keys[waiting, None] << 3 | faces).ravel()).reshape(offers.shape)
        labels[waiting] = offers[np.arange(len(waiting)), (luck * (offers > 0)).argmax(axis=1)]
        waiting = waiting[labels[waiting] == 0]
    return labels[:-1]


def _widen_spans(domain: Domain, sites: np.ndarray) -> np.ndarray:
    """So that they hold the sites, on every rank that they then reach. Returns the gainers' slots."""
    rows, margin, (places, slots) = (
        domain.bodies.rows,
        domain.layers.span_margin,
        held_among(domain, sites["label"]),
    )
    heights = shortest(domain.lattice, sites["place"][places] - rows["anchor"][slots])[:, 0].astype(np.int16)
    np.minimum.at(rows["low"], slots, heights - margin)
    np.maximum.at(rows["high"], slots, heights + margin)
    if domain.world.size > 1:
        widen_peers(domain, slots)
        share_rows(domain, np.unique(slots[rows["owner"][slots] == domain.world.rank]))
    return held_among(domain, np.unique(sites["label"]))[1]
