"""The bonds of a simulation. Each is a spring between two points that met when it formed.

A cell's point keeps its place in the cell, and turns with it. The bond breaks at Bell's rate,
off_rate x exp(load / bell_force).
"""

import math

import numpy as np

from distcpm.bonds.binding import new_contacts, sides_of
from distcpm.bonds.ends import gather_ends
from distcpm.bonds.pairs import as_notes, from_notes, while_there_is_room
from distcpm.elementary import exp
from distcpm.energy.drive import has_stokes_flow
from distcpm.fluid.defaults import lattice_viscosity
from distcpm.fluid.solved_flow import RENEWAL
from distcpm.fluid.stretching import radii_of
from distcpm.model import Model
from distcpm.parallel.domain import Domain
from distcpm.parallel.sites import held_among
from distcpm.potts.columns import Column
from distcpm.potts.lattice import shortest
from distcpm.potts.streams import Purpose, stream_for, uniform_by_id

COLUMNS = (
    Column("bonds", "i4", daughters_get=0, output=True),
    Column("bond_force", "f4", vector=True, daughters_get=0),
    Column("bond_torque", "f4", vector=True, daughters_get=0),
    Column("tether", "f4", vector=True, daughters_get=0),  # the way to the solid that it is tied to, 1 long
)
# `arms` lead from the two ends' centres to their points. `gap` lay between those when the bond formed.
_BOND = np.dtype(
    [("rule", "<i8"), ("ends", "<i8", 2), ("arms", "<f8", (2, 3)), ("gap", "<f8", 3), ("way", "<f8", 3)]
)
_SIGNS = np.array([1.0, -1.0])[:, None]  # a stretched bond pulls its first end along the stretch


def interval_of(model: Model) -> int:
    """The MCS between updates. In Stokes flow, forces act when the flow is renewed."""
    return RENEWAL if has_stokes_flow(model) else 1


def mobility_of(model: Model, volumes: np.ndarray) -> np.ndarray:
    """A generous guess at how fast a unit of force on a cell's surface moves that point."""
    radii = radii_of(volumes, model.dim)
    viscosity = (model.particles and model.particles.viscosity) or lattice_viscosity(model, 1.0) * radii
    return (7 / 24 / radii if model.dim == 3 else np.full(len(radii), 3 / 4)) / (math.pi * viscosity)


class Bonds:
    """Every rank keeps all the bonds, and works out the same."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._rules, self._steps = domain, domain.model.bonds, interval_of(domain.model)
        self._bonds = np.zeros(0, _BOND)
        self._sides = np.array([sides_of(domain, rule)[:2] for rule in self._rules])
        self._kinds = np.isin(np.arange(domain.kinds.count), self._sides)
        self._stiffness, self._off_rate, self._bell_force = np.array(
            [(rule.stiffness, rule.off_rate, rule.bell_force or np.inf) for rule in self._rules]
        ).T

    def notes(self) -> str:
        """For a checkpoint."""
        return as_notes(self._bonds)

    def restore(self, notes: str) -> None:
        self._bonds = from_notes(notes, _BOND)

    def update(self, seed: int, step: int) -> None:
        """Turn, break and form bonds, and set the cells' columns. Collective."""
        if step % self._steps:
            return
        ends = gather_ends(self._domain, self._kinds, step)
        self._drop_orphans(ends)
        self._turn(ends)
        self._break(ends, stream_for(seed, Purpose.UNBINDING, step))
        for number in range(len(self._rules)):
            self._form(ends, number, stream_for(seed, Purpose.BINDING, step * len(self._rules) + number))
        self._set_columns(ends, np.flatnonzero(self._domain.bodies.rows["id"] > 0))

    def release(self, step: int) -> None:
        """Drop the bonds of cells that have just ended or changed type. Every rank must call it."""
        domain, labels = self._domain, self._bonds["ends"].ravel()
        if not len(labels):
            return
        (places, slots), rows = held_among(domain, np.maximum(labels, 0)), domain.bodies.rows
        is_intact = rows["kind"][slots] == self._sides[self._bonds["rule"]].ravel()[places]
        intact = np.count_nonzero(is_intact & (rows["owner"][slots] == domain.world.rank))
        if domain.world.sum([intact])[0] < np.count_nonzero(labels > 0):
            ends = gather_ends(domain, self._kinds, step)
            self._set_columns(ends, held_among(domain, np.maximum(self._drop_orphans(ends), 0))[1])

    def _places_in(self, ends: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
        return np.searchsorted(ends["label"][:-1], self._bonds["ends"] if labels is None else labels)

    def _drop_orphans(self, ends: np.ndarray) -> np.ndarray:
        """Drop the bonds of cells that have divided, died, left or changed type. Returns their ends."""
        found = ends[self._places_in(ends)]
        intact = (found["label"] == self._bonds["ends"]) & (found["kind"] == self._sides[self._bonds["rule"]])
        dropped, self._bonds = self._bonds[~intact.all(axis=1)], self._bonds[intact.all(axis=1)]
        return dropped["ends"].ravel()

    def _turn(self, ends: np.ndarray) -> None:
        """By Cayley's formula, which keeps the arms' lengths."""
        halves, arms = ends["spin"][self._places_in(ends)] * (self._steps / 2), self._bonds["arms"]
        across = np.cross(halves, arms)
        arms += 2 * (across + np.cross(halves, across)) / (1 + (halves * halves).sum(axis=2, keepdims=True))

    def _stretches(self, ends: np.ndarray, bonds: np.ndarray) -> np.ndarray:
        points = ends["position"][self._places_in(ends, bonds["ends"])] + bonds["arms"]
        return points[:, 1] - points[:, 0] - bonds["gap"]

    def _break(self, ends: np.ndarray, stream: int) -> None:
        rules, stretches = self._bonds["rule"], self._stretches(ends, self._bonds)
        loads = self._stiffness[rules] * np.sqrt((stretches * stretches).sum(axis=1))
        rates = self._off_rate[rules] * exp(np.minimum(loads / self._bell_force[rules], 100))
        self._bonds = self._bonds[uniform_by_id(stream, np.arange(len(rules))) < exp(-rates * self._steps)]

    def _form(self, ends: np.ndarray, number: int, stream: int) -> None:
        domain, rule = self._domain, self._rules[number]
        contacts = new_contacts(domain, rule, self._steps, stream)
        places, is_mobile = self._places_in(ends, contacts["ends"]), ends["kind"] < domain.kinds.first_frozen
        held = np.bincount(self._places_in(ends)[self._bonds["rule"] == number].ravel(), minlength=len(ends))
        room = np.where(is_mobile, rule.max_per_cell - held, len(contacts))
        taken = while_there_is_room(places, room)  # the luckiest first
        contacts, places = contacts[taken], places[taken]
        bonds = np.zeros(len(contacts), _BOND)
        bonds["rule"], bonds["ends"], bonds["way"] = number, contacts["ends"], contacts["way"]
        points = (contacts["place"] + 0.5 + contacts["way"] / 2)[:, None]
        bonds["arms"] = shortest(domain.lattice, points - ends["centre"][places]) * is_mobile[places, None]
        bonds["gap"] = self._stretches(ends, bonds)
        self._bonds = np.concatenate([self._bonds, bonds])

    def _set_columns(self, ends: np.ndarray, slots: np.ndarray) -> None:
        table = self._domain.bodies.table
        places = self._places_in(ends, table["id"][slots])
        is_end = ends["label"][places] == table["id"][slots]
        for name, values in self._pulls(ends).items():
            table[name][slots] = 0
            table[name][slots[is_end]] = values[places[is_end]]

    def _pulls(self, ends: np.ndarray) -> dict[str, np.ndarray]:
        """Return each column's values at the `ends`.

        The springs are taken as they will be after the step, eased in by how far they could move the cell.
        So stiff bonds cannot make a cell swing, and a steady force is the springs' own.
        """
        domain, bonds, places = self._domain, self._bonds, self._places_in(ends)
        stiffness, is_solid = self._stiffness[bonds["rule"], None], ends["kind"] >= domain.kinds.first_frozen
        speeds = ends["velocity"][places] + np.cross(ends["spin"][places], bonds["arms"])
        stretches = self._stretches(ends, bonds) + (speeds[:, 1] - speeds[:, 0]) * self._steps
        forces = (stiffness * stretches)[:, None] * _SIGNS
        mobilities = mobility_of(domain.model, ends["volume"]) * ~is_solid
        yields = stiffness * mobilities[places].sum(axis=1, keepdims=True) * self._steps

        def summed(values: np.ndarray) -> np.ndarray:
            totals = np.zeros((len(ends), values.shape[-1]))
            np.add.at(totals, places, values)
            return totals

        easing = summed(yields[:, None])
        tethers = summed((bonds["way"] * is_solid[places[:, 1:]])[:, None] * (_SIGNS > 0))
        return {
            "bonds": np.bincount(places.ravel(), minlength=len(ends)),
            "bond_force": (summed(forces) + easing * ends["force"]) / (1 + easing),
            "bond_torque": (summed(np.cross(bonds["arms"], forces)) + easing * ends["torque"]) / (1 + easing),
            "tether": tethers / np.maximum(np.sqrt((tethers * tethers).sum(axis=1, keepdims=True)), 1),
        }
