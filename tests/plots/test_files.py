import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

from distcpm import plots
from distcpm.errors import InputError
from distcpm.output.header import Header
from distcpm.output.selection import spread
from distcpm.plots import files, profiles, view3d
from tests.output.scenes import channel, live, make_model, write_channel

pytestmark = pytest.mark.filterwarnings("error")
ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(files, "DPI", 40)


def test_a_large_run_gets_the_whole_set_from_planes_and_samples_alone(run, monkeypatch):
    read, sizes = Header.read, []

    def counted(header, name, ranges=None):
        values = read(header, name, ranges)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(Header, "read", counted)
    monkeypatch.setattr(profiles, "_MOST_SITES", 1000)
    monkeypatch.setattr(view3d, "_MOST_SAMPLES", 500)
    paths = plots.plot_run(run.folder)
    assert max(sizes) == 32 * 20
    assert sorted(paths) == sorted((run.folder / "plots").iterdir())
    assert [path.name.replace("_step20", "") for path in paths] == [
        "cells_z8.png",
        "concentration_dye_z8.png",
        "profile_dye_z8.png",
        "flow_z8.png",
        "flow_profile_z8.png",
        "view3d.png",
        "view3d_dye.png",
        "totals.png",
        "animation_dye_z8.gif",
    ]
    with Image.open(paths[-1]) as gif:
        pictures = [np.asarray(picture.convert("RGB")) for picture in ImageSequence.Iterator(gif)]
    first, _, last = pictures
    height, width, _ = first.shape
    assert first[0, 0].tolist() == [255, 255, 255]
    # On one scale the colour bar stays, while the fading dye darkens.
    assert np.array_equal(first[:, -width // 10 :], last[:, -width // 10 :])
    assert first[height // 3, 2 * width // 3, 1] > last[height // 3, 2 * width // 3, 1] + 60


def test_the_summary_spans_the_run(run):
    titles = [ax.get_title("left").removesuffix(", z = 8") for ax in plots.plot_summary(run).axes]
    assert titles == [
        *(f"dye at step {step}" for step in run.steps),
        "Flow over steps 10–20",
        "dye along x",
        "Flow profile over steps 10–20",
    ]


def test_one_frame_of_bare_medium(tmp_path):
    run = write_channel(tmp_path, make_model((6, 6, 1), (), (), fluid=False), steps=[0])
    assert [path.name for path in plots.plot_run(run)] == ["cells_z0_step0.png"]
    assert plots.summary_picture(run) == tmp_path / "summary.png"
    for draw, remedy in [
        (plots.plot_flow, r"\[fluid\]"),
        (plots.plot_concentration, "plot_cells"),
        (plots.plot_totals, "plot_cells"),
    ]:
        with pytest.raises(InputError, match=remedy):
            draw(run)


def test_names_stay_text(tmp_path):
    chemical, cell = r"../$\bad$", "_$a^$ \U0010fffd"
    run = write_channel(tmp_path / "run", make_model((16, 12), [cell], [chemical, "b"]), [0], ["$_$"])
    paths = plots.plot_run(run, tmp_path / "out", field=chemical)
    assert len(paths) == 3 and sorted(paths) == sorted((tmp_path / "out").iterdir())
    figure = plots.plot_totals(run)
    figure.draw_without_rendering()
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == "_$a^$ <U+10FFFD>"
    assert [ax.get_title("left") for ax in figure.axes[1::2]] == [f"Ledger of {chemical}", "$_$"]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"step": 12}, "Nearest: 10 and 20"),
        ({"step": "last"}, "Give a number"),
        ({"field": "die"}, "'dye'"),
        ({"plane": "w"}, "such as y=12"),
        ({"plane": "z=16"}, "0 to 15"),
        ({"plane": "z=-1"}, "0 to 15"),
    ],
)
def test_bad_options_name_the_remedy_and_write_nothing(run, tmp_path, options, remedy):
    with pytest.raises(InputError, match=remedy):
        plots.plot_run(run, tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("draw", "options", "remedy"),
    [
        (plots.plot_cells, {"plane": "x"}, "Leave out the plane"),
        (plots.plot_cells, {"step": 3}, "Leave out step"),
        (plots.plot_profile, {"axis": "z"}, "x or y"),
        (plots.plot_concentration, {"limits": (1, 0)}, "a lower and a higher"),
        (plots.animate, {}, "open_run"),
    ],
)
def test_bad_options_for_a_flat_frame(draw, options, remedy):
    model = make_model((16, 12))
    with pytest.raises(InputError, match=remedy):
        draw(live(channel(model, 0), model), **options)


def test_long_runs_are_sampled_from_first_to_last():
    picked = spread(range(5000), 60)
    assert (len(picked), picked[0], picked[-1], np.ptp(np.diff(picked))) == (60, 0, 4999, 1)


def test_the_manual_runs_without_touching_global_state(tmp_path):
    run = write_channel(tmp_path / "out", make_model((64, 8), types=()), steps=(0, 10))
    (snippet,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/pictures.md").read_text("utf-8"), re.DOTALL)
    script = (
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "import matplotlib; before = dict(dict.items(matplotlib.rcParams))\n"
        f"{snippet}\n"
        "assert dict(dict.items(matplotlib.rcParams)) == before\n"
        "assert not {'matplotlib.pyplot', 'numba', 'mpi4py.MPI'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=120)
    assert (tmp_path / "dye.pdf").read_bytes().startswith(b"%PDF")
    with Image.open(tmp_path / "dye.gif") as gif:
        assert gif.n_frames == len(run)
