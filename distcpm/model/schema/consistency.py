"""Checks that involve more than one table of a model."""

import math

from distcpm.energy.terms import reach_of_terms
from distcpm.keys.problems import Key, Problem, undeclared
from distcpm.keys.values import AXES, built_in_type, constant
from distcpm.model.schema.contents import Contents
from distcpm.model.schema.lattice import EDGES
from distcpm.model.schema.openings import TIME_NAMES, Opening
from distcpm.model.schema.regions import CellFile, CellGrid
from distcpm.model.schema.rules import check_formula, check_rules

CELL_COLUMNS = ("id", "type", "volume", "surface", "position", "velocity", "target_volume", "parent")
_DIAMETERS_PER_PERIOD = 3


def check_consistency(model: Contents) -> None:
    _check_types(model)
    _check_cells(model)
    _check_chemicals(model)
    _check_chemicals_on_sites(model)
    _check_openings(model)
    _check_bonds(model)
    check_rules(model)
    _check_periods(model)


def _check_types(model: Contents) -> None:
    if model.particles and model.potts.attempts_per_site != 1:
        complaint = "must be 1 in a fluid of particles, whose speeds are tested for that."
        raise Problem(("potts", "attempts_per_site"), complaint, model.potts.attempts_per_site)
    for name, cell_type in model.types.items():
        if built_in_type(name):
            raise Problem(("types", name), "this type is built in; remove the table, or choose another name.")
        for key in ("secretion", "uptake", "chemotaxis", "diffusivity", "reaction"):
            for chemical, value in getattr(cell_type, key).items():
                if chemical not in model.chemicals:
                    complaint = undeclared("chemical", chemical, model.chemicals)
                    raise Problem(("types", name, key, chemical), complaint, value)


def _check_cells(model: Contents) -> None:
    for number, entry in enumerate(model.cells):
        named: dict[Key, str | None]
        if isinstance(entry, CellGrid):
            named = {("types", place): name for place, name in enumerate(entry.types)}
        elif isinstance(entry, CellFile):
            named = {("type",): entry.type} | {
                ("types", str(label)): name for label, name in entry.types.items()
            }
            named = {key: name for key, name in named.items() if name and not built_in_type(name)}
        else:
            named = {("type",): entry.type}
        for key, name in named.items():
            if name and built_in_type(name):
                complaint = "a cell needs a type declared under [types]. For a wall, use [[walls]]."
                raise Problem(("cells", number, *key), complaint, name)
            if name and name not in model.types:
                raise Problem(("cells", number, *key), undeclared("type", name, model.types), name)


def _check_chemicals(model: Contents) -> None:
    for name, chemical in model.chemicals.items():
        if name in CELL_COLUMNS:
            complaint = (
                f"the table of cells has a column of this name ({', '.join(CELL_COLUMNS)}); choose another."
            )
            raise Problem(("chemicals", name), complaint)
        if name in model.parameters:
            raise Problem(
                ("parameters", name), "a chemical has this name too; rename one.", model.parameters[name]
            )
        reactions: dict[Key, float | str] = {
            ("chemicals", name, "reaction"): 0.0 if chemical.reaction is None else chemical.reaction
        }
        reactions |= {
            ("types", each, "reaction", name): cell.reaction.get(name, 0.0)
            for each, cell in model.types.items()
        }
        for key, reaction in reactions.items():
            check_formula(key, reaction, [*model.chemicals, *model.parameters], "a chemical")
        places = [*AXES[: model.dim], *["image"] * bool(chemical.initial_file), *model.parameters]
        check_formula(("chemicals", name, "initial"), chemical.initial, places, "a coordinate")
        rule = "beyond" if model.particles else "particle"
        if chemical.boundary_rule == rule or (chemical.exchange == "paper" and not model.particles):
            given = "boundary_rule" if chemical.boundary_rule == rule else "exchange"
            where = (
                "on sites, and here they are in particles"
                if model.particles
                else "in particles, and here they are on sites"
            )
            raise Problem(
                ("chemicals", name, given), f"is for chemicals {where}. Remove it.", getattr(chemical, given)
            )


def _check_chemicals_on_sites(model: Contents) -> None:
    for name, chemical in model.chemicals.items():
        here = ("chemicals", name)
        for key, fluid in (("gradient", model.particles), ("periodic", model.fluid), ("euler", model.fluid)):
            if fluid and getattr(chemical, key):
                raise Problem(
                    (*here, key), "is for chemicals on sites, with no fluid to carry them. Remove it."
                )
        if not (euler := chemical.euler):
            continue
        for path, other in euler.named_types():
            if other not in model.types and built_in_type(other) != "medium":
                raise Problem((*here, "euler", *path), undeclared("type", other, [*model.types, "medium"]))
        fastest = max(
            [chemical.diffusivity, *(model.diffusivity_in(each, name) or 0 for each in model.types)]
        )
        needed = max(2 * model.dim * fastest, chemical.decay, *euler.decay.values())
        if euler.steps < needed * (1 - 1e-9):
            complaint = f"would be unstable. This diffusivity and decay need at least {math.ceil(needed)}."
            raise Problem((*here, "euler", "steps"), complaint, euler.steps)
        if any(name in cell.uptake for cell in model.types.values()):
            complaint = "cannot follow a type's `uptake`. Remove this table, or use its own `uptake`."
            raise Problem((*here, "euler"), complaint)


def _check_openings(model: Contents) -> None:
    closed_axes = {axis for axis, wraps in enumerate(model.lattice.periodic) if not wraps}
    is_held = len(closed_axes) > 1 or model.walls or any(cell.frozen for cell in model.types.values())
    if (
        not is_held
        and len(model.openings) == 2
        and all(_is_whole_pressure(model, each) for each in model.openings)
    ):
        complaint = "no wall resists the flow between these pressures. Add one, or give an opening a speed."
        raise Problem(("openings",), complaint)
    for number, opening in enumerate(model.openings):
        here = ("openings", number)
        if model.fluid is None:
            raise Problem(here, "an opening needs fluid to pass it. Add a [fluid] table; it may be empty.")
        if model.fluid.lambda_viscosity is not None:
            raise Problem(here, "an opening needs fluid.viscosity, in place of the paper's lambda_viscosity.")
        for name, value in opening.concentration.items():
            if name not in model.chemicals:
                raise Problem(
                    (*here, "concentration", name), undeclared("chemical", name, model.chemicals), value
                )
        for name, value in opening.cells.items():
            if name not in model.types:
                raise Problem((*here, "cells", name), undeclared("type", name, model.types), value)
            if not model.particles:
                complaint = 'cells cannot enter a "steady" fluid, which does not carry them.'
                raise Problem((*here, "cells", name), complaint, value)
            if model.types[name].frozen or not constant(model.types[name].target_volume):
                complaint = (
                    "cells that enter need a type with a number for target_volume, and cannot be frozen."
                )
                raise Problem((*here, "cells", name), complaint, value)
        for key, formula in opening.formulas().items():
            check_formula((*here, *key), formula, [*TIME_NAMES, *model.parameters], "the time, t,")


def _is_whole_pressure(model: Contents, opening: Opening) -> bool:
    return opening.control == "pressure" and bool(opening.covers(model.lattice).all())


def _check_bonds(model: Contents) -> None:
    closed = [
        edge for number, edge in enumerate(EDGES[: 2 * model.dim]) if not model.lattice.periodic[number // 2]
    ]
    known = [*model.types, "wall", *closed]
    for number, bond in enumerate(model.bonds):
        here = ("bonds", number, "between")
        for name in bond.between:
            if name in EDGES and name not in known:
                raise Problem(here, f"the lattice has no closed edge {name}.", bond.between)
            if name not in known:
                raise Problem(here, undeclared("type", name, known), bond.between)
        if all(name not in model.types or model.types[name].frozen for name in bond.between):
            raise Problem(here, "neither end can move. One must be a type that is not frozen.", bond.between)
        if (
            "wall" in bond.between
            and not model.walls
            and not any(isinstance(each, CellFile) for each in model.cells)
        ):
            complaint = (
                'the model has no [[walls]]. For a closed edge of the lattice, name it, as in "y_min".'
            )
            raise Problem(here, complaint, bond.between)


def _check_periods(model: Contents) -> None:
    order = max(model.potts.copy_order, model.potts.contact_order, model.potts.surface_order)
    reach = max(2 if order > model.dim else 1, reach_of_terms(model))
    shortest, reason, remedy = 2 * reach + 1, f"energies over neighbours of order {order}", ""
    if model.particles:
        volume = model.particles.particle_volume
        # In whole numbers, because 27 ** (1 / 3) need not be exactly 3.
        for_particles = next(
            n for n in range(1000) if n**model.dim >= _DIAMETERS_PER_PERIOD**model.dim * volume
        )
        if for_particles > shortest:
            shortest, reason = for_particles, f"particles of volume {volume:g}"
            remedy = ", lower fluid.particle_volume"
    for name, length, periodic in zip(AXES, model.lattice.shape, model.lattice.periodic, strict=False):
        if periodic and length < shortest:
            raise Problem(
                ("lattice", "shape"),
                f"periodic axis {name} is too short: {reason} need at least {shortest} sites, and it has "
                f"{length}. Lengthen it{remedy} or close it in lattice.periodic."
                + (" For 2D, give two numbers." if length == 1 and model.dim == 3 else ""),
                model.lattice.shape,
            )
