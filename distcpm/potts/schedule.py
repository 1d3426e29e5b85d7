"""The tasks of a phase, in an order that lets threads work side by side.

What a phase does is fixed by the model: each layer sweeps its strips in turn and takes its changes back, and
then all are applied. Threads only do at once what shares no body, so they cannot change the result.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from distcpm.potts.board import TASK_FIELDS
from distcpm.potts.spans import Planes

TRIM, SWEEP, POST, UNDO, REDO = (1 << bit for bit in range(5))
BORDERS, INTERIOR, ENDING = range(3)
# The strips are counted in the order of their turns.
TASK = np.dtype(
    [*((name, "i8") for name in ("actions", "layer", "first", "last", "at_border")), *TASK_FIELDS], align=True
)


class Schedule(NamedTuple):
    tasks: np.ndarray
    parts: np.ndarray  # by colour: where the borders, the interior and the ending begin, and where that ends


class Room(NamedTuple):
    """What decides which tasks may run at once."""

    length: int  # of the longest span, in planes
    interior: Planes
    threads: int
    colours_of_strips: int  # 1 if a layer's strips must be swept in turn


def plan_tasks(bounds: np.ndarray, strips: int, room: Room) -> Schedule:
    """`bounds` are those of this rank's layers."""
    tasks: list[tuple[int, ...]] = []
    parts, apart = [], layers_apart(bounds, room.length)
    at_border = (bounds[:-1] < room.interior[0]) | (bounds[1:] > room.interior[1])
    size = strips // room.colours_of_strips

    def add_stage(actions: int, layers: np.ndarray, pieces: range, apart: int = 0) -> None:
        """Its tasks follow all the earlier ones, in any order."""
        after = len(tasks)
        for layer, first in product(layers.tolist(), pieces):
            tasks.append((actions, layer, first, first + pieces.step, at_border[layer], after, apart))

    whole = range(0, strips, strips)
    for colour in range(2):
        layers = np.arange(colour, len(at_border), 2)
        for part, chosen in enumerate((layers[at_border[layers]], layers[~at_border[layers]], layers)):
            parts.append(len(tasks))
            posts = POST * (part == BORDERS)
            if room.colours_of_strips == 1:
                add_stage(
                    REDO if part == ENDING else TRIM | SWEEP | UNDO | posts * (room.threads == 1),
                    chosen,
                    whole,
                    apart,
                )
            for group in _far_apart(chosen, apart) if room.colours_of_strips > 1 else ():
                if part != ENDING:
                    add_stage(TRIM, group, whole)
                for actions, first in product(
                    (REDO,) if part == ENDING else (SWEEP, UNDO), range(0, strips, size)
                ):
                    add_stage(actions, group, range(first, first + size))
            for number in range(len(chosen) if posts and room.threads > 1 else 0):
                add_stage(POST, chosen[number : number + 1], whole)  # in turn, as they share the outbox
        parts.append(len(tasks))
    return Schedule(np.array(tasks, TASK), np.reshape(parts, (2, 4)))


def layers_apart(bounds: np.ndarray, length: int) -> int:
    """How many of the next layers of its colour may share a body with a layer."""
    thinnest = int(np.diff(bounds).min(initial=length + 1))
    return max(-(-(length + thinnest) // (2 * thinnest)) - 1, 0) if length else 0


def _far_apart(layers: np.ndarray, apart: int) -> list[np.ndarray]:
    """In groups within which none is near another, even round a periodic axis."""
    evenly = len(layers) // (apart + 1) * (apart + 1)
    return [
        *(layers[first : evenly : apart + 1] for first in range(apart + 1 if evenly else 0)),
        *layers[evenly:, None],
    ]
