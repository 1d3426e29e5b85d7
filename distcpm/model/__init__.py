"""What the user asks for: file readers, the schema and the geometry. Needs neither numba nor MPI."""

from distcpm.model.files import model_files, with_files
from distcpm.model.geometry.layout import Layout
from distcpm.model.geometry.survey import cell_warnings
from distcpm.model.load import import_project, load_model
from distcpm.model.printing import to_toml
from distcpm.model.readers.examples import example_names, example_text
from distcpm.model.schema.bonds import Bond
from distcpm.model.schema.cell_types import CellType
from distcpm.model.schema.chemicals import Chemical
from distcpm.model.schema.lattice import EDGES, Lattice
from distcpm.model.schema.model import Model
from distcpm.model.schema.openings import Opening
from distcpm.model.schema.regions import Source, Wall
from distcpm.model.schema.tables import Fluid, Output
from distcpm.potts.settings import Potts

__all__ = [
    "EDGES",
    "Bond",
    "CellType",
    "Chemical",
    "Fluid",
    "Lattice",
    "Layout",
    "Model",
    "Opening",
    "Output",
    "Potts",
    "Source",
    "Wall",
    "cell_warnings",
    "example_names",
    "example_text",
    "import_project",
    "load_model",
    "model_files",
    "to_toml",
    "with_files",
]
