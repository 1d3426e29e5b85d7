"""Changes that a script makes between steps. Owners make them, and tell the copies. All are collective."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distcpm.cells.columns import change_type, start_columns
from distcpm.cells.contacts import Contacts
from distcpm.cells.fates import Ending, Fate, dividing
from distcpm.cells.insertion import insert_cells
from distcpm.chemistry.permeability import diffusivities
from distcpm.energy.drive import has_stokes_flow
from distcpm.engine.selection import select
from distcpm.engine.stepper import Stepper
from distcpm.errors import InputError
from distcpm.keys.problems import suggestion
from distcpm.model import Layout, load_model
from distcpm.model.schema.rules import variable_names
from distcpm.output.frame import require_chemical
from distcpm.parallel.census import recount
from distcpm.parallel.domain import Domain
from distcpm.parallel.replicas import reduce_motion
from distcpm.parallel.sites import repaint_kinds, share_rows
from distcpm.potts.kinds import FIRST_CELL
from distcpm.potts.streams import Purpose, stream_for


def set_cells(
    stepper: Stepper,
    ids: Any,
    type_name: str | None,
    given: dict[str, Any],
    variables: Mapping[str, Any],
    local: bool,
) -> None:
    """`given` holds values by column, and None for those that stay."""
    domain, names = stepper.domain, variable_names(stepper.domain.model)
    chosen, values, own = select(domain, ids, local), dict[str, np.ndarray](), dict[int, np.ndarray]()

    def check() -> None:
        if type_name is not None and type_name not in domain.model.types:
            raise InputError(
                f"There is no cell type {type_name!r}. The model has: {', '.join(domain.model.types)}."
            )
        for name, value in given.items():
            if value is not None and name == "own_force":
                values[name] = domain.axes.inward(chosen.numbers("force", value, -np.inf, domain.axes.dim))
            elif value is not None:
                values[name] = chosen.numbers(name, value)
        for name, value in variables.items():
            if name not in names:
                raise InputError(
                    f"No type has a variable {name!r}. "
                    f"{suggestion(name, names) if names else 'Declare it under `variables`.'}"
                )
            own[names.index(name)] = chosen.numbers(name, value, -np.inf)

    domain.world.agree(check)
    wanted = {
        name
        for each in domain.world.allgather([*values, *["type"] * (type_name is not None)])
        for name in each
    }
    _switch_on(
        domain,
        {
            *wanted & {"lambda_volume", "lambda_surface"},
            *["force"] * ("own_force" in wanted and not domain.model.particles),
        },
    )
    table, slots = domain.bodies.table, chosen.slots
    before = table["own_force"][slots] if has_stokes_flow(domain.model) else None
    if type_name is not None:
        change_type(domain, table, slots, domain.kinds.names.index(type_name))
    if "type" in wanted:
        share_rows(domain, slots)
        repaint_kinds(domain)
        stepper.notice_new_cells()
        if stepper.rulebook:
            stepper.rulebook.begin_variables(stepper.step)
    # A target has no column, and no effect, in a model that does not use its term.
    for name in values.keys() & set(table.dtype.names or ()):
        table[name][slots] = values[name]
    for number, found in own.items():
        table["variables"][slots, number] = found
    share_rows(domain, slots)
    stepper.update_links()
    if stepper.solved and before is not None:
        stepper.solved.notice_changes(domain.world.max((table["own_force"][slots] != before).any())[0] > 0)


def _switch_on(domain: Domain, terms: set[str]) -> None:
    if added := domain.switch_on(terms):
        start_columns(domain, domain.bodies.table, np.flatnonzero(domain.bodies.rows["id"] > 0), added)
        recount(domain)


def divide(stepper: Stepper, ids: Any, axis: Any, local: bool) -> np.ndarray:
    domain, axes = stepper.domain, list[np.ndarray]()
    chosen, rows = select(domain, ids, local), domain.bodies.rows

    def check() -> None:
        for slot in chosen.slots[
            (rows["kind"][chosen.slots] >= domain.kinds.first_frozen) | (rows["volume"][chosen.slots] < 2)
        ]:
            raise InputError(
                f"Cell {rows['id'][slot]} cannot divide: it "
                f"{'is frozen' if rows['volume'][slot] > 1 else 'has one site'}."
            )
        if axis is not None:
            axes.append(chosen.numbers("axis", axis, -np.inf, domain.axes.dim))

    domain.world.agree(check)
    parents = np.sort(domain.world.pool(rows["id"][chosen.slots]))
    daughters = stepper.end_and_change(
        [dividing(domain, chosen.slots, axes[0] if axes else None, stepper.seed, stepper.step)]
    )
    stepper.update_links()
    return daughters.reshape(-1, 2)[np.searchsorted(parents, np.atleast_1d(ids))]


def remove(stepper: Stepper, ids: Any, local: bool) -> None:
    slots = select(stepper.domain, ids, local).slots
    if particles := stepper.in_particles:
        particles.replicas = reduce_motion(stepper.domain, np.inf)  # no time has passed, so velocities stay
        stepper.graph.rebuild(particles.replicas)
        particles.make_room(slots[:0], slots[:0], slots[:0], slots)
        particles.replicas.settle()
    stepper.end_and_change([Ending(slots, Fate.DIES)])
    stepper.update_links()


def add_cells(stepper: Stepper, entries: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> np.ndarray:
    domain, model = stepper.domain, stepper.domain.model
    stream, types = (
        stream_for(stepper.seed, Purpose.INSERTION, stepper.ids.passed),
        {name: dict[str, Any]() for name in model.types},
    )
    tables = {"seed": stream % 2**63, "lattice": model.lattice.model_dump(), "types": types, "cells": entries}
    if model.units:
        tables["units"] = model.units.model_dump(include={"length", "time"})
    layout = Layout(load_model(tables))

    def forget(slots: np.ndarray) -> None:
        if stepper.in_particles:
            stepper.in_particles.take_away("sources", slots)

    new_ids = insert_cells(domain, layout, stepper.ids, stream, forget)
    stepper.notice_new_cells()
    if stepper.rulebook:
        stepper.rulebook.begin_variables(stepper.step)
    if stepper.solved:
        stepper.solved.notice_changes()
    stepper.update_links()
    return new_ids


def contacts(domain: Domain, local: bool) -> dict[str, np.ndarray]:
    found = Contacts(domain).of_owned()
    pairs = np.stack([domain.bodies.rows["id"][found["slot"]], found["id"], found["faces"]], axis=1)
    pairs = pairs[(found["kind"] >= FIRST_CELL) & (found["id"] > 0)]
    pairs = pairs if local else domain.world.pool(pairs[pairs[:, 0] < pairs[:, 1]])
    return dict(
        zip(("first", "second", "faces"), pairs[np.lexsort((pairs[:, 1], pairs[:, 0]))].T, strict=True)
    )


def links(stepper: Stepper) -> dict[str, np.ndarray]:
    ends = stepper.links.links["ends"].copy() if stepper.links else np.zeros((0, 2), np.int64)
    return {"first": ends[:, 0], "second": ends[:, 1]}


def set_concentration(stepper: Stepper, chemical: str, ids: Any, values: Any) -> None:
    domain, names = stepper.domain, list(stepper.domain.model.chemicals)
    require_chemical(chemical, names)
    if not stepper.in_particles:
        raise InputError("This model's chemicals are on sites, not in particles. Use set_field.")
    chosen, number = select(domain, ids, local=False, fluid=True), names.index(chemical)
    stepper.in_particles.set_loads(number, chosen.slots, chosen.numbers("concentration", values))


def set_field(stepper: Stepper, chemical: str, given: Any) -> None:
    domain, names, shape = (
        stepper.domain,
        list(stepper.domain.model.chemicals),
        stepper.domain.model.lattice.shape,
    )
    require_chemical(chemical, names)
    try:
        field = np.asarray(given, float)
    except (TypeError, ValueError):
        field = np.zeros(0)
    if field.shape not in ((), shape) or not np.isfinite(field).all():
        raise InputError(f"values must be finite: one number, or an array of the lattice's shape, {shape}.")
    assert stepper.chemicals
    number, space = names.index(chemical), stepper.chemicals.space
    nodes = space.nodes_of(np.isfinite(diffusivities(domain)[number]))
    values = np.broadcast_to(field, shape)[tuple((np.floor(space.places(nodes)[0]).astype(int) % shape).T)]
    if particles := stepper.in_particles:
        particles.set_loads(number, nodes, values * particles.present_capacities()[nodes])
    else:
        stepper.chemicals.ledgers[number].assign("sources", space, number, nodes, values)
