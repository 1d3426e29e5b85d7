"""The names in a run's folder and in its HDF5 files. docs/output.md describes them."""

import re
from pathlib import Path

import numpy as np

FORMAT_VERSION = 3

INDEX = "run.vtkhdf"
CHECKPOINT = "checkpoint.h5"
LOCK = "run.lock"
FRAMES = "frames"
BUNDLES = "bundles"
CHECKPOINTS = "checkpoints"
INPUTS = "inputs"
UNFINISHED = ".unfinished"  # the suffix of a file until it is renamed into place

FRAME_FILE = re.compile(r"step_(\d{9,})\.h5")
PARTS_FOLDER = re.compile(r"step_(\d{9,})\.[0-9a-f]{8}")
PART_FILE = re.compile(r"part_(\d{4,}|all)\.h5")
BUNDLE_FILE = re.compile(r"steps_\d{9,}_\d{9,}_level_\d+\.h5")
INPUT_FILE = re.compile(r"mask_[0-9a-f]{16}(\.\w+)?")

IDS = "lattice/ids"
TYPES = "lattice/types"
LABELS = "lattice/labels"
ROWS = "rows"
FLOW_FIELDS = ("velocity", "pressure", "wall_shear")


def step_name(step: int) -> str:
    return f"step_{step:09d}"


def frame_path(step: int) -> Path:
    """Relative to the run's folder."""
    return Path(FRAMES, f"{step_name(step)}.h5")


def bundle_path(first: int, last: int, level: int) -> Path:
    return Path(BUNDLES, f"steps_{first:09d}_{last:09d}_level_{level}.h5")


def is_lattice(dataset: str) -> bool:
    """Lattice datasets are split among the parts by planes, and all others by rows."""
    return dataset.startswith(("lattice/", "flow/"))


def field_dataset(chemical: str) -> str:
    return f"lattice/{escape(chemical)}"


def flow_dataset(name: str, in_lab_units: bool = False) -> str:
    return f"flow/lab_{name}" if in_lab_units else f"flow/{name}"


def flow_types(in_lab_units: bool = False) -> dict[str, np.dtype]:
    """By dataset. The velocity has three components in 2D too, as VTK's vectors must."""
    return {
        flow_dataset(name, in_lab_units): np.dtype(("f4", (3,)) if name == "velocity" else "f4")
        for name in FLOW_FIELDS
    }


def column_dataset(column: str) -> str:
    return f"cells/{escape(column)}"


def concentration_dataset(chemical: str) -> str:
    return f"concentrations/{escape(chemical)}"


def escape(name: str) -> str:
    """A user's name as one link of an HDF5 path; `urllib.parse.unquote` undoes it."""
    # VTK gives meaning to arrays such as vtkGhostType.
    return re.sub(r"[%/\x00-\x1f]|^(?=(?:ids|types|\.)\Z|vtk).", lambda found: f"%{ord(found[0]):02X}", name)
