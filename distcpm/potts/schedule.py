"""The tasks of a phase, in an order that lets threads work side by side.

What a phase does is fixed by the model: each layer sweeps its strips in turn and takes its changes back, and
then all are applied. Threads only do at once what shares no body, so they cannot change the result.
"""

from typing import NamedTuple

import numpy as np

from distcpm.potts.spans import Planes

TRIM, SWEEP, POST, UNDO, REDO = (1 << bit for bit in range(5))
BORDERS, INTERIOR, ENDING = range(3)
# `after` is the task up to which all must be done. The strips are counted in the order of their turns.
TASK = np.dtype(
    [(name, "i8") for name in ("actions", "layer", "first", "last", "at_border", "after")], align=True
)


class Schedule(NamedTuple):
    tasks: np.ndarray
    parts: np.ndarray  # by colour: where the borders, the interior and the ending begin, and where that ends


class Room(NamedTuple):
    """What decides which tasks may run at once."""

    length: int  # of the longest span, in planes
    period: int
    interior: Planes
    threads: int
    colours_of_strips: int  # 1 if a layer's strips must be swept in turn


def plan_tasks(bounds: np.ndarray, strips: int, room: Room) -> Schedule:
    """`bounds` are those of this rank's layers."""
    tasks: list[tuple[int, ...]] = []
    parts, is_near = [], _nearness(bounds, room)
    is_inner = (room.interior[0] <= bounds[:-1]) & (bounds[1:] <= room.interior[1])
    whole = [(0, strips)]
    size = strips // room.colours_of_strips
    by_colour = [[(i, i + 1) for i in range(first, first + size)] for first in range(0, strips, size)]

    def add(actions: int, layers: list[int], pieces: list[tuple[int, int]], ends: np.ndarray) -> None:
        """Tasks that may all run at once. `ends` holds, by layer, the end of its tasks so far."""
        for layer, after in [(layer, ends[is_near[layer]].max()) for layer in layers]:
            tasks.extend((actions, layer, *piece, not is_inner[layer], after) for piece in pieces)
            ends[layer] = len(tasks)

    for colour in range(2):
        layers = np.arange(colour, len(is_inner), 2)
        for part, chosen in enumerate((layers[~is_inner[layers]], layers[is_inner[layers]], layers)):
            parts.append(len(tasks))
            ends, posts = np.zeros(len(is_inner), np.int64), POST * (part == BORDERS)
            for group in _far_apart(chosen, is_near) if room.threads > 1 else [chosen.tolist()]:
                if room.colours_of_strips == 1:
                    add(
                        REDO if part == ENDING else TRIM | SWEEP | UNDO | posts * (room.threads == 1),
                        group,
                        whole,
                        ends,
                    )
                    continue
                if part != ENDING:
                    add(TRIM, group, whole, ends)
                for actions in (REDO,) if part == ENDING else (SWEEP, UNDO):
                    for pieces in by_colour:
                        add(actions, group, pieces, ends)
            for layer in chosen.tolist() if posts and room.threads > 1 else ():
                tasks.append((POST, layer, 0, strips, True, len(tasks)))  # they share the outbox
        parts.append(len(tasks))
    return Schedule(np.array(tasks, TASK), np.reshape(parts, (2, 4)))


def layers_at_once(bounds: np.ndarray, room: Room) -> int:
    """About how many of one colour may be swept side by side."""
    layers = np.arange(0, len(bounds) - 1, 2)
    return len(layers) // max(len(_far_apart(layers, _nearness(bounds, room))), 1)


def _nearness(bounds: np.ndarray, room: Room) -> np.ndarray:
    """By layer and layer: whether one body may lie in both."""
    starts, stops = bounds[:-1], bounds[1:]
    gaps = [
        np.maximum(starts[:, None] + shift - stops, starts - stops[:, None] - shift)
        for shift in (-room.period, 0, room.period)
    ]
    return np.min(gaps, axis=0) < room.length


def _far_apart(layers: np.ndarray, is_near: np.ndarray) -> list[list[int]]:
    groups: list[list[int]] = []
    for layer in layers.tolist():
        if group := next((group for group in groups if not is_near[layer, group].any()), None):
            group.append(layer)
        else:
            groups.append([layer])
    return groups
