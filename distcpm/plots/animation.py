"""A slice through time, on one colour scale."""

import io
from base64 import b64encode
from pathlib import Path

import numpy as np
from matplotlib import rcParams
from matplotlib.animation import FuncAnimation
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from distcpm.output.frame import Frame
from distcpm.output.lab_units import concentration_unit
from distcpm.output.layout import FORMAT_VERSION
from distcpm.output.selection import RunLike, history, run_of
from distcpm.plots import slices
from distcpm.plots.canvas import Canvas, slice_inches
from distcpm.plots.labels import set_title
from distcpm.plots.plane import choose_plane
from distcpm.plots.style import freeze_layout, new_figure

_MOST_FRAMES = 60
_DPI = 110


def animate(
    source: RunLike,
    field: str | None = None,
    *,
    step: int | None = None,
    plane: str | None = None,
    limits: tuple[float, float] | None = None,
    y_down: bool = False,
) -> FuncAnimation:
    """Animate a chemical, or else the cells, in up to 60 evenly spread frames.

    Args:
        source: A run, or its folder.
        field: The chemical. Default: the first.
        step: The last step to include. Default: the run's last.
        plane: The slice of a 3D run, such as "z" or "y=12". Default: through the middle.
        limits: The ends of the colour scale. Default: from the data.
        y_down: Show the lattice as an image viewer does, with y downwards.

    Returns:
        The matplotlib animation. As the last line of a notebook's cell, it plays there.
    """
    return _NotebookAnimation(Film(source, field, step, plane, limits, y_down))


class _NotebookAnimation(FuncAnimation):
    """Plays in a notebook as a GIF, which needs neither ffmpeg nor JavaScript."""

    def __init__(self, film: "Film") -> None:
        super().__init__(film.figure, film.show, film.frames, interval=film.milliseconds)
        self._film = film

    def _repr_html_(self) -> str:
        if rcParams["animation.html"] != "none":  # the user has chosen a player
            return super()._repr_html_()  # type: ignore[misc]
        gif = io.BytesIO()
        self._film.write_gif(gif)
        return f'<img alt="Animation" src="data:image/gif;base64,{b64encode(gif.getvalue()).decode()}">'


class Film:
    def __init__(
        self,
        source: RunLike,
        field: str | None,
        step: int | None,
        plane: str | None,
        limits: tuple[float, float] | None = None,
        y_down: bool = False,
    ) -> None:
        self.frames = history(run_of(source), step, _MOST_FRAMES)
        self.milliseconds = min(400, max(100, 4000 // len(self.frames)))
        last = self.frames[-1]
        cut, self._chemical = choose_plane(last.model, plane, y_down), slices.choose_chemical(last, field)
        scale = None if limits is None else slices.given_scale(limits)
        self.figure = new_figure(slice_inches(cut))
        self.figure.set_dpi(_DPI)
        self.figure.set_layout_engine("constrained", rect=(0.02, 0.03, 0.96, 0.93))  # nothing crops it later
        self._canvas = Canvas(self.figure.add_subplot(), cut)
        kinds, spans = set(), []
        for frame in self.frames:
            types = cut.read(frame, "types")
            kinds.update(np.unique(types).tolist())
            if self._chemical is not None and scale is None:
                spans.append(slices.span(slices.concentration(frame, cut, self._chemical, types)))
        if self._chemical is not None:
            scale = scale or slices.fitting_scale(spans)
            label = concentration_unit(last.model, self._chemical).label("concentration")
            self._canvas.add_colour_bar(label, scale, slices.CONCENTRATION_COLOURS)
        self._canvas.add_key(last, sorted(kinds))
        self.show(last)
        freeze_layout(self.figure)  # or the slice would jitter as its title changes

    def show(self, frame: Frame) -> tuple[()]:
        canvas = self._canvas
        types = canvas.show_bodies(frame)
        if self._chemical is not None:
            canvas.show_quantity(slices.concentration(frame, canvas.plane, self._chemical, types))
        set_title(canvas.ax, slices.slice_title(frame, canvas.plane, self._chemical))
        return ()

    def write_gif(self, path: Path | io.BytesIO) -> None:
        screen, pictures = FigureCanvasAgg(self.figure), []
        for frame in self.frames:
            self.show(frame)
            screen.draw()
            pictures.append(Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB"))
        palette = _shared_palette(pictures)
        first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
        first.save(
            path,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=[*[self.milliseconds] * len(rest), 1000],
            loop=0,
            comment=f"distcpm format_version {FORMAT_VERSION}",
        )


def _shared_palette(pictures: list[Image.Image]) -> Image.Image:
    """With a palette for each picture, equal values would flicker between colours."""
    samples = np.concatenate([np.asarray(picture)[::3, ::3] for picture in pictures])
    palette = Image.fromarray(samples).quantize(255, Image.Quantize.MEDIANCUT)
    colours = np.array(palette.getpalette(), np.uint8).reshape(-1, 3)
    colours[colours.min(axis=1) >= 248] = 255  # Pillow matches colours coarsely, and would grey the paper
    palette.putpalette(colours.tobytes())
    return palette
