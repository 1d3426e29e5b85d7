"""The launched ranks against one rank. tools/test runs these on 2, 3 and 16."""

import numpy as np
import pytest

import distcpm
from distcpm.output.checkpoint import open_checkpoint
from distcpm.parallel.link import new_link
from distcpm.parallel.mirror import Mirror
from distcpm.parallel.world import BYTES, World, world
from tests.brute_force import assert_closed, assert_consistent, assert_same_frames
from tests.models import box, device, everything, motile, perfusion, simulate, sphere

pytestmark = pytest.mark.mpi
many = pytest.mark.many_ranks

TISSUE = {
    "temperature": 8,
    "types": {"a": {"force": [0, 0.2, 0]}, "b": {"lambda_surface": 0.002}},
    "contact": {"a": {"a": 1, "b": 2, "medium": 1}, "b": {"b": 0.5, "medium": 1}},
    "cells": [{"shape": "grid", "edge": 4, "types": ["a", "b"], "min": [0, 0, 0], "max": [8, 40, 12]}],
}
ADHERENT = distcpm.load_model(
    "adherent_cell", ["cells[0].center=[60,11]", "fluid.viscosity=2000"]
).model_dump()
UNHELD = box(
    [40, 18, 16],
    True,
    fluid={"particle_volume": 27},
    types={"a": {"force": [1, 0.5, 0]}},
    cells=[sphere("a", [1, 9, 8], 4.5)],
)
MODELS = [
    pytest.param(everything([53, 14, 13], [True, False, True]), id="periodic", marks=many),
    pytest.param(everything([50, 13, 14], [False, False, False]), id="closed", marks=many),
    pytest.param(everything([150, 14, 13], [True, False, True]), id="slabs with an interior"),
    pytest.param(everything([67, 30], [True, False]), id="2d"),
    pytest.param(box([30, 53, 26], True, **TISSUE), id="tissue along y", marks=many),
    pytest.param(
        box([26, 40, 26], True, potts={"connected": False, "copy_order": 4, "contact_order": 4}, **TISSUE),
        id="pieces and long reach",
    ),
    pytest.param(
        box(
            [12, 12, 31],
            [True, False, True],
            potts={"proposal": "unlike"},
            fluid={"particle_volume": 27, "lambda_viscosity": 2000, "force": [0, 0, 0.1]},
            chemicals={
                "c": {
                    "diffusivity": 0.3,
                    "exchange": "paper",
                    "boundary_rule": "particle",
                    "boundary": {"y_min": 1},
                }
            },
        ),
        id="the paper's choices along z",
    ),
    pytest.param(
        box(
            [10, 9, 9],
            True,
            fluid={"particle_volume": 27, "force": [0.1, 0, 0]},
            chemicals={"c": {"diffusivity": 1, "initial": 1, "initial_noise": 1}},
        ),
        id="idle ranks",
        marks=many,
    ),
    pytest.param(
        box([20, 16], potts={"update": "sequential"}, fluid={"particle_volume": 16}), id="sequential"
    ),
]


@pytest.mark.parametrize("model", MODELS)
def test_many_ranks_give_the_bits_of_one(model):
    model = {**model, "potts": {"rounds": 4, **model.get("potts", {})}}  # few, as each costs messages
    many_ranks = simulate(model)
    frames = [many_ranks.frame()]
    many_ranks.advance(30)
    frames.append(many_ranks.frame())
    if world().rank == 0:
        one = simulate(model, _world=World())
        assert_same_frames(frames[0], one.frame())
        one.advance(30)
        assert_same_frames(frames[1], one.frame())
        assert_consistent(frames[1])
        assert (frames[0].ids != frames[1].ids).any()
    world().barrier()


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(everything([53, 14, 13], [True, False, True]), id="periodic", marks=many),
        pytest.param(everything([50, 13, 14], [False, False, False]), id="closed"),
        pytest.param(everything([67, 30], [True, False]), id="2d"),
        pytest.param(ADHERENT, id="a cell on a wall, across a rank's border"),
        pytest.param(UNHELD, id="nothing holds the fluid"),
    ],
)
def test_a_grid_that_is_shared_out_gives_the_bits_of_one_rank_across_a_checkpoint(
    model, monkeypatch, tmp_path
):
    """A grid this small would be solved whole on every rank. Here some ranks get one plane, or none."""
    monkeypatch.setattr("distcpm.grid.mesh.FEWEST_SHARED", 30)
    model, folder = {**model, "potts": {"rounds": 2}}, world().broadcast(tmp_path)
    shared = simulate(model)
    assert shared._stepper.solved.field.mesh.shared
    shared.run(folder, steps=7)
    resumed = distcpm.Simulation.resume(folder)
    resumed.advance(15)
    frame = resumed.frame()
    if world().rank == 0:
        assert_same_frames(frame, simulate(model, 22, _world=World()).frame())
        moved = distcpm.Simulation.restore(open_checkpoint(folder), _world=World())
        moved.advance(15)
        assert_same_frames(frame, moved.frame())
    world().barrier()


@pytest.mark.parametrize(
    ("shape", "nodes"),
    [([56, 16, 14], 30), pytest.param([56, 16, 14], 10**9, marks=many), ([70, 26], 30), ([70, 26], 10**9)],
    ids=["3d, grid shared out", "3d, grid whole", "2d, grid shared out", "2d, grid whole"],
)
def test_a_device_gives_the_bits_of_one_rank_across_a_checkpoint(shape, nodes, monkeypatch, tmp_path):
    monkeypatch.setattr("distcpm.grid.mesh.FEWEST_SHARED", nodes)
    model, folder = (
        device(shape) | {"potts": {"rounds": 2}, "output": {"every": 30}},
        world().broadcast(tmp_path),
    )
    simulate(model).run(folder, steps=23)
    run = distcpm.Simulation.resume(folder).run(folder, steps=45)
    if world().rank == 0:
        one = simulate(model, _world=World()).run(tmp_path / "one", steps=45)
        assert_same_frames(run[-1], one[-1])
        assert_consistent(run[-1])
        for name, values in one.flow().items():
            np.testing.assert_array_equal(run.flow()[name], values)
        assert run[-1].cells["bonds"].any() and run[-1].ledger["dye"]["outflow"] < 0
    world().barrier()


def script(simulation, local):
    """Every call by which a script changes cells."""
    simulation.advance(3)
    first = simulation.add_cells([sphere("a", [n / 2 + 1 for n in simulation.model.lattice.shape], 4)])
    simulation.set_field("signal", 0.2)
    simulation.advance(3)
    cells = simulation.cells(local=local)
    chosen = cells["id"][cells["type"] == "a"]
    simulation.set_cells(chosen, variables={"phase": chosen / 7}, lambda_surface=0.01, local=local)
    simulation.divide(chosen[chosen == first[0]], local=local)
    simulation.remove(chosen[chosen == 1], local=local)
    return simulation


@pytest.mark.parametrize(
    ("shape", "method"),
    [
        *(pytest.param([50, 16, 15], method, marks=many) for method in ("particles", None)),
        ([50, 16, 15], "steady"),
        *(([70, 26], method) for method in ("particles", "steady", None)),
    ],
    ids=str,
)
def test_rules_and_scripts_give_the_bits_of_one_rank_across_a_checkpoint(
    shape, method, monkeypatch, tmp_path
):
    monkeypatch.setattr("distcpm.grid.mesh.FEWEST_SHARED", 5000 if len(shape) == 3 else 200)
    model, folder = perfusion(shape, method) | {"potts": {"rounds": 2}}, world().broadcast(tmp_path)
    is_slow = len(shape) == 3 or method == "steady"
    last = 12 if is_slow else 22
    if is_slow:  # oxygen is then steady within an MCS, so one solve will do: on 16 ranks each takes seconds
        model["chemicals"]["oxygen"]["diffusivity"], model["types"]["a"]["diffusivity"]["oxygen"] = 2e6, 9e5
    script(simulate(model), local=True).run(folder, steps=9)
    resumed = distcpm.Simulation.resume(folder)
    resumed.advance(last - 9)
    frame, contacts = resumed.frame(), resumed.contacts()
    if world().rank == 0:
        one = script(simulate(model, _world=World()), local=False)
        one.advance(last - 6)
        assert_same_frames(frame, one.frame())
        assert_closed(frame)
        np.testing.assert_equal(contacts, one.contacts())
    world().barrier()


def test_bonds_without_fluid_give_the_bits_of_one_rank():
    bonds = [
        {"between": pair, "on_rate": 0.01, "off_rate": 0.05, "stiffness": 2}
        for pair in (["a", "b"], ["a", "a"])
    ]
    model = box([30, 53, 26], True, **TISSUE, bonds=bonds)
    frame = simulate(model, 8).frame()
    assert frame.cells["bonds"].any()
    assert_same_frames(frame, simulate(model, 8, _world=World()).frame())


@many
def test_a_cell_that_spans_three_ranks_moves_and_divides():
    model = box(
        [48, 18, 18],
        [True, False, False],
        potts={"rounds": 4},
        fluid={"particle_volume": 27, "equilibration_steps": 5},
        types={"long": {"force": [0.3, 0, 0], "growth_rate": 5, "division_volume": 1050}},
        cells=[{"shape": "box", "type": "long", "min": [5, 6, 6], "max": [33, 12, 12]}],
    )
    simulation = simulate(model)
    if world().size > 2:
        assert len(set(simulation._stepper.domain.owner_of_plane[5:33])) >= 3
    simulation.advance(25)
    frame = simulation.frame()
    assert list(frame.cells["parent"][frame.cells["type"] == "long"]) == [1, 1]
    if world().rank == 0:
        assert_same_frames(frame, simulate(model, 25, _world=World()).frame())
        assert_consistent(frame)
    world().barrier()


@many
@pytest.mark.parametrize("length", [50, 150], ids=["thin slabs", "slabs with an interior"])
def test_every_copy_of_a_body_equals_its_owners_row(length):
    """Peers send whole rows only once, so a copy that strayed would stay wrong."""
    simulation = simulate(everything([length, 14, 13], [True, False, True]) | {"potts": {"rounds": 2}})
    domain = simulation._stepper.domain
    for _ in range(4):
        simulation.advance(5)
        held = domain.bodies.pack(np.flatnonzero(domain.bodies.rows["id"] > 0))
        everyone = np.frombuffer(b"".join(world().allgather(held.tobytes())), domain.bodies.parcel)
        bodies = len(simulation.cells()["id"])
        assert len({parcel.tobytes() for parcel in everyone}) == bodies < len(everyone)
    if length == 150 and world().size == 2:
        assert domain.interior[1] - domain.interior[0] > 12


def test_an_error_from_mpi_inside_a_kernel_is_raised():
    link = new_link(world(), [world().size])  # no such rank
    with pytest.raises(distcpm.RunError, match="MPI library"):
        Mirror(link, [np.arange(1)], [np.arange(1)]).copy_floats(np.zeros(4))


def steer(simulation):
    cells = simulation.cells()
    particles = cells["id"][cells["type"] == "fluid"]
    simulation.set_concentration("c", particles[::5], 2.0)
    simulation.set_cells(1, type="b", force=[0.5, 0])
    simulation.set_cells(2, type="stone")
    simulation.observe(lambda sim: sim.cells()["volume"].max(), every=4, name="largest")
    simulation.advance(12)
    return simulation


def test_a_script_that_edits_gives_the_bits_of_one():
    model = box(
        [40, 20],
        True,
        fluid={"particle_volume": 16},
        types={"a": {}, "b": {"target_volume": 110}, "stone": {"frozen": True}},
        cells=[sphere("a", [20, 10], 4), sphere("a", [0, 5], 3)],
        chemicals={"c": {"diffusivity": 0.2}},
    )
    many_ranks, one = steer(simulate(model, 3)), steer(simulate(model, 3, _world=World()))
    assert_same_frames(many_ranks.frame(), one.frame())
    assert many_ranks.observations == one.observations


def test_a_checkpoint_of_many_ranks_goes_on_alike_on_many_and_on_one(tmp_path):
    folder = world().broadcast(tmp_path / "run")
    unbroken = simulate(everything([41, 13, 13], [True, False, False]))
    unbroken.run(folder, steps=13)
    resumed = distcpm.Simulation.resume(folder)
    alone = distcpm.Simulation.restore(open_checkpoint(folder), _world=World())
    for simulation in (unbroken, resumed, alone):
        simulation.advance(15)
    assert_same_frames(unbroken.frame(), resumed.frame())
    assert_same_frames(unbroken.frame(), alone.frame())


@many
def test_no_rank_holds_the_whole_lattice_or_table():
    simulation = simulate(box([384, 9, 9], True, fluid={"particle_volume": 27, "equilibration_steps": 2}), 2)
    domain, total = simulation._stepper.domain, len(simulation.cells()["id"])
    share = 1.2 / world().size + 24 / 384
    assert len(domain.bodies.rows) - 100 < 1.2 * share * total
    assert len(domain.lattice.sites) < share * 384 * 11 * 11
    assert len(domain.peers) <= 2


@pytest.mark.parametrize(
    ("shape", "periodic"),
    [pytest.param([96, 20], [True, False], marks=many), ([18, 52, 14], [False, False, True])],
    ids=["2d", "3d along y"],
)
def test_motile_cells_give_the_bits_of_one_rank_across_a_checkpoint(shape, periodic, tmp_path):
    model, folder = motile(shape, periodic), world().broadcast(tmp_path)
    model["potts"] |= {"rounds": 3}
    model["cells"][0] |= {"max": [shape[0], min(shape[1], 44) - 4, 8][: len(shape)]}
    model["types"]["b"] |= {"division_rate": 0.01, "death_rate": 0.01}
    simulate(model).run(folder, steps=13)
    resumed = distcpm.Simulation.resume(folder)
    resumed.advance(17)
    frame, links = resumed.frame(), resumed.links()
    if world().rank == 0:
        one = simulate(model, 30, _world=World())
        assert_same_frames(frame, one.frame())
        assert_closed(frame)
        np.testing.assert_equal(links, one.links())
        assert len(links["first"]) > 10
    world().barrier()


@many
def test_a_division_and_a_death_send_only_notices_to_the_ranks_that_do_not_hold_them():
    cells = [sphere("a", [x, 10, 10], 6) for x in (8, 22)]
    simulation = simulate(box([40 * world().size, 20, 20], types={"a": {}}, cells=cells), 1)
    for edit, cell in ((simulation.divide, 1), (simulation.remove, 2)):
        simulation.world.traffic[:] = 0
        edit(cell)
        assert simulation.world.traffic[BYTES] < 40 * world().size
    assert list(simulation.cells()["parent"]) == [1, 1]
