"""The generator makes valid models, and each of its checks fails on the fault that it is there for."""

import tomllib
from itertools import count

import numpy as np
import pytest

import distcpm
from distcpm.grid.window import Window
from tests.models import simulate
from tools.random_models import checks
from tools.random_models.__main__ import main
from tools.random_models.features import generate
from tools.random_models.trial import findings


def first_draft(suits):
    return next(draft for draft in map(generate, count()) if suits(draft))


def is_plain(draft):
    """Say whether it has one chemical that only diffuses, among cells that stay as they are."""
    causes = [each.causes for each in draft.accounts.values()]
    return not draft.fluid and draft.is_still and "cells" in draft.model and causes == [{"initial"}]


def faults(check, draft, simulation, frame=None):
    return "; ".join(check(draft, simulation, frame or simulation.frame()))


def test_models_and_their_turned_twins_are_valid_and_depend_on_the_seed_alone():
    for seed in range(1000, 1060):
        plain, turned = (distcpm.load_model(generate(seed, turned).model) for turned in (False, True))
        assert plain == distcpm.load_model(generate(seed).model)
        assert sorted(plain.lattice.shape) == sorted(turned.lattice.shape)


def test_a_chemical_that_appears_from_nowhere_is_found(monkeypatch):
    draft = first_draft(is_plain)
    simulation = simulate(draft.model, 1)
    assert not any(faults(check, draft, simulation) for check in checks.CHECKS)
    simulation.set_field("u", 2 * draft.accounts["u"].highest + 1)
    assert "sources" in faults(checks.ledger, draft, simulation)
    assert "outside" in faults(checks.bounds, draft, simulation)
    frame = simulation.frame()
    ledger = frame.ledger
    ledger["u"]["total"] *= 1 + 1e-5
    monkeypatch.setattr(distcpm.Frame, "ledger", ledger)
    assert "its entries" in faults(checks.ledger, draft, simulation, frame)
    assert "the lattice holds" in faults(checks.amounts, draft, simulation, frame)


@pytest.mark.parametrize("column", ["volume", "surface", "position"])
def test_a_wrong_column_is_found(column):
    draft = first_draft(lambda draft: is_plain(draft) and not any(draft.periodic))
    simulation = simulate(draft.model)
    frame = simulation.frame()
    frame.cells[column][0] += 1
    assert column in faults(checks.tables, draft, simulation, frame)


@pytest.mark.parametrize("key", ["links", "bonds"])
def test_a_tie_between_the_wrong_types_is_found(key):
    for seed in count():
        draft = generate(seed)
        if key in draft.model and draft.terms in ("linked", "pushed") and "cells" in draft.model:
            simulation = simulate(draft.model, 5)
            if (frame := simulation.frame()).cells[key].any():
                break
    assert not faults(getattr(checks, key), draft, simulation, frame)
    frame.cells["type"][frame.cells[key].argmax()] = "x"
    assert f"{key} join" in faults(getattr(checks, key), draft, simulation, frame)


@pytest.fixture
def flowing():
    """Return the seed of a steady flow between openings, with nothing else in it."""
    return first_draft(
        lambda draft: draft.fluid == "steady" and draft.openings and not (draft.types or draft.chemicals)
    ).seed


def test_a_lopsided_flow_is_found(flowing, monkeypatch):
    assert not findings(flowing)
    below = Window._below
    monkeypatch.setattr(Window, "_below", lambda self, sites, *rest: below(self, sites + 0.05, *rest))
    assert any(each.startswith("symmetry of flow velocity") for each in findings(flowing))


def test_a_resume_that_changes_one_bit_is_found(flowing, monkeypatch):
    resume = distcpm.Simulation.resume

    def nudged(folder, threads):
        simulation = resume(folder, threads=threads)
        solution = simulation._stepper.solved.field.solution
        solution[:] = np.nextafter(solution, 2 * solution)
        return simulation

    monkeypatch.setattr(distcpm.Simulation, "resume", nudged)
    assert [each.split(":")[0] for each in findings(flowing)] == ["resume"]


@pytest.mark.parametrize(("error", "kind"), [(IndexError, "traceback"), (distcpm.RunError, "refusal")])
def test_the_command_prints_a_failing_model(error, kind, flowing, monkeypatch, capsys):
    def fail(*_):
        raise error("broken")

    monkeypatch.setattr(distcpm.Simulation, "advance", fail)
    assert main([str(flowing)]) == 1
    printed = capsys.readouterr().out
    assert f"# seed {flowing}: {kind}" in printed
    assert tomllib.loads(printed) == generate(flowing).model
