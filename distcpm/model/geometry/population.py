"""Whether a model should have cells, and whether they can last."""

import numpy as np

from distcpm.keys.problems import dotted
from distcpm.model.geometry.layout import Layout, paint_sample
from distcpm.model.schedule import Schedule
from distcpm.model.schema.model import Model

HOW_TO_PLACE = "Place some with [[cells]], or in a script with add_cells."
_SITES_SAMPLED = 2**15


def is_fed_cells(model: Model) -> bool:
    """Whether its openings are due to let in a cell before its last step."""
    if not any(opening.cells for opening in model.openings):
        return False
    schedule = Schedule(model)
    times = schedule.sampled_times()
    rates = sum(schedule.listed("cells", name, times).sum(axis=0) for name in model.types)
    return bool(np.sum(rates * np.diff(times, prepend=-0.5)) >= 1)


def absence_warnings(layout: Layout) -> list[str]:
    """A message if the model declares types of cell, but will have no cell."""
    if not layout.model.types or layout.last_id or is_fed_cells(layout.model):
        return []
    return [f"The model declares types of cell, but there are no cells. {HOW_TO_PLACE}"]


def vanishing_warnings(layout: Layout) -> list[str]:
    """A message for each type whose cells nothing keeps from giving their sites to the medium."""
    model = layout.model
    loose = [name for name in model.types if _is_unconstrained(model, name)]
    if not (loose and layout.last_id):
        return []
    sampled, ids, _ = paint_sample(model, _SITES_SAMPLED)
    if ids.all():  # a foam, which is meant to coarsen
        return []
    present = {list(model.types)[index] for index in np.unique(sampled.cell_types(ids)) if index >= 0}
    return [
        f"{dotted(('types', name, 'lambda_volume'))} = 0: nothing holds the size of these cells, so they "
        "will shrink, and may vanish. Give them a target_volume and a lambda_volume."
        for name in loose
        if name in present
    ]


def _is_unconstrained(model: Model, name: str) -> bool:
    cell = model.types[name]
    if cell.frozen or cell.lambda_volume or cell.lambda_surface or cell.lambda_length:
        return False
    return (model.contact_energy(name, "fluid" if model.particles else "medium") or 0) >= 0
