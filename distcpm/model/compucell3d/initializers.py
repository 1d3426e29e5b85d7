"""The steppables that place the first cells. A later one draws over an earlier one."""

import math
from pathlib import Path
from typing import Any

from distcpm.elementary import square
from distcpm.keys.problems import shown
from distcpm.keys.values import AXES, built_in_type
from distcpm.model.compucell3d.draft import MEDIUM, Draft
from distcpm.model.compucell3d.elements import Element
from distcpm.model.readers.text import read_text

_LARGEST_FILE = 2**30


def read_piff(draft: Draft, steppable: Element) -> None:
    if (name := steppable.first("PIFName")) is None:
        return steppable.refuse("PIFName is missing.")
    if not (file := draft.file(name)):
        return
    header, _, rows = read_text(Path(file), _LARGEST_FILE).lstrip().partition("\n")
    if "clusters" in header.casefold().split():
        cells = {
            tuple(words[:2])
            for words in map(str.split, rows.split("\n"))
            if words and words[0].isdigit() and int(words[0])
        }
        if len({cluster for cluster, *_ in cells}) < len(cells):
            name.refuse("its clusters of several compartments are not supported.")
    entry: dict[str, Any] = {"file": file, **draft.plane()}
    if renamed := {
        theirs: ours
        for theirs, ours in draft.names.items()
        if ours != (built_in_type(theirs) if ours == MEDIUM else theirs)
    }:
        entry["rename"] = renamed
    draft.data.setdefault("cells", []).append(entry)


def read_uniform(draft: Draft, steppable: Element) -> None:
    if not (regions := steppable.all("Region")):
        steppable.refuse("without a Region is not supported.")
    for region in regions:
        low, high = (
            draft.point(corner) if (corner := region.first(tag)) else [0, 0, 0]
            for tag in ("BoxMin", "BoxMax")
        )
        grid = _grid(region, _types(draft, region))
        period = grid["edge"] + grid.get("gap", 0)
        counts = [math.ceil((last - first) / period) for first, last in zip(low, high, strict=True)]
        if min(counts) < 1:
            draft.note(
                region, "makes no cells, as in CompuCell3D, since BoxMax is not above BoxMin on every axis."
            )
            continue
        if not all(0 <= first < size for first, size in zip(low, draft.size, strict=True)):
            region.refuse("BoxMin lies outside the lattice.")
        # The last cubes may overhang the box.
        ends = [
            min(first + (count - 1) * period + grid["edge"], size)
            for first, count, size in zip(low, counts, draft.size, strict=True)
        ]
        draft.data.setdefault("cells", []).append(grid | {"min": draft.flat(low), "max": draft.flat(ends)})


def read_blob(draft: Draft, steppable: Element) -> None:
    for region in (regions := steppable.all("Region")):
        if centre := region.first("Center"):
            _add_blob(draft, region, _grid(region, _types(draft, region)), draft.point(centre))
        else:
            region.refuse("Center is missing.")
    if regions:
        return draft.skip_inert(steppable, "Radius", "Width", "Gap", "CellSortInit", "Engulfment")
    draft.skip_inert(steppable, "Types", "Center")
    is_mixed = steppable.word("CellSortInit").casefold() == "yes"
    grid, middle = (
        _grid(steppable, _by_id(draft, steppable, 1 + is_mixed)),
        [float(size // 2) for size in draft.size],
    )
    if (engulfment := steppable.first("Engulfment")) is None:
        return _add_blob(draft, steppable, grid, middle)
    letter, period = engulfment.get("EngulfmentCoordinate").lower(), grid["edge"] + grid.get("gap", 0)
    if letter not in draft.flat(AXES):
        return engulfment.refuse(f"the lattice has no extent along {shown(letter)}.")
    axis, shape = draft.flat(AXES).index(letter), draft.flat(draft.size)
    # The cubes that reach the cutoff are the upper ones.
    border = math.ceil((engulfment.get_number("EngulfmentCutoff") - grid["edge"] + 1) / period) * period
    for attribute, key, corner in (("BottomType", "max", shape), ("TopType", "min", [0] * draft.dim)):
        half = {key: [*corner[:axis], min(max(border, 0), shape[axis]), *corner[axis + 1 :]]}
        _add_blob(draft, steppable, grid | half | {"types": [draft.type_in(engulfment, attribute)]}, middle)


def _add_blob(draft: Draft, region: Element, grid: dict[str, Any], centre: list[float]) -> None:
    """CompuCell3D keeps the cubes whose lower corners lie in the ball, and we go by their centres."""
    radius, period = region.whole("Radius"), grid["edge"] + grid.get("gap", 0)
    off_plane = sum(part * part for axis, part in enumerate(centre) if axis not in draft.axes)
    corners = zip(grid.get("min", [0] * draft.dim), grid.get("max", draft.flat(draft.size)), strict=True)
    nearest = [
        min((square(corner - middle) for corner in range(low, min(high, 1 << 15), period)), default=math.inf)
        for (low, high), middle in zip(corners, draft.flat(centre), strict=True)
    ]
    if radius < 0 or sum(nearest) + off_plane >= radius * radius:
        return draft.note(region, "makes no cells, since no cube's corner lies within its Radius.")
    ball = {
        "radius": math.sqrt(radius * radius - off_plane - 0.5) if off_plane else radius,
        "center": [part + grid["edge"] / 2 for part in draft.flat(centre)],
    }
    draft.data.setdefault("cells", []).append(grid | ball)


def _grid(region: Element, types: list[str]) -> dict[str, Any]:
    width, gap = region.whole("Width", 1), region.whole("Gap", 0)
    if width < 1 or gap < 0:
        region.refuse("Width must be at least 1, and Gap at least 0.")
    return {"shape": "grid", "edge": max(width, 1), "types": types} | ({"gap": gap} if gap > 0 else {})


def _types(draft: Draft, region: Element) -> list[str]:
    names = [name.strip() for name in region.word("Types").split(",")]
    if any(name == "Medium" or draft.names.get(name) == MEDIUM for name in names):
        region.refuse("the medium among its Types is not supported.")
    return draft.listed_types(region, region.word("Types")) or _by_id(draft, region, 1)


def _by_id(draft: Draft, element: Element, last: int) -> list[str]:
    names = [name for name, number in draft.type_ids.items() if 1 <= number <= last]
    if len(names) < last:
        element.refuse(f"it makes cells of the TypeIds 1 to {last}, and one of those is not declared.")
    return names
