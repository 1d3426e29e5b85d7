"""Finds damage in a finished frame, by reading it back."""

from pathlib import Path

from distcpm.errors import RunError
from distcpm.output import layout
from distcpm.output.header import Header
from distcpm.parallel.world import World


def frame_damage(folder: Path, step: int, world: World) -> str | None:
    """What is wrong with the frame of this step, if anything. The ranks share its parts; all must call it."""
    found = None
    try:
        header = Header(folder / layout.frame_path(step))
        for part in header.parts[world.rank :: world.size]:
            with header.open_part(part) as file:
                for dataset in (file[name] for name in header.arrays):
                    for chunk in dataset.iter_chunks() if dataset.chunks and dataset.size else [()]:
                        dataset[chunk]  # each is compressed, and so has a checksum
    except RunError as error:
        found = str(error)
    return next(filter(None, world.allgather(found)), None)
