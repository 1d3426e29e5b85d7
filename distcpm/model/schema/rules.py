"""What a rule may read, and checks that it reads nothing else."""

from distcpm.errors import InputError
from distcpm.keys.problems import Key, Problem, undeclared
from distcpm.keys.values import AXES
from distcpm.model.schema.contents import Contents
from distcpm.model.schema.expressions import parse
from distcpm.model.schema.openings import TIME_NAMES

RESERVED = (
    *("id", "type", "volume", "surface", "position", "velocity", "target_volume", "parent"),
    *("age", "spin", "fluid_force", "shear_stress", "bonds", "lambda_volume", "lambda_surface"),
)


def variable_names(model: Contents) -> list[str]:
    """Of all the types. Those of one name are one variable."""
    return list(dict.fromkeys(name for cell in model.types.values() for name in cell.variables))


def names_at_birth(model: Contents) -> list[str]:
    """For a variable's `initial`."""
    return [*AXES[: model.dim], "random", "volume", *TIME_NAMES, *model.parameters]


def names_in_rules(model: Contents, cell_type: str) -> list[str]:
    others = [*model.types, "wall", "medium", *["fluid"] * bool(model.fluid)]
    return [
        *model.chemicals,
        *model.types[cell_type].variables,
        *names_at_birth(model),
        *("surface", "target_volume", "age", "neighbours"),
        *["shear_stress"] * bool(model.fluid and model.fluid.lambda_viscosity is None),
        *["bonds"] * bool(model.bonds),
        *(f"contact({name})" for name in others),
        *(f"neighbours({name})" for name in model.types),
        *(f"mean({name})" for name in variable_names(model)),
    ]


def check_formula(key: Key, formula: float | str, names: list[str], sort: str) -> None:
    try:
        parse(formula, names, sort)
    except InputError as error:
        raise Problem(key, str(error), formula) from None


def check_rules(model: Contents) -> None:
    for name, cell in model.types.items():
        here = ("types", name)
        for key, other in [
            *((("becomes", each), each) for each in cell.becomes),
            *((("daughters",), each) for each in cell.daughters or ()),
        ]:
            if other not in model.types:
                raise Problem((*here, *key), undeclared("type", other, model.types))
        for variable, given in cell.variables.items():
            if variable in (*RESERVED, *model.chemicals, *model.parameters):
                complaint = "a chemical, a parameter or a column of the output has this name; choose another."
                raise Problem((*here, "variables", variable), complaint)
            check_formula(
                (*here, "variables", variable, "initial"),
                given.initial,
                names_at_birth(model),
                "x, y, z or random",
            )
        for path, rule in cell.rules().items():
            check_formula(
                (*here, *path),
                rule,
                names_in_rules(model, name),
                "a chemical, a variable, a measure of the cell",
            )
