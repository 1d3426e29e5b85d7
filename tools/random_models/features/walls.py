"""Walls of each shape."""

from typing import Any

import numpy as np

from tools.random_models.draft import Draft
from tools.random_models.features.flow import sliding


def banks(draft: Draft) -> None:
    """Line some edges with a wall, which may slide."""
    for axis, upper in draft.blind_edges:
        if draft.shape[axis] > 2 and draft.chance(0.2):
            low, high, depth = [0] * draft.dim, list(draft.shape), draft.pick(1, 2, 3)
            low[axis], high[axis] = (high[axis] - depth, high[axis]) if upper else (0, depth)
            moves = {"velocity": sliding(draft, axis)} if draft.fluid and draft.chance(0.3) else {}
            _build(draft, draft.block(low, high), {"shape": "box", **draft.turn.box(low, high), **moves})


def tube(draft: Draft) -> None:
    if min(draft.shape) > 2 and draft.chance(0.25):
        axis = draft.openings[0][0][0] if draft.openings else draft.random.randrange(draft.dim)
        centre = [length / 2 + draft.pick(0, 0, 0.25, -0.5) for length in draft.shape]
        radius = min(np.delete(draft.shape, axis).tolist()) / 2 - draft.number(0.2, 1.5)
        entry = {"shape": "tube", "axis": draft.turn.axis(axis), "center": draft.turn.point(centre)}
        _build(draft, ~draft.ball(centre, radius, axis), entry | {"radius": radius})


def posts(draft: Draft) -> None:
    """Put balls, rods and boxes anywhere: also on edges, openings and periodic seams."""
    for _ in range(draft.pick(0, 0, 1, 2, 3)):
        centre, radius = draft.place(), draft.number(1, 5 if draft.dim == 2 else 3)
        keys = {"shape": draft.pick("sphere", "cylinder", "box")}
        if keys["shape"] == "box":
            low = np.floor(centre) - draft.pick(0, 0.25, 1)
            high = low + [draft.random.randint(2, 7) - draft.pick(0, 1) for _ in centre]
            if (high > 0.5).all():
                _build(draft, draft.block(low, high), keys | draft.turn.box(low, high))
            continue
        along = draft.random.randrange(3) if keys["shape"] == "cylinder" and draft.dim == 3 else None
        keys |= {"center": draft.turn.point(centre), "radius": radius}
        keys |= {} if along is None else {"axis": draft.turn.axis(along)}
        _build(draft, draft.ball(centre, radius, along), keys)


def _build(draft: Draft, sites: np.ndarray, entry: dict[str, Any]) -> None:
    if draft.occupy(sites):
        draft.walls |= sites
        draft.add("walls", entry)
