"""The model as a run's folder keeps it: with copies of the files that a resumed run still needs."""

import hashlib
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from distcpm.errors import InputError, RunError
from distcpm.model import Model, model_files, with_files
from distcpm.model.units.table import as_stored
from distcpm.output import layout
from distcpm.output.disk import make_folder, replace_file


def store_model(model: Model, folder: Path) -> dict[str, Any]:
    """Copy the masks of sources into the folder, and name the copies relative to it."""
    copies = {path: _copy(path, folder) for path in model_files(model, sources_only=True)}
    return with_files(model, copies).model_dump(mode="json")


def restore_model(stored: dict[str, Any], folder: Path) -> Model:
    try:
        model = Model.model_validate(stored | {key: as_stored(stored[key]) for key in {"units"} & {*stored}})
    except ValidationError as error:
        raise RunError(f"The model in {folder} is not one that this distcpm can read: {error}") from error
    return with_files(model, {path: folder / path for path in model_files(model)})


def _copy(original: Path, folder: Path) -> Path:
    """Named by content, so that a copy never replaces one that an earlier run still needs."""
    try:
        file = original.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read the mask {original}: {error.strerror}.") from error
    with file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        suffix = original.suffix if re.fullmatch(r"\.\w+", original.suffix) else ""
        copy = Path(layout.INPUTS, f"mask_{digest}{suffix}")
        make_folder(folder / layout.INPUTS)
        file.seek(0)
        replace_file(folder / copy, iter(lambda: file.read(2**20), b""))
    return copy
