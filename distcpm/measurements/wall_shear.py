"""The shear stress at the fluid's sites along solids.

A sloping surface is a staircase, and the pressure on its steps bears up to a tenth of the drag. So the
stress is taken from the balance of momentum: the viscous drag, the pressure on the steps, and the force on
the film that the grid leaves out. These are summed along the smoothed surface, and divided by its area.

Every choice is gradual, so that neither rounding nor the solver's noise can tip one.
"""

import numpy as np

from distcpm.fluid.field import FlowField
from distcpm.measurements.wall_band import WallBand
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import padded

CONTACT = np.dtype(
    [("place", "i4", 3), ("solid", "i4")]
)  # a site, and the slot of a solid on one of its faces
# How far values are smoothed, in sites and at least in spacings. Further hides the steps better, but blurs.
# These keep the mean within 3% on slopes from 4 to 45 degrees, at spacings of 1 to 4.
_NEAR, _FAR = (2.5, 1.25), (4.5, 2.75)
_MIXED, _CLEAR, _CURVED, _FLAT = 0.25, 0.35, 0.6, 0.85  # lengths of the mean of the unit normals
_FALLBACK = 0.03  # the weight of the shadows in the slant, which decides where the normals cancel
# A drag below this share of the forces nearby has no clear direction. Less lets more noise through.
_FAINT = 0.03
_FEW_FACES = 1e-3  # a mean over less than this share of a grid cell's face fades out
_SITES_AT_ONCE = 1 << 20


def wall_contacts(domain: Domain, field: FlowField) -> np.ndarray:
    """In this slab, in the order of the planes. An opening is no solid."""
    lattice, frozen_word, found = domain.lattice, domain.first_solid << SLOT_BITS, [np.zeros(0, CONTACT)]
    words, size, halo = padded(lattice), np.array(lattice.size), np.array(lattice.halo)
    at_once, sites = max(1, _SITES_AT_ONCE // int(size[1] * size[2])), field.ports.sites
    open_faces = np.ravel_multi_index(tuple((sites["place"] - sites["inward"] + 1).T), size + 2)
    for first in range(lattice.start, lattice.stop, at_once):
        corner, extent = np.array([first, 0, 0]), np.array([min(at_once, lattice.stop - first), *size[1:]])
        start = corner + halo - (lattice.start, 0, 0)
        is_fluid = words[tuple(map(slice, start, start + extent))] < frozen_word
        for step in np.concatenate([np.eye(3, dtype=int), -np.eye(3, dtype=int)]):
            if not (step * halo).any():
                continue
            beside = words[tuple(map(slice, start + step, start + step + extent))]
            places = np.argwhere(is_fluid & (beside >= frozen_word))
            contacts = np.empty(len(places), CONTACT)
            contacts["place"], contacts["solid"] = places + corner, beside[tuple(places.T)] & SLOT_MASK
            faces = np.ravel_multi_index(tuple((contacts["place"] + step + 1).T), size + 2)
            found.append(contacts[~np.isin(faces, open_faces)])
    contacts = np.concatenate(found)
    return contacts[np.argsort(contacts["place"][:, 0], kind="stable")]


def shear_rates(field: FlowField, solution: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the shear rate at sites of this slab that touch a solid. Every rank must call it.

    The halo of the `solution` is filled.
    """
    band, dim = WallBand(field), field.mesh.dim
    drags, normals, shadows, pressures = (
        band.drags(solution),
        band.normals(),
        band.shadows(),
        solution[-1, band.nodes],
    )
    parts = [normals, shadows.mean(axis=0), drags, *band.pressure_slopes(solution[-1]), pressures[None]]
    smooth = _without_steps(band, np.concatenate(parts), dim)
    across, slants, ways, rises, weights, mean_pressures = np.split(smooth, dim * np.arange(1, 6))
    across = _ratio(
        across, np.maximum(_lengths(slants), _lengths(across))
    )  # short where opposite walls have mixed
    slants = _unit(np.abs(across) + _FALLBACK * _unit(slants))

    pulls = field.body_force[:, None] - rises / np.maximum(weights, _FEW_FACES)
    forces = drags + (pressures - mean_pressures) * normals + pulls * band.films(slants * slants)
    # A curved surface slants otherwise where a line meets it than at the line's node.
    bends = band.bends(_unit(across, _MIXED)) * _ramp(_lengths(across), _MIXED, _CLEAR)
    areas = (shadows * slants + band.depths() * bends).sum(axis=1)
    sums = band.spread(_with_the_flow(band, forces, areas, ways, across), _NEAR)
    force, area = field.window.at_points(field.window.fetch(band.on_mesh(sums)), -1, places)
    return np.abs(force) / np.maximum(area, _FEW_FACES / field.spacing.max())


def _with_the_flow(
    band: WallBand, forces: np.ndarray, areas: np.ndarray, drags: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """Return the force and the area in the direction that the smoothed `drags` take along the surface.

    Where the drag vanishes or turns round, its direction is noise. There no force counts, and the
    components' areas count alike.
    """
    drags, along = (each - across * (each * across).sum(axis=0) for each in (drags, forces))
    sizes = _lengths(along)
    # A site is interpolated from unlinked cells too, so a still pocket's area meets others' forces.
    faint, faint_around = _FAINT * band.spread(np.stack([sizes, band.largest_around(sizes)]), _NEAR)
    shares = np.square(_unit(drags, faint_around))
    shares += (1 - shares.sum(axis=0)) / len(shares)
    return np.stack([forces * _unit(drags, faint), areas * shares]).sum(axis=1)


def _without_steps(band: WallBand, values: np.ndarray, dim: int) -> np.ndarray:
    """Return the values smoothed: far along a surface that is flat, and less round a corner or a small cell.

    The first rows are the surface's normals, and then its shadows.
    """
    near = band.spread(values, _NEAR)
    far = band.spread(near, _FAR)
    flatness = _ratio(_lengths(far[:dim]), _lengths(far[dim : 2 * dim]))
    return near + (far - near) * _ramp(flatness, _CURVED, _FLAT)


def _ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return ((values - low) / (high - low)).clip(0, 1)


def _ratio(parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    return np.divide(parts, wholes, out=np.zeros(parts.shape), where=wholes > 0)


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt((vectors * vectors).sum(axis=0))


def _unit(vectors: np.ndarray, short: np.ndarray | float = 0) -> np.ndarray:
    """Return the vectors at a length of 1. Those that are shorter than `short` shrink towards 0 instead."""
    return _ratio(vectors, np.maximum(_lengths(vectors), short))
