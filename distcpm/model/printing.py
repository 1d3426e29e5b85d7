"""A model as the text of a model file."""

import re
from typing import Any

import tomli_w

from distcpm.model.schema.model import Model

_TALL_VECTOR = re.compile(r'\[\n((?: +"?[\w.+-]+"?,\n)+)\]')


def to_toml(model: Model) -> str:
    """A model file that loads to the same model."""
    return tables_as_toml(_without_blanks(model.model_dump(mode="json", exclude_none=True)))


def tables_as_toml(data: dict[str, Any]) -> str:
    return _TALL_VECTOR.sub(lambda match: f"[{' '.join(match[1].split()).rstrip(',')}]", tomli_w.dumps(data))


def _without_blanks(data: dict[str, Any]) -> dict[str, Any]:
    """Drops empty lists and maps, which are the defaults; an empty table such as [fluid] means something."""
    tables = [data, data["lattice"], *data["types"].values(), *data["chemicals"].values(), *data["cells"]]
    tables += [*data["openings"], *(each["euler"] for each in data["chemicals"].values() if "euler" in each)]
    for table in tables:
        for key in [key for key, value in table.items() if value in ([], {})]:
            del table[key]
    return data
