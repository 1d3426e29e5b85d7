"""A 3D run from outside. The faces are painted from back to front, so no display or GPU is needed."""

from collections.abc import Iterator
from math import ceil, prod

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from distcpm.errors import InputError
from distcpm.model.units.display import moment
from distcpm.output.frame import Frame, Region
from distcpm.output.lab_units import concentration_unit
from distcpm.output.selection import FrameLike, admits, cell_kinds, frame_of
from distcpm.plots.camera import Camera
from distcpm.plots.labels import add_legend, set_title, shown
from distcpm.plots.slices import CONCENTRATION_COLOURS, choose_chemical, span
from distcpm.plots.style import GOLDEN, MOST_LEGEND_ENTRIES, figure_of, type_colours
from distcpm.plots.surfaces import front_faces, lit

_MOST_SAMPLES = 128**3
_MOST_ALONG_AN_AXIS = 512
_SHELLS = {0.25: 0.15, 0.5: 0.22, 0.75: 0.35}  # opacity, by the share of a chemical's range that lies outside
_WALL_WHITENING = 0.6  # walls fill the background

Layer = tuple[np.ndarray, np.ndarray]  # the faces' corners, and their red, green, blue and opacity


def plot_3d(
    source: FrameLike, field: str | None = None, *, step: int | None = None, y_down: bool = False
) -> Figure:
    """Draw the cells of a 3D run in their walls, of which the near side is left out.

    Args:
        source: A run, its folder, or a frame.
        field: A chemical to add, as see-through shells at a quarter, a half and three quarters of its range.
        step: The frame's step. Default: the last.
        y_down: Show the lattice like a stack of images, with y towards you and z downwards.

    Returns:
        The matplotlib figure.
    """
    frame = frame_of(source, step)
    if frame.model.dim != 3:
        raise InputError("A 2D lattice has no 3D view. Draw it with plot_cells() or plot_concentration().")
    choose_chemical(frame, field)
    stride = max(
        ceil((prod(frame.shape) / _MOST_SAMPLES) ** (1 / 3)), ceil(max(frame.shape) / _MOST_ALONG_AN_AXIS)
    )
    region, camera = (slice(None, None, stride),) * 3, Camera(frame.shape, y_down, frame.model.scale)
    types, colours = frame.read("types", region), type_colours(frame)
    wall = frame.type_names.index("wall")
    colours[wall] += _WALL_WHITENING * (1 - colours[wall])
    layers = [_cells(frame, region, types, colours, camera), _walls(types == wall, colours[wall], camera)]
    present = np.intersect1d(types, [*cell_kinds(frame), wall])
    key = [(frame.type_names[kind], colours[kind]) for kind in present if len(present) <= MOST_LEGEND_ENTRIES]
    if field is not None:
        values = np.where(admits(frame, types, field), frame.field(field, region), np.nan)
        unit = concentration_unit(frame.model, field)
        for name, colour, layer in _shells(values * unit.factor, camera, unit.name):
            key.append((name, colour))
            layers.append(layer)

    ax = camera.new_axes()
    corners, paints = (np.concatenate(each) for each in zip(*layers, strict=True))
    order = np.argsort(corners.mean(axis=1) @ camera.towards)
    outlines = camera.project(np.minimum(stride * corners[order], frame.shape))
    # Smoothed edges would show as seams between the faces.
    style = {"facecolors": paints[order], "linewidths": 0, "antialiaseds": False, "rasterized": True}
    ax.add_collection(PolyCollection(outlines, **style), autolim=False)  # type: ignore[arg-type]
    if key:
        patches = [Patch(facecolor=colour) for _, colour in key]
        add_legend(ax, patches, [name for name, _ in key], loc="upper left", bbox_to_anchor=(1, 1))
    subject = shown(field) if field is not None else "Cells" if frame.model.types else "The lattice"
    set_title(
        ax,
        f"{subject} at {moment(camera.scale, frame.step)}"
        + (f", 1 site in {stride} along each axis" * (stride > 1)),
    )
    return figure_of(ax)


def _cells(frame: Frame, region: Region, types: np.ndarray, colours: np.ndarray, camera: Camera) -> Layer:
    faces = front_faces(np.isin(types, cell_kinds(frame)), camera.towards)
    # Each cell has its own shade, the same in every frame, so that neighbours of one type stand apart.
    shades = 0.7 + 0.4 * (frame.read("ids", region)[faces.sites] * GOLDEN % 1)
    return faces.corners, lit(colours[types[faces.sites]] * shades[:, None], faces, camera.towards_light)


def _walls(is_wall: np.ndarray, colour: np.ndarray, camera: Camera) -> Layer:
    """Only the wetted surfaces that face the camera, which opens a tube or a chamber like a doll's house."""
    faces = front_faces(is_wall, camera.towards, closed=False)
    seen = faces.normals @ camera.towards > 0
    return faces.corners[seen], lit(colour, faces, camera.towards_light)[seen]


def _shells(values: np.ndarray, camera: Camera, unit: str) -> Iterator[tuple[str, np.ndarray, Layer]]:
    """Round the peaks of a chemical that is mostly low, and round the hollows of one that is mostly high."""
    low, high = span(values)
    is_even = high - low <= 1e-9 * abs(high)  # rounding noise has no shape
    hollow = not is_even and np.nanmedian(values) > (low + high) / 2
    for depth, opacity in ({0.0: 0.2} if is_even else _SHELLS).items():
        share = 1 - depth if hollow else depth
        level, colour = low + share * (high - low), np.array(colormaps[CONCENTRATION_COLOURS](share)[:3])
        faces = front_faces(values <= level if hollow else values >= level, camera.towards)
        corners = faces.corners + 1e-3 * depth * camera.towards  # where shells meet, the inner one shows
        amount = f"{level:.{3 if is_even else 4}g} {unit}".rstrip()
        name = f"{amount} throughout" if is_even else f"{'below' if hollow else 'above'} {amount}"
        yield name, colour, (corners, lit(colour, faces, camera.towards_light, opacity))
