"""From the command's entry to the report, with a case that is small enough for a test."""

import base64
import json
import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from distcpm.errors import InputError
from distcpm.model import load_model
from distcpm.parallel.world import World, world
from distcpm.simulation import Simulation
from distcpm.validation import CASE_NAMES, suite, validate
from distcpm.validation.drawing import panels
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.experiments import Laboratory, experiment, share_out
from distcpm.validation.runs.particles import particles_of, site_centres

SMALL = {"lattice.shape": [24, 14, 14], "walls[0].radius": 6, "chemicals": None, "fluid.particle_volume": 27}


def mean_x(sim):
    sim.advance(3)
    return float(sim.cells()["position"][:, 0].mean())


def small_runs(quick=True):
    return {seed: experiment(mean_x, "poiseuille", {"seed": seed, **SMALL}) for seed in (1, 2, 3)}


def case_of(*checks):
    outcome = Outcome("A <b> case", "None.", list(checks), panels("a", 1)[0])
    return SimpleNamespace(experiments=small_runs, judge=lambda results: outcome)


@pytest.mark.parametrize("name", CASE_NAMES)
def test_every_run_is_a_valid_model_and_its_command_gives_it(name):
    for run in {
        *suite.CASES[name].experiments(True).values(),
        *suite.CASES[name].experiments(False).values(),
    }:
        words = shlex.split(run.command)
        assert load_model(words[2], words[4::2]) == run.model


def test_the_docs_show_every_case():
    docs = Path(__file__).parents[2] / "docs"
    shown = re.findall(r"images/validation/(\w+)\.png", (docs / "validation.md").read_text(encoding="utf-8"))
    assert tuple(shown) == CASE_NAMES
    assert {path.stem for path in (docs / "images" / "validation").iterdir()} == set(CASE_NAMES)


def test_the_report_tells_a_pass_from_a_miss(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(suite.CASES, "good", case_of(Check("fine", 0.01, 0.05), Check("theirs", 3.0)))
    monkeypatch.setitem(suite.CASES, "bad", case_of(Check("broken", np.nan, 0.05)))
    assert not validate(["good", "bad", "good"], True, tmp_path / "new")
    assert "1 of 2 case(s) passed. Missed: bad." in capsys.readouterr().out
    summary = json.loads((tmp_path / "new" / "summary.json").read_text())
    assert (summary["format_version"], summary["passed"]) == (1, False)
    assert [check["verdict"] for check in summary["cases"]["good"]["checks"]] == ["pass", "shown"]
    assert summary["cases"]["bad"]["checks"][0]["value"] is None
    assert summary["cases"]["bad"]["runs"] == summary["cases"]["good"]["runs"]
    page = (tmp_path / "new" / "report.html").read_text(encoding="utf-8")
    picture = base64.b64encode((tmp_path / "new" / "bad.png").read_bytes()).decode()
    assert re.findall('src="(.*?)"', page) == [f"data:image/png;base64,{picture}"] * 2
    assert "A &lt;b&gt; case" in page
    assert validate(["good"], True, tmp_path / "new")


def test_a_suite_that_is_cut_short_keeps_its_cases_and_does_not_pass(tmp_path, monkeypatch):
    monkeypatch.setitem(suite.CASES, "good", case_of(Check("fine", 0.01, 0.05)))
    monkeypatch.setitem(suite.CASES, "late", SimpleNamespace(experiments=lambda quick: 1 / 0))
    with pytest.raises(ZeroDivisionError):
        validate(["good", "late"], True, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (list(summary["cases"]), summary["not_run"], summary["passed"]) == (["good"], ["late"], False)


def test_a_folder_that_cannot_be_made_is_refused_before_any_run(tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        validate(["poiseuille"], False, tmp_path / "file" / "report")
    assert not capsys.readouterr().out


def test_jobs_are_shared_out_evenly():
    assert share_out([1, 5, 2, 2], 2) == [1, 0, 1, 1]


@pytest.mark.mpi
def test_results_are_those_of_one_rank():
    runs = list(small_runs().values())
    shared, alone = (
        [each.result for each in Laboratory(ranks).perform(runs)] for ranks in (world(), World())
    )
    assert shared == alone
    assert len(set(alone)) == len(runs)


def test_particles_agree_with_the_engines_own_table():
    sim = Simulation(small_runs()[1].model)
    particles, frame = particles_of(sim), sim.frame()
    assert np.array_equal(np.nan_to_num(particles.paint(particles.ids), nan=-1), frame.ids)
    assert particles.average(site_centres(frame.shape)[..., 1]) == pytest.approx(
        frame.cells["position"][:, 1]
    )
    assert np.array_equal(particles.planes().sum(axis=0), frame.cells["volume"])
