"""Changes that a script makes between steps. Every rank makes the same call, and changes its own copies."""

from typing import Any

import numpy as np

from distcpm.cells.columns import adopt_type, start_columns
from distcpm.chemistry.ledger import exact_sum
from distcpm.energy.drive import has_stokes_flow
from distcpm.engine.stepper import Stepper
from distcpm.errors import InputError
from distcpm.output.frame import require_chemical
from distcpm.parallel.census import recount
from distcpm.parallel.domain import Domain
from distcpm.potts.kinds import FLUID
from distcpm.potts.lattice import count_mobile, translate


def set_cells(stepper: Stepper, ids: Any, type_name: str | None, targets: dict[str, Any], force: Any) -> None:
    domain = stepper.domain
    count, slots, places = _find(domain, ids, fluid=False)
    if type_name is not None and type_name not in domain.model.types:
        raise InputError(
            f"There is no cell type {type_name!r}. The model has: {', '.join(domain.model.types)}."
        )
    values = {
        name: _numbers(name, value, (count,), 0) for name, value in targets.items() if value is not None
    }
    if force is not None:
        values["own_force"] = domain.axes.inward(_numbers("force", force, (count, domain.axes.dim), -np.inf))
        if not domain.model.particles:
            _switch_on(domain, "force")
    bodies, table = domain.bodies, domain.bodies.table
    before = table["own_force"][slots] if has_stokes_flow(domain.model) else None
    if type_name is not None:
        table["kind"][slots] = domain.kinds.names.index(type_name)
        adopt_type(domain, table, slots, bodies.columns)
        if domain.model.types[type_name].frozen:
            for name in ("velocity", *(column.name for column in bodies.columns if column.stops_when_frozen)):
                bodies.column(name)[slots] = 0
        translate(domain.lattice.sites, bodies.words())
        count_mobile(domain.lattice, domain.rules.frozen_word)
    # A target has no column, and no effect, in a model that does not use its term.
    for name in values.keys() & {column.name for column in bodies.columns}:
        bodies.column(name)[slots] = values[name][places]
    if stepper.solved and before is not None:
        stepper.solved.notice_changes(domain.world.max((table["own_force"][slots] != before).any())[0] > 0)


def _switch_on(domain: Domain, term: str) -> None:
    if added := domain.switch_on([term]):
        start_columns(domain, domain.bodies.table, np.flatnonzero(domain.bodies.rows["id"] > 0), added)
        recount(domain)


def set_concentration(stepper: Stepper, chemical: str, ids: Any, values: Any) -> None:
    domain, names = stepper.domain, list(stepper.domain.model.chemicals)
    require_chemical(chemical, names)
    if not (stepper.in_particles and stepper.chemicals):
        raise InputError("This model's chemicals are on sites, not in particles. Use set_field.")
    count, slots, places = _find(domain, ids, fluid=True)
    values = _numbers("concentration", values, (count,), 0)[places]
    number, owned = names.index(chemical), domain.bodies.rows["owner"][slots] == domain.world.rank
    loads = stepper.in_particles.loads[number]
    stepper.chemicals.ledgers[number].units["sources"] += exact_sum(values[owned] - loads[slots[owned]])
    loads[slots] = values


def _find(domain: Domain, ids: Any, fluid: bool) -> tuple[int, np.ndarray, np.ndarray]:
    """How many ids there are; and for those held here, their slots and their places among the ids."""
    ids, rows = np.atleast_1d(ids), domain.bodies.rows
    if ids.ndim != 1 or (ids.size and ids.dtype.kind not in "iu") or len(np.unique(ids)) < len(ids):
        raise InputError(f"ids must be a whole number, or a list of different ones, not {ids!r}.")
    slots = np.flatnonzero((rows["id"] > 0) & np.isin(rows["id"], ids) & ((rows["kind"] == FLUID) == fluid))
    order = np.argsort(ids)
    places = order[np.searchsorted(ids, rows["id"][slots], sorter=order)]
    holders = domain.world.sum(np.bincount(places, minlength=len(ids)))
    if not holders.all():
        wanted = "fluid particle" if fluid else "cell"
        raise InputError(
            f"No {wanted} has id {ids[np.argmin(holders)]}. `sim.cells()` lists the ids and types."
        )
    return len(ids), slots, places


def _numbers(name: str, given: Any, shape: tuple[int, ...], least: float) -> np.ndarray:
    try:
        values = np.asarray(given, float)
        if values.shape not in (shape, shape[1:]):
            raise ValueError
    except (TypeError, ValueError):
        each = f"{shape[1]} numbers" if shape[1:] else "one number"
        raise InputError(f"{name} must be {each}, for all the ids or for each; not {given!r}.") from None
    if not (np.isfinite(values) & (values >= least)).all():
        raise InputError(f"{name} must be finite{' and not negative' if least == 0 else ''}, not {given!r}.")
    return np.broadcast_to(values, shape)
