"""From a file, an example's name or a dict to a checked model."""

import os
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from distcpm.errors import InputError, ModelWarning
from distcpm.keys.problems import Problem, explain, shown, suggestion
from distcpm.keys.values import plain
from distcpm.model.compucell3d.project import PROJECT_SUFFIXES, read_project
from distcpm.model.files import file_remedy, with_absolute_files
from distcpm.model.geometry.image_sizes import size_from_images
from distcpm.model.geometry.layout import Layout
from distcpm.model.geometry.openings import check_openings
from distcpm.model.geometry.room import check_room
from distcpm.model.readers.examples import example_names, example_path
from distcpm.model.readers.overrides import apply_override, set_value
from distcpm.model.readers.toml import read_toml
from distcpm.model.schema.model import Model
from distcpm.model.toml_text import toml_text
from distcpm.model.units.conversion import Conversion


def load_model(
    source: str | Path | Mapping[str, Any] | Model, overrides: Sequence[str] | Mapping[str, Any] = ()
) -> Model:
    """Read and check a model, and every file that it names.

    Args:
        source: A TOML file, a CompuCell3D project or its XML, a shipped example's name, a dict laid out like
            the file, or a Model. The files that it names are found from the model file's folder, or else
            from the current one.
        overrides: Settings such as "fluid.viscosity=100", or a dict such as {"fluid.viscosity": 100}.

    Returns:
        The frozen Model. Its numbers are in lattice units, however they were written.

    Raises:
        InputError: If anything is wrong. The message names the key.
    """
    data: Any = source
    origin, folder = "model", Path()
    if isinstance(source, str | os.PathLike):
        path = _model_path(os.fspath(source))
        data = _imported(path) if path.suffix.lower() in PROJECT_SUFFIXES else read_toml(path)
        origin, folder = str(path), path.parent
    elif not isinstance(source, Mapping | Model):
        raise InputError(f"a model is a file name, an example's name or a dict, not {shown(source)}.")
    settings = [overrides] if isinstance(overrides, str) else list(overrides)
    conversion = None
    try:
        data = plain(data)
        for setting in settings:
            if isinstance(overrides, Mapping):
                set_value(data, str(setting), plain(overrides[setting]))
            else:
                apply_override(data, setting)
        if settings:
            origin += " with " + ", ".join(map(shown, settings))
        conversion = Conversion(data)
        conversion.convert_lengths()
        size_from_images(data, folder, conversion.site_um)
        conversion.convert_the_rest()
        model = with_absolute_files(Model.model_validate(data), folder)
        layout = Layout(model)
        check_room(layout)
        check_openings(layout)
    except (ValidationError, InputError, Problem) as error:
        message = explain(error) if isinstance(error, ValidationError) else str(error)
        raise InputError(
            f"{origin}: {message}{conversion.remarks_on(message) if conversion else ''}"
        ) from None
    return model


def import_project(source: str | Path) -> str:
    """A CompuCell3D project as the text of a model file that gives the same run."""
    path = _model_path(os.fspath(source))
    if path.suffix.lower() not in PROJECT_SUFFIXES:
        raise InputError(f"{path}: a CompuCell3D project ends in {' or '.join(PROJECT_SUFFIXES)}.")
    load_model(path)
    project = read_project(path)
    remarks = [f"Imported from the CompuCell3D project {path.name}.", *project.notes]
    lines = [f"# {line}" for remark in remarks for line in textwrap.wrap(remark, 108)]
    return "\n".join([*lines, "", toml_text(project.tables)])


def _imported(path: Path) -> dict[str, Any]:
    project = read_project(path)
    for note in project.notes:
        warnings.warn(f"{path.name}: {note}", ModelWarning, stacklevel=3)
    return project.tables


def _model_path(name: str) -> Path:
    path = Path(os.path.expanduser(name))
    # A folder does not hide an example: a run's output is often named after its model.
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if name in example_names():
        return example_path(name)
    if os.path.isdir(path) and len(projects := list(path.glob("*.cc3d"))) == 1:
        return projects[0]
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder. Give a model file or an example's name.")
    remedy = file_remedy(path)
    if len(path.parts) == 1 and not remedy.startswith("Did"):
        remedy = f"Nor is it an example. {suggestion(path.stem, example_names())}"
    raise InputError(f"there is no model file {shown(name)}. {remedy}")
