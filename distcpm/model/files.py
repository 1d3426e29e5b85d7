"""The files that a model names."""

import os
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from distcpm.keys.problems import Key, Problem, shown, suggestion
from distcpm.model.schema.image_keys import ImageFile, image_keys
from distcpm.model.schema.model import Model


def model_files(model: Model, sources_only: bool = False) -> list[Path]:
    """Each file once. Those of sources are the only ones that a run reads after step 0."""
    sources = [source for chemical in model.chemicals.values() for source in chemical.sources]
    entries = sources if sources_only else [*model.walls, *model.cells, *sources]
    files = [entry.file for entry in entries if isinstance(entry, ImageFile)]
    initial = [] if sources_only else [chemical.initial_file for chemical in model.chemicals.values()]
    files += [image_keys(image).file for image in initial if image]
    return list(dict.fromkeys(map(Path, files)))


def with_files(model: Model, mapping: Mapping[Any, str | Path]) -> Model:
    """The model with the paths in the mapping replaced. No file is read."""
    moves = {Path(old): str(new) for old, new in mapping.items()}
    return _renamed(model, lambda key, file: moves.get(Path(file), file))


def with_absolute_files(model: Model, folder: Path) -> Model:
    return _renamed(model, lambda key, file: str(locate(key, file, folder)))


def _renamed(model: Model, rename: Callable[[Key, str], str]) -> Model:
    def one(entry: Any, key: Key) -> Any:
        if isinstance(entry, ImageFile):
            return entry.model_copy(update={"file": rename((*key, "file"), entry.file)})
        return rename(key, entry) if isinstance(entry, str) else entry

    def each(entries: list[Any], *key: str) -> list[Any]:
        return [one(entry, (*key, number)) for number, entry in enumerate(entries)]

    chemicals = {}
    for name, chemical in model.chemicals.items():
        image = one(chemical.initial_file, ("chemicals", name, "initial_file"))
        sources = each(chemical.sources, "chemicals", name, "sources")
        chemicals[name] = chemical.model_copy(update={"sources": sources, "initial_file": image})
    walls, cells = each(model.walls, "walls"), each(model.cells, "cells")
    return model.model_copy(update={"walls": walls, "cells": cells, "chemicals": chemicals})


def locate(key: Key, file: str, folder: Path) -> Path:
    # A model may come from Windows, with backslashes, or from macOS, which decomposes accents.
    portable = file.replace("\\", "/")
    spellings = [
        file,
        portable,
        unicodedata.normalize("NFC", portable),
        unicodedata.normalize("NFD", portable),
    ]
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]
    for path in paths:
        if os.path.isfile(path):
            return path.parent.resolve() / path.name
    raise Problem(key, f"there is no file {shown(str(paths[0]))}. {file_remedy(paths[0])}", file)


def file_remedy(path: Path) -> str:
    try:
        offer = suggestion(path.name, [name for name in os.listdir(path.parent) if name != path.name])
    except (OSError, ValueError):
        offer = ""
    return offer if offer.startswith("Did") else "Check the path."
