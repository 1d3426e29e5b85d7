"""The shear stress at the fluid's sites along solids.

At a surface with the normal n, the slope of the velocity's component k along the axis j is n_j tau_k / eta.
Lines along j cross a patch of it in proportion to n_j. So the sum of all lines' slopes, over the patch's
area, gives the stress, and no normal is needed.
"""

import math

import numpy as np

from distcpm.fluid.field import FlowField
from distcpm.grid.crossings import parabolas
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import SLOT_BITS, SLOT_MASK
from distcpm.potts.lattice import padded

CONTACT = np.dtype(
    [("place", "i4", 3), ("solid", "i4")]
)  # a site, and the slot of a solid on one of its faces
_SMOOTHING = 2.0  # sites: enough to hide the steps of a sloping surface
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


def shear_rates(field: FlowField, velocities: np.ndarray, places: np.ndarray) -> np.ndarray:
    """At sites of this slab that touch a solid. The velocities' halo is filled. Collective."""
    mesh, squares = field.mesh, np.zeros(len(places))
    passes = math.ceil(np.square(_SMOOTHING / field.spacing.max()))
    for k, lines in enumerate(field.no_slip.crossings):
        forces, squared_areas = np.zeros((2, len(places)))
        # The faces on a closed upper edge lie in the halo and get nothing, so neither may the lower ones.
        is_inner = np.ones(mesh.shape, np.float32)
        if not mesh.periodic[mesh.axes[k]] and (k or mesh.start == 0):
            np.moveaxis(is_inner, mesh.axes[k], 0)[1] = 0
        for j, crossings in enumerate(lines):
            crossings = field.ports.at_solids(crossings, k) if j == k else crossings
            spacing, sums = np.float32(field.spacing[mesh.axes[j]]), mesh.zeros(2)
            np.add.at(sums[0], crossings["node"], parabolas(crossings, velocities[k])[0] / spacing)
            np.add.at(sums[1], crossings["node"], 1)
            # Spread along the surface, but not through it, since a curved one crosses few of the lines.
            for step in np.tile(np.delete(mesh.strides, j), passes):
                mesh.renew_halo(sums)
                sums += (np.roll(sums, step, 1) + np.roll(sums, -step, 1)) / 2 * is_inner.ravel()
            mesh.renew_halo(sums)
            force, area = field.window.at_points(field.window.fetch(sums), mesh.axes[k], places) / spacing
            forces, squared_areas = forces + force, squared_areas + area * area
        squares += np.divide(
            forces * forces, squared_areas, out=np.zeros(len(places)), where=squared_areas > 0
        )
    return np.sqrt(squares)
