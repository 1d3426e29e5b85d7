import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distcpm
from tests import brute_force
from tests.models import box, simulate, sphere


def crowded(dim, periodic, orders, fluid):
    shape = [13, 16, 12][:dim]
    forces = np.array([[0.3, -0.2, 0.1], [-0.1, 0.4, 0.25], [0.05, 0.02, -0.03]])[:, :dim].tolist()
    return box(
        shape,
        periodic[:dim],
        temperature=3,
        potts=dict(zip(("copy_order", "contact_order", "surface_order"), orders, strict=True)),
        walls=[{"shape": "box", "min": [6] * dim, "max": [8] * dim}],
        types={
            "a": {"target_volume": 30.5, "target_surface": 90, "lambda_surface": 0.01, "force": forces[0]},
            "b": {"lambda_volume": 0.7, "target_surface": 120, "lambda_surface": 0.003, "force": forces[1]},
            "ice": {"frozen": True},
        },
        contact={
            "a": {"a": 1.1, "b": 0.7, "medium": 0.45, "wall": -0.2, "ice": 0.9},
            "b": {"b": 0.3, "medium": 0.6, "wall": 1.3},
            "wall": {"medium": 0.15},
        },
        cells=[
            sphere(kind, centre[:dim], 2.6)
            for kind, centre in [
                ("a", [0, 0, 0]),
                ("a", [4, 1, 1]),
                ("b", [1, 4, 2]),
                ("b", [5, 5, 4]),
                ("ice", [9, 2, 1]),
            ]
        ],
        **({"fluid": {"particle_volume": 16, "force": forces[2], "equilibration_steps": 3}} if fluid else {}),
    )


def unlike_pairs(frame, random, order):
    """Sites with their sources, half of them on a face of the lattice."""
    shape, periodic = np.array(frame.shape), frame.model.lattice.periodic
    fixed = np.isin(frame.types, [frame.type_names.index(name) for name in ("wall", "ice")])
    small = frame.cells["id"][frame.cells["volume"] < 3]
    while True:
        site = random.integers(shape)
        site[random.integers(len(shape))] *= random.integers(2)
        source = site + random.choice(brute_force.steps(len(shape), order))
        source = np.where(periodic, source % shape, source)
        if (source >= 0).all() and (source < shape).all():
            site, source = tuple(site), tuple(source)
            if frame.ids[site] not in (frame.ids[source], *small) and not (fixed[site] or fixed[source]):
                yield site, source


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    dim=st.sampled_from([2, 3]),
    periodic=st.lists(st.booleans(), min_size=3, max_size=3),
    orders=st.tuples(*[st.integers(1, 4)] * 3),
    fluid=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_each_term_is_a_difference_of_brute_force_energies(dim, periodic, orders, fluid, seed):
    simulation = simulate({**crowded(dim, periodic, orders, fluid), "seed": seed}, 3)
    random, frame = np.random.default_rng(seed), simulation.frame()
    brute_force.assert_consistent(frame)
    before = brute_force.energies(frame.ids, frame.cells, frame.model)
    for _ in range(8):
        site, source = next(unlike_pairs(frame, random, orders[0]))
        expected_ids = frame.ids.copy()
        expected_ids[site] = frame.ids[source]
        after = brute_force.energies(expected_ids, frame.cells, frame.model)
        change = simulation.energy_change(site, source)
        for term in after:
            assert change[term] == pytest.approx(after[term] - before[term], abs=1e-7), term
        simulation.apply_copy(site, source)
        frame, before = simulation.frame(), after
        np.testing.assert_array_equal(frame.ids, expected_ids)
    np.testing.assert_array_equal(
        frame.cells["surface"], brute_force.surfaces(frame.ids, frame.cells, frame.model)
    )


def test_the_papers_viscous_term_is_a_difference_of_its_energy():
    """With the weights as they stand, and for a copy between particles that touch no solid."""
    lam, window = 3000.0, 10.0
    fluid = {"particle_volume": 25, "lambda_viscosity": lam, "velocity_window": window, "force": [0.2, 0.1]}
    simulation = simulate(box([30, 30], True, fluid=fluid), 20)
    frame = simulation.frame()
    ids, cells = frame.ids, frame.cells
    rows = np.searchsorted(cells["id"], ids)
    faces = np.zeros((len(cells["id"]),) * 2)
    for axis in (0, 1):
        np.add.at(faces, (rows, np.roll(rows, 1, axis)), 1)
    gaps = (cells["position"][:, None] - cells["position"] + 15) % 30 - 15
    squared = (gaps**2).sum(-1, keepdims=True) + np.eye(len(faces))[..., None]
    weights = (faces + faces.T)[..., None] / squared * np.sqrt(1 - gaps**2 / squared)

    def energy(velocities):
        return lam * (weights * (velocities[:, None] - velocities) ** 2).sum() / 2

    for x, y in np.argwhere(ids[1:] != ids[:-1])[::25]:
        changed = ids.copy()
        changed[x, y] = ids[x + 1, y]
        shifts = brute_force.centres(changed, cells, frame.model) - cells["position"]
        # Each particle's move is priced with the others held still; one MCS's worth of energy is its change.
        expected = sum(
            energy(cells["velocity"] + (np.arange(len(shifts)) == row)[:, None] * shifts / window)
            - energy(cells["velocity"])
            for row in (rows[x, y], rows[x + 1, y])
        )
        assert simulation.energy_change((x, y), (x + 1, y))["viscosity"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("site", "source", "complaint"),
    [
        ((6, 6), (5, 6), "walls"),
        ((13, 0), (12, 0), "off the lattice"),
        ((1, 1, 1), (1, 2), "2 whole numbers"),
    ],
)
def test_impossible_copies_are_refused(site, source, complaint):
    with pytest.raises(distcpm.InputError, match=complaint):
        simulate(crowded(2, [False] * 3, (1, 1, 1), False)).apply_copy(site, source)
