"""From a file, an example's name or a dict to a checked model."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from distcpm.errors import InputError
from distcpm.keys.problems import Problem, explain, shown, suggestion
from distcpm.keys.values import plain
from distcpm.model.files import file_remedy, with_absolute_files
from distcpm.model.geometry.layout import Layout
from distcpm.model.geometry.openings import check_openings
from distcpm.model.geometry.room import check_room
from distcpm.model.readers.examples import example_names, example_path
from distcpm.model.readers.overrides import apply_override
from distcpm.model.readers.toml import read_toml
from distcpm.model.schema.model import Model


def load_model(source: str | Path | Mapping[str, Any] | Model, overrides: Sequence[str] = ()) -> Model:
    """Read and check a model, and every file that it names.

    Args:
        source: A TOML file, a shipped example's name, a dict laid out like the file, or a Model.
            The files that it names are found from the model file's folder, or else from the current one.
        overrides: Settings such as "fluid.viscosity=100".

    Returns:
        The frozen Model.

    Raises:
        InputError: If anything is wrong. The message names the key.
    """
    data: Any = source
    origin, folder = "model", Path()
    if isinstance(source, str | os.PathLike):
        path = _model_path(os.fspath(source))
        data, origin, folder = read_toml(path), str(path), path.parent
    elif not isinstance(source, Mapping | Model):
        raise InputError(f"a model is a file name, an example's name or a dict, not {shown(source)}.")
    settings = [overrides] if isinstance(overrides, str) else list(overrides)
    try:
        data = plain(data)
        for setting in settings:
            apply_override(data, setting)
        if settings:
            origin += " with " + ", ".join(map(shown, settings))
        model = with_absolute_files(Model.model_validate(data), folder)
        layout = Layout(model)
        check_room(layout)
        check_openings(layout)
    except ValidationError as error:
        raise InputError(f"{origin}: {explain(error)}") from None
    except (InputError, Problem) as error:
        raise InputError(f"{origin}: {error}") from None
    return model


def _model_path(name: str) -> Path:
    path = Path(os.path.expanduser(name))
    # A folder does not hide an example: a run's output is often named after its model.
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if name in example_names():
        return example_path(name)
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder. Give a model file or an example's name.")
    remedy = file_remedy(path)
    if len(path.parts) == 1 and not remedy.startswith("Did"):
        remedy = f"Nor is it an example. {suggestion(path.stem, example_names())}"
    raise InputError(f"there is no model file {shown(name)}. {remedy}")
