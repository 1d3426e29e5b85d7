import numpy as np
import pytest

from distcpm.output import blocks
from distcpm.plots import plot_flow, plot_flow_profile, plot_profile, plot_totals
from tests.output.scenes import EDGE, channel, dye, live, make_model, shear, write_channel

# Each site moves with the centre of its particle.
SPEEDS = np.where(np.arange(20) < EDGE, np.nan, shear(np.arange(20) // EDGE * EDGE + EDGE / 2))


def curves(ax):
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    return {name: line.get_ydata() for name, line in zip(names, ax.lines, strict=True)}


@pytest.mark.parametrize("plane", [None, "x"])
def test_close_frames_give_the_flow_by_displacement(run, plane):
    ax = plot_flow_profile(run, plane=plane).axes[0]
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), SPEEDS)
    assert ax.get_xlabel() == "y (sites)" and ax.get_ylabel().startswith("x velocity")


def test_distant_frames_and_a_live_one_give_the_velocity_column(tmp_path):
    model = make_model((32, 20))
    for source in (write_channel(tmp_path, model, (0, 1000)), live(channel(model, 0), model)):
        np.testing.assert_allclose(plot_flow_profile(source).axes[0].lines[-1].get_ydata(), SPEEDS / 2)


def test_the_map_has_the_speed_and_its_direction(run):
    ax = plot_flow(run).axes[0]
    speed, (arrows,) = ax.images[-1].get_array(), ax.collections
    assert speed[13:15, 24].mean() == pytest.approx(shear(14), rel=0.01)
    assert speed.mask[:EDGE].all() and "10–20" in ax.get_title("left")
    assert (arrows.U[~arrows.Umask] > 0).all() and not arrows.V[~arrows.Umask].any()


@pytest.mark.parametrize(
    ("axis", "plane", "across"), [(None, None, (1, 2)), ("z", None, (0, 1)), ("y", "z=3", 0)]
)
def test_a_profile_is_the_mean_over_the_fluid(run, monkeypatch, axis, plane, across):
    monkeypatch.setattr(blocks, "_SITES_AT_ONCE", 2000)
    drawn = curves(plot_profile(run, axis=axis, plane=plane).axes[0])
    assert list(drawn) == ["0", "10", "20"]
    values = np.ma.masked_where(run.at(10).types != 1, dye((32, 20, 16), 10))
    np.testing.assert_allclose(drawn["10"], (values[..., 3] if plane else values).mean(across).filled(np.nan))


def test_without_chemicals_a_profile_shows_the_types():
    model = make_model((32, 20), ("a", "b"), (), fluid=False)
    drawn = curves(plot_profile(live(channel(model, 0), model)).axes[0])
    assert drawn["a"].tolist() == [0] * 8 + [4 / 20] * 4 + [0] * 20 and not drawn["b"].any()


def test_totals_run_up_to_the_step(run):
    counts, ledger, observed = plot_totals(run, step=10).axes
    assert curves(counts)["a"].tolist() == [1, 1]
    amounts = {name: list(values) for name, values in curves(ledger).items()}
    assert amounts == {"total": [5, 5 - 1 / 30], "initial": [5, 5], "decay": [0, -1 / 30]}
    assert observed.lines[0].get_xydata().tolist() == [[0, 0], [5, 5 / 7], [10, 10 / 7]]
