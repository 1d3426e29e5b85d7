"""The fluid's force on frozen cells: the momentum that the grid's equations hand to each one's surface."""

import math
from itertools import product

import numpy as np

from distcpm.fluid.field import FlowField
from distcpm.fluid.solid_sites import around_mesh, on_sites
from distcpm.grid.compartments import compartments_of
from distcpm.grid.solids import first_sites
from distcpm.parallel.census import sum_by_id
from distcpm.parallel.domain import Domain
from distcpm.parallel.quanta import unit_for
from distcpm.parallel.world import World

_BITS = 36  # of the largest term, in sums that must not depend on their order
_FORCE, _AREA, _WETTED, _PRESSED, _TERMS = 0, 3, 6, 7, 8


def forces_on(domain: Domain, field: FlowField, solution: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Over the viscosity, on the frozen cells with these ids. The solution's halo is filled. Collective.

    The mean pressure on a cell is left out, or it would seem to press one that is wet on one side only.
    """
    rows, mesh = domain.bodies.rows, field.mesh
    solids = np.where(rows["kind"] >= domain.first_solid, rows["id"], 0)
    labels = around_mesh(domain, mesh, on_sites(domain, solids), np.full((3, 2), -1))
    nodes, points, terms = _exchanges(field, solution)
    sites = np.floor(points * field.spacing).astype(int) - first_sites(mesh, domain.lattice.size)
    takers = _nearest_solids(labels, sites, math.ceil(field.spacing.max()) + 1)
    chosen = (takers > 0) & (mesh.shared or domain.world.rank == 0)
    takers, terms, chambers = takers[chosen], terms[chosen], _chambers(field)[nodes[chosen]]
    _level_chambers(domain.world, takers, chambers, terms)
    sums = sum_for_ids(domain, takers, terms, ids)
    pressures = sums[:, _PRESSED] / np.maximum(sums[:, _WETTED], 1e-30)
    return sums[:, _FORCE:_AREA] - pressures[:, None] * sums[:, _AREA:_WETTED]


def sum_for_ids(domain: Domain, owners: np.ndarray, terms: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """For each of the ids, the sum of the rows of `terms` that any rank has for it. Collective."""
    units = unit_for(domain.world, terms, _BITS)
    known, groups = np.unique(np.append(ids, owners), return_inverse=True)
    sums = np.zeros((len(known), terms.shape[1]), np.int64)
    np.add.at(sums, groups[len(ids) :], np.rint(terms / units).astype(np.int64))
    return sum_by_id(domain, known, sums)[groups[: len(ids)]] * units


def _chambers(field: FlowField) -> np.ndarray:
    """Give one number to the own nodes whose pressures can be compared with each other. Collective."""
    parts, ports = compartments_of(field.mesh, field.no_slip.openings), field.ports
    return np.where(np.isin(parts, ports.compartments[ports.held]), 0, parts + 1)


def _level_chambers(world: World, takers: np.ndarray, chambers: np.ndarray, terms: np.ndarray) -> None:
    """Take each chamber's own mean pressure out of the terms of a cell that several wet. Collective.

    The equations leave a sealed chamber's level open, so what it differs by from another's is no force.
    """
    wet = np.flatnonzero(terms[:, _WETTED])
    if len(np.unique(world.pool(np.unique(chambers[wet])))) < 2:
        return
    pairs, groups = np.unique(np.column_stack([takers, chambers])[wet], axis=0, return_inverse=True)
    units, sums = unit_for(world, terms[wet, _WETTED:], _BITS), np.zeros((len(pairs), 2), np.int64)
    np.add.at(sums, groups.ravel(), np.rint(terms[wet, _WETTED:] / units).astype(np.int64))
    shares = world.pool(np.column_stack([pairs, sums]))
    everyones, places = np.unique(np.concatenate([pairs, shares[:, :2]]), axis=0, return_inverse=True)
    totals = np.zeros((len(everyones), 2), np.int64)
    np.add.at(totals, places.ravel()[len(pairs) :], shares[:, 2:])
    cells, counts = np.unique(everyones[:, 0], return_counts=True)
    between = np.flatnonzero(np.isin(takers[wet], cells[counts > 1]))
    rows, (wetted, pressed) = wet[between], (totals[places.take(groups.take(between))] * units).T
    terms[rows, _FORCE:_AREA] -= (pressed / np.maximum(wetted, 1e-30))[:, None] * terms[rows, _AREA:_WETTED]
    terms[rows, _PRESSED] = 0


def _exchanges(field: FlowField, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List where the fluid acts on solids, by node and in spacings, and the terms that it adds there."""
    mesh, no_slip, own = field.mesh, field.no_slip, field.mesh.own_nodes()
    volume, sources, points, terms = float(field.spacing[list(mesh.axes)].prod()), [], [], []

    def add(nodes: np.ndarray, offsets: np.ndarray, values: dict[int, np.ndarray]) -> None:
        sources.append(nodes)
        points.append(mesh.cells_of(nodes) + 0.5 + offsets)
        terms.append(np.zeros((len(nodes), _TERMS)))
        for column, each in values.items():
            terms[-1][:, column] = each

    for k, axis in enumerate(mesh.axes):
        to_face, openings = -np.eye(3)[axis] / 2, no_slip.openings[k]
        for along, crossings in zip(mesh.axes, no_slip.crossings[k], strict=True):
            near, spacing = crossings["near"], field.spacing[along]
            drag = (
                (solution[k, crossings["node"]] - near["speed"])
                / near["distance"]
                * volume
                / (spacing * spacing)
            )
            to_surface = (np.sign(crossings["step"]) * (near["distance"] + 0.5 / spacing))[:, None] * np.eye(
                3
            )[along]
            add(crossings["node"], to_face + to_surface, {_FORCE + axis: drag})
        areas = (openings - np.roll(openings, -mesh.strides[k])) * own * volume / field.spacing[axis]
        nodes = np.flatnonzero(areas)
        areas, pressures = areas[nodes], solution[-1, nodes]
        values = {_FORCE + axis: pressures * areas, _AREA + axis: areas, _WETTED: np.abs(areas)}
        add(nodes, np.zeros(3), values | {_PRESSED: pressures * np.abs(areas)})
        if field.body_force[k]:  # it stands for a gradient of pressure, which pushes on the solids too
            nodes = np.flatnonzero(own & (openings < 1))
            add(nodes, to_face, {_FORCE + axis: field.body_force[k] * volume * (1 - openings[nodes])})
    return np.concatenate(sources), np.concatenate(points), np.concatenate(terms)


def _nearest_solids(labels: np.ndarray, sites: np.ndarray, reach: int) -> np.ndarray:
    steps = np.array(list(product(*(range(-reach, reach + 1) if n > 1 else [0] for n in labels.shape))))
    found, open_cases = np.zeros(len(sites), np.int64), np.arange(len(sites))
    for step in steps[np.argsort((steps * steps).sum(axis=1), kind="stable")]:
        found[open_cases] = labels[tuple((sites[open_cases] + step).clip(0, np.subtract(labels.shape, 1)).T)]
        open_cases = open_cases[found[open_cases] == 0]
        if not len(open_cases):
            break
    return found
