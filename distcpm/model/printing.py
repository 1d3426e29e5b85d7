"""A model as the text of a model file."""

from functools import partial
from typing import Any

from distcpm.model.schema.model import Model
from distcpm.model.toml_text import commented_toml, toml_text
from distcpm.model.units.display import in_lab_units


def to_toml(model: Model) -> str:
    """A model file that loads to the same model. With [units], comments give each number's lab value."""
    tables, scale = _without_blanks(model.model_dump(mode="json", exclude_none=True)), model.scale
    return commented_toml(tables, partial(in_lab_units, scale)) if scale else toml_text(tables)


def _without_blanks(data: dict[str, Any]) -> dict[str, Any]:
    """Drops empty lists and maps, which are the defaults; an empty table such as [fluid] means something."""
    tables = [data, data["lattice"], *data["types"].values(), *data["chemicals"].values(), *data["cells"]]
    tables += [*data["openings"], *(each["euler"] for each in data["chemicals"].values() if "euler" in each)]
    for table in tables:
        for key in [key for key, value in table.items() if value in ([], {})]:
            del table[key]
    return data
