"""Energies and counts straight from their definitions, sharing no code with the engine."""

from collections import Counter
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

NOTHING = -(10**6)  # beyond a closed edge
NEIGHBOURS = {3: (6, 18, 26, 32), 2: (4, 8, 12, 20)}


def steps(dim, order):
    nearest_first = sorted(product(range(-2, 3), repeat=dim), key=lambda step: np.dot(step, step))
    return nearest_first[1 : 1 + NEIGHBOURS[dim][order - 1]]


def beside(values, step, periodic):
    """The value at site + step, for every site."""
    for axis, distance in enumerate(step):
        values = np.roll(values, -distance, axis)
        if distance and not periodic[axis]:
            np.moveaxis(values, axis, 0)[slice(-distance, None) if distance > 0 else slice(-distance)] = (
                NOTHING
            )
    return values


def count(ids, body_ids, weights=None):
    inside = ids > 0
    places = np.searchsorted(body_ids, ids[inside])
    assert (body_ids[places] == ids[inside]).all()
    return np.bincount(places, None if weights is None else weights[inside], len(body_ids))


def surfaces(ids, cells, model):
    links, edge_links = np.zeros((2, *ids.shape))
    for step in steps(model.dim, model.potts.surface_order):
        other = beside(ids, step, model.lattice.periodic)
        links += (other != ids) & (other != NOTHING)
        edge_links += other == NOTHING
    return count(ids, cells["id"], links) + (cells["type"] == "fluid") * count(ids, cells["id"], edge_links)


def centres(ids, cells, model):
    """Unwrapped: in the periodic image nearest to each body's reported position."""
    known = np.where(ids > 0, np.searchsorted(cells["id"], ids), 0)
    result = np.zeros((len(cells["id"]), model.dim))
    for axis, (places, size) in enumerate(zip(np.indices(ids.shape) + 0.5, ids.shape, strict=True)):
        if model.lattice.periodic[axis]:
            places = places - size * np.rint((places - cells["position"][known, axis]) / size)
        result[:, axis] = count(ids, cells["id"], places) / count(ids, cells["id"])
    return result


def energies(ids, cells, model):
    """For a resolved model whose types state their target surfaces."""
    names = ["wall", "medium", *sorted(set(cells["type"]))]
    type_of_body = np.array([names.index(name) for name in cells["type"]])
    types = np.where(ids > 0, type_of_body[np.searchsorted(cells["id"], ids)], ids + 1)
    table = np.array([[model.contact_energy(a, b) or 0.0 for a in names] for b in names])
    contact = 0.0
    for step in steps(model.dim, model.potts.contact_order):
        other, other_type = (beside(values, step, model.lattice.periodic) for values in (ids, types))
        linked = (other != ids) & (other != NOTHING)
        contact += table[types[linked], other_type[linked]].sum() / 2
    kinds = [model.fluid if name == "fluid" else model.types[name] for name in cells["type"]]
    lambda_volume, lambda_surface, target_surface = (
        np.array([getattr(kind, key) or 0.0 for kind in kinds])
        for key in ("lambda_volume", "lambda_surface", "target_surface")
    )
    forces = np.array([kind.force for kind in kinds])
    if model.fluid:
        forces[cells["type"] != "fluid"] += model.fluid.force
    return {
        "contact": contact,
        "volume": (lambda_volume * (count(ids, cells["id"]) - cells["target_volume"]) ** 2).sum(),
        "surface": (lambda_surface * (surfaces(ids, cells, model) - target_surface) ** 2).sum(),
        "force": -(forces * cells["target_volume"][:, None] * centres(ids, cells, model)).sum(),
    }


def pieces(ids, periodic):
    """The number of face-connected pieces that all bodies together form."""
    numbers = np.arange(ids.size).reshape(ids.shape)
    links = []
    for step in np.eye(ids.ndim, dtype=int):
        joined = (beside(ids, step, periodic) == ids) & (ids > 0)
        links.append([numbers[joined], beside(numbers, step, periodic)[joined]])
    first, second = np.concatenate(links, axis=1)
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(ids.size,) * 2)
    return connected_components(graph, directed=False)[0] - np.count_nonzero(ids <= 0)


def assert_consistent(frame):
    """The table equals a recount, and every body is in one piece."""
    ids, cells, model = frame.ids, frame.cells, frame.model
    np.testing.assert_array_equal(cells["volume"], count(ids, cells["id"]))
    np.testing.assert_array_equal(cells["surface"], surfaces(ids, cells, model))
    np.testing.assert_allclose(cells["position"], centres(ids, cells, model), atol=1e-9)
    assert cells["volume"].min() > 0
    if model.potts.connected:
        assert pieces(ids, model.lattice.periodic) == len(cells["id"])


def assert_same_frames(first, second):
    assert first.step == second.step
    np.testing.assert_array_equal(first.ids, second.ids)
    for column, values in first.cells.items():
        np.testing.assert_array_equal(values, second.cells[column], err_msg=column)
    for chemical in first.chemicals:
        np.testing.assert_array_equal(first.field(chemical), second.field(chemical))
    assert first.ledger == second.ledger


def assert_closed(frame):
    """Each ledger adds up to its total, and that to what the nodes hold."""
    for name, entries in frame.ledger.items():
        size = max(map(abs, entries.values()))
        assert abs(sum(entries.values()) - 2 * entries["total"]) <= 1e-6 * size, name
        if not frame.model.particles:
            assert abs(frame.field(name).sum() - entries["total"]) <= 1e-10 * size, name


def contacts(ids, periodic):
    """Faces by pair of ids, the lower first."""
    found = Counter()
    for step in np.eye(ids.ndim, dtype=int):
        other = beside(ids, step, periodic)
        touching = (other != ids) & (other != NOTHING)
        found.update(
            zip(
                np.minimum(ids, other)[touching].tolist(),
                np.maximum(ids, other)[touching].tolist(),
                strict=True,
            )
        )
    return found
