"""Several threads against one. They outnumber the cores, so that they are interrupted anywhere."""

import os

import pytest

import distcpm
from distcpm.cli import main
from distcpm.output.checkpoint import open_checkpoint
from distcpm.parallel.threads import choose_threads, in_threads
from distcpm.parallel.world import World, world
from tests.brute_force import assert_consistent, assert_same_frames
from tests.models import box, device, everything, motile, perfusion, simulate, sphere

FOAM = {
    "temperature": 8,
    "types": {"a": {"death_rate": 0.002}, "b": {"division_rate": 0.002}},
    "contact": {"a": {"a": 1, "b": 2, "medium": 1}, "b": {"b": 0.5, "medium": 1}},
    "cells": [{"shape": "grid", "edge": 3, "types": ["a", "b"]}],
}
LONG_CELL = {"shape": "box", "type": "a", "min": [3, 4], "max": [110, 8]}
MODELS = {
    "flow": everything([150, 14, 13], [True, False, True]),
    "2d": everything([167, 30], [True, False]),
    "device": device([170, 26]),
    "implicit among particles": perfusion([140, 26], "particles"),
    "steady, on sites": perfusion([50, 16, 15], "steady"),
    "motile": motile([196, 20], [True, False]),
    "a cell through many layers": box([200, 30], True, **FOAM | {"cells": [*FOAM["cells"], LONG_CELL]}),
}


@pytest.fixture(autouse=True)
def share_out_small_arrays_too(monkeypatch):
    monkeypatch.setattr("distcpm.parallel.threads.ITEMS_PER_THREAD", 150)


@pytest.mark.parametrize("name", MODELS)
def test_threads_give_the_bits_of_one(name):
    one, several = (simulate(MODELS[name], 12, threads=count) for count in (1, 3))
    assert_same_frames(one.frame(), several.frame())


@pytest.mark.parametrize(
    ("contents", "periodic"),
    [(FOAM, True), ({"fluid": {"particle_volume": 27, "equilibration_steps": 1}}, False)],
)
def test_threads_that_share_a_layer_give_the_bits_of_one(contents, periodic, monkeypatch):
    monkeypatch.setattr("distcpm.potts.layers._STRIP_SITES", 1000)
    model = box([104] * 3, periodic, potts={"rounds": 8, "max_ranks": 2, "copy_order": 1}, **contents)
    one, several = (simulate(model, 2, threads=count) for count in (1, 5))
    assert {room.colours_of_strips for room in several._stepper.sweeper._plans} == {4}
    assert_same_frames(one.frame(), several.frame())


def test_strips_narrower_than_a_cell_are_swept_in_turn():
    sheet = {"shape": "box", "type": "a", "min": [10, 5, 10], "max": [13, 85, 14]}
    model = box([120, 120, 30], potts={"rounds": 8, "max_ranks": 2}, types={"a": {}}, cells=[sheet])
    one, several = (simulate(model, 3, threads=count) for count in (1, 5))
    assert several._stepper.domain.layers.strips == (4, 1)
    assert {room.colours_of_strips for room in several._stepper.sweeper._plans} == {1}
    assert_same_frames(one.frame(), several.frame())
    assert_consistent(several.frame())


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["flow", "motile"])
def test_ranks_with_threads_give_the_bits_of_one_thread_across_a_checkpoint(name, tmp_path):
    model, folder = MODELS[name], world().broadcast(tmp_path)
    model = model | {"potts": model.get("potts", {}) | {"rounds": 2}}
    simulate(model, threads=2 + world().rank % 2).run(folder, steps=5)
    resumed = distcpm.Simulation.resume(folder, threads=2)
    resumed.advance(6)
    frame = resumed.frame()
    if world().rank == 0:
        assert_same_frames(frame, simulate(model, 11, threads=1, _world=World()).frame())
    world().barrier()


@pytest.mark.parametrize(
    ("cores", "sites", "threads"), [(8, 10**4, 1), (8, 10**9, 8), (3, 10**9, 3), (64, 10**6, 5)]
)
def test_a_rank_takes_the_cores_that_it_may_use_unless_it_is_small(cores, sites, threads, monkeypatch):
    monkeypatch.delenv("DISTCPM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(cores)))
    monkeypatch.setattr("distcpm.parallel.threads._quota", lambda: 1000)
    assert choose_threads(World(), sites) == threads


def test_the_argument_wins_over_the_variable(monkeypatch):
    monkeypatch.setenv("DISTCPM_THREADS", "3")
    model = box([20, 20], types={"a": {}}, cells=[sphere("a", [9, 9], 4)])
    assert (simulate(model).threads, simulate(model, threads=2).threads) == (3, 2)


@pytest.mark.parametrize("count", ["0", "-1", "two", "1.5", "100000"])
def test_a_wrong_count_is_refused_by_name(count, monkeypatch):
    monkeypatch.setenv("DISTCPM_THREADS", count)
    with pytest.raises(distcpm.InputError, match="DISTCPM_THREADS must be a whole number"):
        choose_threads(World(), 100)


def test_run_and_resume_take_the_flag(tmp_path, capsys):
    out = str(tmp_path / "out")
    assert main(["run", "cell_sorting", "--steps", "1", "--out", out, "--threads", "3"]) == 0
    assert "3 threads" in capsys.readouterr().out
    assert main(["resume", out, "--steps", "2", "--threads", "2"]) == 0
    assert open_checkpoint(out).step == 2


def test_an_error_in_another_thread_is_raised_once_all_have_ended():
    ended = []

    def work(number):
        ended.append(1 / (number - 1))

    with pytest.raises(ZeroDivisionError):
        in_threads(4, work)
    assert len(ended) == 3
