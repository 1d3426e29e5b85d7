import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tifffile

from distcpm.energy.chemotaxis import Response
from distcpm.energy.links import Link
from distcpm.model import Bond, CellType, Chemical, Fluid, Lattice, Model, Opening, Output, Potts, load_model
from distcpm.model.schema.cell_types import Variable
from distcpm.model.schema.euler import Euler
from distcpm.model.schema.expressions import FUNCTIONS
from distcpm.model.schema.image_keys import ImageFile, SplitKeys
from distcpm.model.schema.regions import CellFile, CellGrid, CellKeys, SourceKeys, WallKeys
from distcpm.model.schema.shapes import Box, Cylinder, Mask, Point, Shape, Sphere, Tube

DOCS = Path(__file__).resolve().parents[2] / "docs"
SECTIONS = {
    "Top level": [Model],
    "`[lattice]`": [Lattice],
    "`[potts]`": [Potts],
    "`[fluid]`": [Fluid],
    "`[types.NAME]`": [CellType],
    "Variables": [Variable],
    "Shapes": [Box, Sphere, Cylinder, Tube, Point, Mask],
    "`[[walls]]`": [WallKeys],
    "`[[openings]]`": [Opening],
    "`[[bonds]]`": [Bond],
    "`[[links]]`": [Link],
    "Chemotaxis for each copy": [Response],
    "`[[cells]]`": [CellKeys],
    "A grid of cells": [CellGrid],
    "Cells from a file": [CellFile],
    "`[chemicals.NAME]`": [Chemical],
    "`[[chemicals.NAME.sources]]`": [SourceKeys],
    "`[chemicals.NAME.euler]`": [Euler],
    "`[output]`": [Output],
}


def default_of(field):
    if field.is_required():
        return "required"
    if isinstance(field.default, bool):
        return str(field.default).lower()
    if isinstance(field.default, str):
        return f'"{field.default}"'
    return f"{field.default:g}" if isinstance(field.default, int | float) else ""


def row_of(key, field):
    """A default that is not a value ends the key's description, and moves from there to its column."""
    meaning, _, worded = field.description.partition(" Default: ")
    return f"| `{key}` | {worded.removesuffix('.') or default_of(field)} | {meaning} |"


def rows_of(heading):
    shared = {"shape"} if heading == "Shapes" else {"shape", *Shape.model_fields}
    shared |= {*ImageFile.model_fields, *SplitKeys.model_fields} - {"file"}  # they have a page of their own
    return list(
        dict.fromkeys(
            row_of(key, field)
            for table in SECTIONS[heading]
            for key, field in table.model_fields.items()
            if key not in shared or table is Lattice
        )
    )


@pytest.mark.parametrize("heading", SECTIONS)
def test_the_reference_matches_the_schema(heading):
    parts = re.split(r"^##+ (.*)\n", (DOCS / "model.md").read_text(encoding="utf-8"), flags=re.MULTILINE)
    section = parts[parts.index(heading) + 1]
    table = section.partition("| Key | Default | Meaning |\n")[2].partition("\n\n")[0]
    assert table.splitlines()[1:] == rows_of(heading)


def test_every_function_is_listed():
    assert f"`{' '.join(FUNCTIONS)}`" in (DOCS / "model.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["model.md", "compucell3d.md"])
def test_the_snippets_load(page, tmp_path, monkeypatch):
    """A page's first snippet is a whole model, and each later one replaces some of its tables."""
    first, *later = re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    base = tomllib.loads(first)
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("vessel.tif", np.ones(base["lattice"]["shape"][::-1], np.uint8))
    Path("start.piff").write_text("0 Wall 0 9 0 9 0 0\n1 Condensing 20 24 20 24 0 0\n")
    for snippet in ["", *later]:
        assert load_model(base | tomllib.loads(snippet)).dim == len(base["lattice"]["shape"])
