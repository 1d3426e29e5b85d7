"""Cells that lie in many layers, against the sequential reference."""

import numpy as np
import pytest

from tests.models import box, simulate


def settled(update, steps, cell, **tables):
    cells = [{"shape": "box", "type": "a", "min": [8, 6, 6], "max": [44, 22, 22]}]
    model = box([52, 28, 28], potts={"update": update}, types={"a": cell}, cells=cells, **tables)
    simulation, samples = simulate(model, steps), []
    for _ in range(30):
        simulation.advance(2)
        samples.append([simulation.cells()[name][0] for name in ("volume", "surface")])
    return np.array(samples)


@pytest.mark.parametrize(
    ("cell", "tables"),
    [
        ({}, {"contact": {"a": {"medium": 0.5}}}),
        ({"lambda_volume": 20, "target_volume": 12000}, {"contact": {"a": {"medium": 4}}, "temperature": 8}),
        ({"lambda_volume": 0.3, "lambda_surface": 0.02}, {"contact": {"a": {"medium": 0.4}}}),
    ],
    ids=["tension", "far from its target", "stiff surface"],
)
def test_a_long_cell_has_the_volume_and_surface_of_the_reference(cell, tables):
    layers, reference = (settled(update, 150, cell, **tables) for update in ("layers", "sequential"))
    assert layers[:, 0].mean() == pytest.approx(reference[:, 0].mean(), abs=8)
    assert layers[:, 0].std() < 0.005 * reference[:, 0].mean()
    assert layers[:, 1].mean() == pytest.approx(reference[:, 1].mean(), rel=0.08)
