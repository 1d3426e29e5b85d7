"""The 3D view, and the way up, judged by the pixels."""

import numpy as np
import pytest
from matplotlib.quiver import Quiver

from distcpm import InputError, plots
from distcpm.plots import view3d
from tests.output.scenes import channel, live, make_model, snapshot, write_channel

pytestmark = pytest.mark.filterwarnings("error")
ORANGE, BLUE = 2, 3  # the first two types


def frame_with(types, field=None):
    model = make_model(types.shape, ("a", "b"), () if field is None else ("dye",), fluid=False)
    fields = None if field is None else {"dye": field}
    return live(snapshot(model, 0, np.where(types == 4, -1, types), types, fields), model)


def pixels(figure):
    """The rows and columns of the orange ones, and of the blue ones."""
    if legend := figure.axes[0].get_legend():
        legend.remove()
    figure.set_dpi(40)
    figure.canvas.draw()
    red, _, blue, _ = np.asarray(figure.canvas.buffer_rgba()).astype(int).transpose(2, 0, 1)
    return np.argwhere(red > blue + 70), np.argwhere(blue > red + 60)


@pytest.mark.parametrize("y_down", [False, True])
def test_a_near_cell_hides_a_far_one(y_down):
    types = np.zeros((20, 20, 20), int)
    types[:, :2], types[3:7, 3:5, 8:12] = ORANGE, BLUE  # a sheet at y = 0, and a cell just behind it
    orange, blue = pixels(plots.plot_3d(frame_with(types), y_down=y_down))
    assert len(orange) > 1000 and (len(blue) > 100 if y_down else len(blue) == 0)


@pytest.mark.parametrize("most", [128**3, 12**3])
def test_a_cell_shows_through_its_tube_with_x_to_the_right_and_z_up(monkeypatch, most):
    monkeypatch.setattr(view3d, "_MOST_SAMPLES", most)
    _, y, z = np.indices((30, 20, 20)) - 9.5
    types = 4 * (np.hypot(y, z) > 8)
    types[4:8, 8:12, 6:10], types[20:24, 8:12, 12:16] = ORANGE, BLUE
    orange, blue = pixels(plots.plot_3d(frame_with(types)))
    assert len(orange) == pytest.approx(len(blue), rel=0.15) and len(blue) > 200
    assert (np.sign(blue.mean(axis=0) - orange.mean(axis=0)) == [-1, 1]).all()


@pytest.mark.parametrize(
    ("outside", "inside", "names"),
    [
        (0, 8, ["above 2", "above 4", "above 6"]),
        (8, 0, ["below 6", "below 4", "below 2"]),
        (3, 3, ["3 throughout"]),
    ],
)
def test_shells_enclose_a_peak_or_a_hollow(outside, inside, names):
    field = np.full((8, 8, 8), float(outside))
    field[2:4, 2:4, 2:4] = inside
    (ax,) = plots.plot_3d(frame_with(np.zeros(field.shape, int), field), "dye").axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names
    width = 8 if inside == outside else 2
    assert len(ax.collections[-1].get_paths()) == len(names) * 3 * width**2  # three sides of a cube each


def test_an_empty_lattice_is_drawn_and_a_flat_one_refused():
    assert not any(map(len, pixels(plots.plot_3d(frame_with(np.zeros((3, 200, 2), int))))))
    with pytest.raises(InputError, match="plot_cells"):
        plots.plot_3d(frame_with(np.zeros((4, 4), int)))


def test_y_down_shows_even_a_tall_lattice_as_its_image():
    image = np.zeros((40, 10), int)  # rows and columns
    image[:5, :5], image[-5:, -5:] = ORANGE, BLUE
    orange, blue = pixels(plots.plot_cells(frame_with(image.T), y_down=True))
    down, across = blue.mean(axis=0) - orange.mean(axis=0)
    assert down / across == pytest.approx(35 / 5, rel=0.1) and down > 0


def test_y_down_turns_the_arrows_too():
    model = make_model((16, 16), types=())
    scene = channel(model, 0)
    scene.columns["velocity"][:] = (0, 0.01)
    (arrows,) = plots.plot_flow(live(scene, model), y_down=True).findobj(Quiver)
    assert arrows.angles == "uv" and (arrows.V[~arrows.Umask] < 0).all()


def test_y_down_reaches_every_slice_of_a_run(tmp_path, monkeypatch):
    run, figures = write_channel(tmp_path, make_model((16, 12)), steps=[0, 10]), []
    monkeypatch.setattr(plots.files, "_save", lambda figure, _: figures.append(figure))
    monkeypatch.setattr(
        plots.files.Film, "write_gif", lambda film, path: (figures.append(film.figure), path.touch())
    )
    plots.plot_run(run, y_down=True)
    figures.append(plots.plot_summary(run, y_down=True))
    assert [ax.yaxis_inverted() for figure in figures for ax in figure.axes if ax.images] == [True] * 7


def test_an_unknown_chemical_is_refused_in_3d(run):
    with pytest.raises(InputError, match="'dye'"):
        plots.plot_3d(run, "die")
