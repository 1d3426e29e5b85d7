"""Runs that earlier versions wrote. The dynamics may change, so no later step is pinned."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from distcpm import Simulation, open_run
from distcpm.cli import main
from distcpm.output import bundles
from distcpm.output.layout import FORMAT_VERSION
from tests.output.comparing import assert_same_frame
from tests.output.synthetic import contents

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request, tmp_path):
    return shutil.copytree(FIXTURES / f"format_{request.param}", tmp_path / "run")


def check_consistency(frame):
    cells = frame.cells
    ids, first_sites, volumes = np.unique(frame.ids, return_index=True, return_counts=True)
    assert ids.tolist() == [-1, *cells["id"]]
    assert np.array_equal(volumes[1:], cells["volume"])
    assert np.array_equal(frame.field("dye").flat[first_sites[1:]], cells["dye"])
    assert [frame.type_names[index] for index in frame.types.flat[first_sites]] == ["wall", *cells["type"]]
    assert (frame.ids[70, 12], frame.type_names[frame.types[48, 12]]) == (-1, "amoeba")
    assert frame.field("dye")[17, 12] == 1
    ledger = frame.ledger["dye"]
    assert ledger.pop("total") == pytest.approx(sum(ledger.values()), rel=1e-12)


def test_it_opens(folder):
    run = open_run(folder)
    assert (run.steps, run.seed, run.model.lattice.shape) == ([0, 10, 15], 1, (96, 24))
    assert run.observations["rows"][-1] == (15, len(run[-1].cells["id"]))
    for frame in run:
        check_consistency(frame)


def test_it_resumes(folder):
    resumed, last = Simulation.resume(folder).frame(), open_run(folder)[-1]
    for added_since in resumed.cells.keys() - last.cells.keys():
        del resumed.cells[added_since]
    assert_same_frame(resumed, last)
    assert main(["resume", str(folder), "--steps", "30"]) == 0
    run = open_run(folder)
    assert run.steps == [0, 10, 20, 30]
    assert (run[1].ids != run[-1].ids).any()
    check_consistency(run[-1])
    assert main(["plot", str(folder)]) == main(["export", str(folder)]) == 0


def test_it_names_no_absolute_path(folder):
    assert not [name for name, data in contents(folder).items() if re.search(rb'"/\w+/', data)]


def test_its_series_in_time_is_whole_before_and_after_resuming(folder, monkeypatch):
    monkeypatch.setattr(bundles, "FILES_PER_BUNDLE", 6)
    for _ in range(2):
        with h5py.File(folder / "run.vtkhdf") as index:
            series = index["VTKHDF/CellData/dye"][()]
        assert np.array_equal(series, [frame.field("dye").T for frame in open_run(folder)])
        assert main(["resume", str(folder), "--steps", "20"]) == 0
    assert list(folder.glob("bundles/*"))
