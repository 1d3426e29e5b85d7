"""Replacing the bodies that divide, die or retire. Only their own sites change hands."""

from collections.abc import Sequence

import numpy as np

from distcpm.cells.columns import change_type, inherit
from distcpm.cells.division import cut_into_pieces
from distcpm.cells.fates import NOTICE, Ending, Fate
from distcpm.cells.ids import Ids
from distcpm.cells.retirement import retire
from distcpm.cells.sites import find_sites, give_sites, in_order, to_holders
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import admit, held_among, to_ranks_reached
from distcpm.potts.lattice import count_mobile, shortest

_VOLUME, _ARMS, _LOWEST, _HIGHEST = 0, slice(1, 4), 4, 5  # columns of a piece's shape


def replace_bodies(domain: Domain, endings: Sequence[Ending], ids: Ids, stream: int) -> np.ndarray:
    """Returns the ids of the bodies that begin, in the order of their parents'. Collective.

    All ranks hear which bodies end, so as to count ids alike. Rows and sites pass only among their holders.
    """
    parents, fates, ways = _own(domain, endings)
    notices = _announce(domain, parents, fates)
    if not len(notices):
        return np.zeros(0, np.int64)
    new_ids, sites = ids.take(int(notices["pieces"].sum())), find_sites(domain, notices)
    retiring = notices["fate"][sites["body"]] >= Fate.RETIRES
    if (notices["fate"] >= Fate.RETIRES).any():
        all_sites = in_order(domain.world.pool(sites[retiring]))
        retire(domain, all_sites, notices, domain.world.pool(parents[fates >= Fate.RETIRES]), stream)

    is_own = notices["owner"] == domain.world.rank
    pieces, own_ids = notices["pieces"][is_own], new_ids[np.repeat(is_own, notices["pieces"])]
    sites = domain.world.route(sites[~retiring], notices["owner"][sites["body"][~retiring]])
    sites["body"] = (np.cumsum(is_own) - 1)[sites["body"]]
    shapes = _cut(domain, sites, parents, pieces, ways, own_ids)
    has_sites = shapes[:, _VOLUME] > 0
    daughters = _placed(
        domain, _daughters(domain, parents, fates, pieces, own_ids)[has_sites], shapes[has_sites]
    )
    born = admit(domain, to_ranks_reached(domain, daughters))
    give_sites(domain, to_holders(domain, sites), born)
    _forget(domain, held_among(domain, notices["id"])[1], born)
    return new_ids


def _own(domain: Domain, endings: Sequence[Ending]) -> tuple[np.ndarray, ...]:
    """This rank's parcels, fates and ways, by id."""
    slots = np.concatenate([each.slots for each in endings])
    fates = np.concatenate([np.full(len(each.slots), int(each.fate)) for each in endings])
    ways = np.concatenate(
        [np.zeros((len(each.slots), 3)) if each.ways is None else each.ways for each in endings]
    )
    order = np.argsort(domain.bodies.rows["id"][slots], kind="stable")
    return domain.bodies.pack(slots[order]), fates[order], ways[order]


def _announce(domain: Domain, parents: np.ndarray, fates: np.ndarray) -> np.ndarray:
    """All ranks' notices, by id."""
    notices = np.zeros(len(parents), NOTICE)
    notices["id"], notices["owner"], notices["fate"] = parents["id"], domain.world.rank, fates
    notices["pieces"] = _count_pieces(domain, parents["volume"], fates)
    notices = domain.world.pool(notices)
    return notices[np.argsort(notices["id"], kind="stable")]


def _forget(domain: Domain, gone: np.ndarray, born: np.ndarray) -> None:
    rows = domain.bodies.rows
    if (rows["kind"][np.append(gone, born)] >= domain.kinds.first_frozen).any():
        count_mobile(domain.lattice, domain.rules.frozen_word)
    gone = gone[rows["volume"][gone] == 0]  # nothing may have reached a retiring particle
    domain.bodies.release(gone)
    owned = np.append(domain.owned, born[rows["owner"][born] == domain.world.rank])
    domain.owned = owned[~np.isin(owned, gone)]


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


def _cut(
    domain: Domain,
    sites: np.ndarray,
    ending: np.ndarray,
    pieces: np.ndarray,
    ways: np.ndarray,
    new_ids: np.ndarray,
) -> np.ndarray:
    """Label the sites of this rank's own bodies with their pieces' ids. Returns the pieces' shapes."""
    shapes = np.zeros((len(new_ids), 6), np.int64)
    cut = pieces[sites["body"]] > 0
    if cut.any():
        body = sites["body"][cut]
        arms = shortest(domain.lattice, sites["place"][cut] - ending["anchor"][body])
        numbers = (np.cumsum(pieces) - pieces)[body] + cut_into_pieces(
            arms, body, pieces, ways, domain.axes.dim
        )
        sites["label"][cut] = new_ids[numbers]
        shapes[:, :4] = np.transpose([np.bincount(numbers, each, len(shapes)) for each in (None, *arms.T)])
        shapes[numbers, _LOWEST] = shapes[numbers, _HIGHEST] = arms[:, 0]
        np.minimum.at(shapes[:, _LOWEST], numbers, arms[:, 0])
        np.maximum.at(shapes[:, _HIGHEST], numbers, arms[:, 0])
    return shapes


def _placed(domain: Domain, parcels: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Copies of parents, each with the anchor and the span of its piece, and no site yet."""
    volumes, margin = shapes[:, _VOLUME, None], domain.layers.span_margin
    moves = (2 * shapes[:, _ARMS] + volumes) // (2 * volumes)
    laps, parcels["anchor"] = np.divmod(parcels["anchor"] + moves, domain.lattice.size)
    parcels["laps"] += laps.astype(np.int32)
    parcels["low"], parcels["high"] = (
        shapes[:, _LOWEST] - moves[:, 0] - margin,
        shapes[:, _HIGHEST] - moves[:, 0] + margin,
    )
    for name in (
        "volume",
        "surface",
        "offset",
        *(each.name for each in domain.bodies.columns if each.counted),
    ):
        parcels[name] = 0
    return parcels
