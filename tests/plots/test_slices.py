import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from distcpm.model import load_model
from distcpm.plots import plot_cells, plot_concentration
from distcpm.plots.outlines import outline
from distcpm.plots.plane import choose_plane
from distcpm.plots.slices import fitting_scale
from tests.output.scenes import channel, dye, live, make_model


def test_each_site_is_painted_at_its_coordinates(run):
    figure = plot_cells(run)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    for point, colour in [((10, 10), [230, 159, 0]), ((22, 2), [154] * 3), ((22, 14), [232, 241, 248])]:
        x, y = figure.axes[0].transData.transform(point).astype(int)
        assert pixels[y, x, :3].tolist() == colour


@pytest.mark.parametrize(
    ("plane", "region", "labels"),
    [(None, np.s_[:, :, 8], "xy"), (" Y = 9", np.s_[:, 9], "xz"), ("yz", np.s_[16], "yz")],
)
def test_concentration_shows_the_chosen_slice_in_the_fluid(run, plane, region, labels):
    ax = plot_concentration(run.folder, step=10, plane=plane).axes[0]
    image, fluid = ax.images[-1], run.at(10).types[region] == 1
    expected = np.where(fluid, dye((32, 20, 16), 10)[region], np.nan)
    np.testing.assert_array_equal(image.get_array().filled(np.nan).T, expected)
    assert image.colorbar.vmax == np.nanmax(expected)
    assert ax.get_xlabel()[0] + ax.get_ylabel()[0] == labels


def test_a_live_frame_draws_on_given_axes():
    model, figure = make_model((16, 12)), Figure()
    ax = figure.subfigures(1, 2)[0].add_subplot()
    assert plot_concentration(live(channel(model, 0), model), limits=(0, 99), ax=ax) is figure
    assert ax.images[-1].get_clim() == (0, 99)


def test_a_long_lattice_lies_flat_and_is_sampled_and_stretched():
    model = make_model((12, 5000))
    ax = plot_concentration(live(channel(model, 0), model)).axes[0]
    assert (ax.get_xlim(), ax.get_xlabel()) == ((0, 5000), "y (sites)")
    assert f"stretched ×{ax.get_aspect():g}" in ax.get_ylabel()
    assert ax.images[-1].get_array()[5, 100] == dye((12, 5000), 0)[5, 300]


@pytest.mark.parametrize(("length", "outlined"), [(64, True), (900, False)])
def test_particles_are_outlined_where_legible(length, outlined):
    model = make_model((length, 120), chemicals=())
    particles = plot_cells(live(channel(model, 0), model)).axes[0].lines[0]
    assert bool(len(particles.get_xdata())) == outlined


def test_the_default_plane_holds_the_flow():
    model = load_model({"lattice": {"shape": [40, 40, 20]}, "fluid": {"force": [0, 0, 0.1]}})
    assert choose_plane(model, None).caption == ", y = 20"


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 99))
def test_outlines_are_exactly_the_faces_between_unlike_sites(width, height, seed):
    ids = np.random.default_rng(seed).integers(0, 3, (width, height))
    expected = [(x, y + 0.5) for x in range(1, width) for y in range(height) if ids[x - 1, y] != ids[x, y]]
    expected += [(x + 0.5, y) for x in range(width) for y in range(1, height) if ids[x, y - 1] != ids[x, y]]
    drawn = []
    for start, stop, _ in outline(ids).T.reshape(-1, 3, 2):
        length = int(abs(stop - start).sum())
        drawn += [tuple(start + (face + 0.5) * ((stop - start) / length)) for face in range(length)]
    assert sorted(drawn) == sorted(expected)


@pytest.mark.parametrize(
    ("spans", "value", "place"),
    [
        ([(0.1, 2)], 1, 0.5),
        ([(1, 1.5)], 1.25, 0.5),
        ([(1, 1 + 1e-15)], 1, 1),
        ([(0, 0)], 0, 0),
        ([(0, 1), (0, 0.02), (0, 0.01)], 0.01, 0.1),
    ],
)
def test_the_colour_scale_suits_the_values(spans, value, place):
    assert fitting_scale(spans)(value) == pytest.approx(place)
