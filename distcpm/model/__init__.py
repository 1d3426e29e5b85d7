"""What the user asks for: the schema, shapes and file readers. Needs neither numba nor MPI."""

from distcpm.model.examples import example_names, example_text
from distcpm.model.files import model_files, with_files
from distcpm.model.lattice import EDGES, Lattice
from distcpm.model.layout import Layout
from distcpm.model.load import load_model
from distcpm.model.regions import Source, Wall
from distcpm.model.schema import Model
from distcpm.model.tables import CellType, Chemical, Fluid, Output, Potts
from distcpm.model.toml import to_toml

__all__ = [
    "EDGES",
    "CellType",
    "Chemical",
    "Fluid",
    "Lattice",
    "Layout",
    "Model",
    "Output",
    "Potts",
    "Source",
    "Wall",
    "example_names",
    "example_text",
    "load_model",
    "model_files",
    "to_toml",
    "with_files",
]
