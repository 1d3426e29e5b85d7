"""Replacing the bodies that divide, die or retire. Only their own sites change hands."""

from collections.abc import Sequence

import numpy as np

from distcpm.cells.columns import change_type, inherit
from distcpm.cells.division import cut_into_pieces
from distcpm.cells.fates import Ending, Fate
from distcpm.cells.ids import Ids
from distcpm.cells.retirement import retire
from distcpm.cells.sites import find_sites, give_sites, in_order, to_holders
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import admit, held_among
from distcpm.potts.lattice import count_mobile, shortest

_VOLUME, _ARMS, _LOWEST, _HIGHEST = 0, slice(1, 4), 4, 5  # columns of a piece's shape


def carry_out(domain: Domain, endings: Sequence[Ending], ids: Ids, stream: int) -> np.ndarray:
    """Returns the ids of the bodies that begin, in the order of their parents'. Collective."""
    if not domain.world.sum(sum(len(each.slots) for each in endings))[0]:
        return np.zeros(0, np.int64)
    ending, fates, ways = _gather(domain, endings)
    pieces = _count_pieces(domain, ending["volume"], fates)
    new_ids, sites = ids.take(int(pieces.sum())), find_sites(domain, ending)
    retiring = fates[sites["body"]] >= Fate.RETIRES
    if (fates >= Fate.RETIRES).any():
        retire(domain, in_order(domain.world.pool(sites[retiring])), ending, fates, stream)

    sites, shapes = _divided(domain, sites[~retiring], ending, pieces, ways, new_ids)
    has_sites = shapes[:, _VOLUME] > 0
    daughters = _placed(
        domain, _daughters(domain, ending, fates, pieces, new_ids)[has_sites], shapes[has_sites]
    )
    born = admit(domain, daughters)
    give_sites(domain, to_holders(domain, sites), born)

    bodies, gone = domain.bodies, held_among(domain, ending["id"])[1]
    bodies.release(gone[bodies.rows["volume"][gone] == 0])  # nothing may have reached a retiring particle
    owned = np.append(domain.owned, born[bodies.rows["owner"][born] == domain.world.rank])
    domain.owned = owned[~np.isin(owned, gone[bodies.rows["id"][gone] == 0])]
    if (np.append(ending["kind"], daughters["kind"]) >= domain.kinds.first_frozen).any():
        count_mobile(domain.lattice, domain.rules.frozen_word)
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


def _divided(
    domain: Domain,
    sites: np.ndarray,
    ending: np.ndarray,
    pieces: np.ndarray,
    ways: np.ndarray,
    new_ids: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each owner cuts its bodies. Returns their sites with the new labels, and all the pieces' shapes."""
    sites, shapes = (
        domain.world.route(sites, ending["owner"][sites["body"]]),
        np.zeros((len(new_ids), 6), np.int64),
    )
    cut = pieces[sites["body"]] > 0
    if cut.any():
        body = sites["body"][cut]
        arms = shortest(domain.lattice, sites["place"][cut] - ending["anchor"][body])
        numbers = (np.cumsum(pieces) - pieces)[body] + cut_into_pieces(arms, body, pieces, ways)
        sites["label"][cut] = new_ids[numbers]
        shapes[:, :4] = np.transpose([np.bincount(numbers, each, len(shapes)) for each in (None, *arms.T)])
        shapes[numbers, _LOWEST] = shapes[numbers, _HIGHEST] = arms[:, 0]
        np.minimum.at(shapes[:, _LOWEST], numbers, arms[:, 0])
        np.maximum.at(shapes[:, _HIGHEST], numbers, arms[:, 0])
    return sites, domain.world.sum(shapes)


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
