"""What must hold at every step. A check takes a Draft, its Simulation and a Frame, and yields faults."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from distcpm import Frame, Simulation
from tests import brute_force
from tools.random_models.draft import Draft

_CLOSURE = 1e-6  # of the ledger's largest entry
_OVERSHOOT = 1e-4  # of the highest concentration


def ledger(draft: Draft, simulation: Simulation, frame: Frame) -> Iterator[str]:
    """The entries add up to the total, and each has a cause in the model."""
    for name, account in draft.accounts.items():
        entries = dict(frame.ledger[name])
        total, slack = entries.pop("total"), _CLOSURE * max(map(abs, entries.values()))
        if not abs(sum(entries.values()) - total) <= slack:
            yield f"{name} totals {total:.9g}, and its entries {sum(entries.values()):.9g}"
        for entry, amount in entries.items():
            if amount and entry not in account.causes:
                yield f"{name} has {entry} = {amount:.6g}, which nothing in the model causes"
            if amount * account.signs.get(entry, 0) < -slack:
                yield f"{name} has {entry} = {amount:.6g}, of the wrong sign"
        for entry, amount in account.amounts.items():
            if frame.step == draft.steps and not abs(entries[entry] - amount) <= 1e-4 * amount + slack:
                yield f"{name} has {entry} = {entries[entry]:.6g} in place of {amount:.6g}"


def amounts(draft: Draft, simulation: Simulation, frame: Frame) -> Iterator[str]:
    """A chemical's total is what the sites or the particles hold, and none of it is in a wall."""
    for name in draft.accounts:
        field, total = frame.field(name), frame.ledger[name]["total"]
        if field[draft.walls].any():
            yield f"{name} is in a wall"
        if draft.fluid != "particles":
            held = field.sum()
        elif not any(name in keys.get("diffusivity", {}) for keys in draft.types.values()):
            held = frame.cells[name].sum() * draft.model["fluid"]["particle_volume"]
        else:
            continue  # a cell's amount goes with its mean volume, which no frame shows
        if not abs(held - total) <= _CLOSURE * abs(total):
            yield f"{name} totals {total:.9g}, and the lattice holds {held:.9g}"


def bounds(draft: Draft, simulation: Simulation, frame: Frame) -> Iterator[str]:
    """A concentration stays between the values that it starts with and is given."""
    for name, account in draft.accounts.items():
        closed = ["wall", *(kind for kind in draft.types if not draft.enters(name, kind))]
        values = frame.field(name)[~np.isin(frame.type_names, closed)[frame.types]]
        slack = _OVERSHOOT * (account.highest if np.isfinite(account.highest) else np.abs(values).max())
        if not account.lowest - slack <= values.min() <= values.max() <= account.highest + slack:
            yield (
                f"{name} runs from {values.min():.6g} to {values.max():.6g}, "
                f"outside {account.lowest:.6g} to {account.highest:.6g}"
            )
        if account.stays_even and not np.ptp(values) <= _OVERSHOOT * values.max():
            yield f"{name} was uniform, and runs from {values.min():.6g} to {values.max():.6g}"


def tables(draft: Draft, simulation: Simulation, frame: Frame) -> Iterator[str]:
    """The tables of cells and contacts equal a recount from the lattice."""
    ids, cells, model = frame.ids, frame.cells, frame.model
    if not np.array_equal(ids == -1, draft.walls):
        yield "the walls are not where the model puts them"
    if not np.array_equal(np.unique(ids[ids > 0]), cells["id"]):
        yield "the lattice and the table have different bodies"
        return
    recounts = {"volume": brute_force.count(ids, cells["id"])}
    if len(cells["id"]):
        recounts["surface"] = brute_force.surfaces(ids, cells, model)
        # A body that reaches half-way round a periodic axis, as one in pieces may, is documented to be off by
        # a multiple of period / volume.
        rules = [model.potts.connected, *(keys.get("connected", True) for keys in draft.types.values())]
        may_wrap = np.array(model.lattice.periodic) & ((np.array(ids.shape) < 24) | (not all(rules)))
        errors = brute_force.centres(ids, cells, model) - cells["position"]
        laps = errors * cells["volume"][:, None] / ids.shape
        if not np.allclose(laps, np.rint(laps) * may_wrap, atol=1e-6):
            yield "the column position differs from a recount"
    for column, values in recounts.items():
        if not np.array_equal(cells[column], values):
            yield f"the column {column} differs from a recount"
    is_cell, listed = set(cells["id"][cells["type"] != "fluid"].tolist()), simulation.contacts()
    touching = brute_force.contacts(ids, model.lattice.periodic)
    found = dict(zip(zip(listed["first"], listed["second"], strict=True), listed["faces"], strict=True))
    if found != {pair: faces for pair, faces in touching.items() if is_cell.issuperset(pair)}:
        yield "the contacts differ from a recount"


def columns(draft: Draft, simulation: Simulation, frame: Frame) -> Iterator[str]:
    """Every number is finite, and a variable whose equation keeps it positive stays so."""
    for name, values in frame.cells.items():
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            yield f"the column {name} is not finite"
    if (frame.cells.get("v", np.zeros(0)) < 0).any():
        yield f"the variable v is {frame.cells['v'].min():.6g}"


def links(draft: Draft, simulation: Simulation, frame: Frame) -> Iterator[str]:
    """Links join live cells whose types may link, and no cell has too many."""
    if "links" in draft.model:
        found = simulation.links()
        yield from _ties(draft, frame, "links", np.column_stack([found["first"], found["second"]]).tolist())


def bonds(draft: Draft, simulation: Simulation, frame: Frame) -> Iterator[str]:
    """Bonds join live cells to the types or solids that they may bind, and no cell has too many."""
    if "bonds" in draft.model:
        yield from _ties(draft, frame, "bonds", simulation._stepper.bonds._bonds["ends"].tolist())


def _ties(draft: Draft, frame: Frame, key: str, pairs: list[list[int]]) -> Iterator[str]:
    cells = frame.cells
    kinds = dict(zip(cells["id"].tolist(), cells["type"].tolist(), strict=True))
    most: Counter = Counter()
    for rule in draft.model[key]:
        between = sorted(name if name in draft.types else "a solid" for name in rule["between"])
        most[tuple(between)] += rule["max_per_cell"]
    held: Counter = Counter()
    for pair in pairs:
        between = tuple(sorted(kinds.get(end, "a dead cell" if end > 0 else "a solid") for end in pair))
        held.update((end, between) for end in pair if end > 0)
        if between not in most:
            yield f"{key} join {between[0]} and {between[1]}"
    if any(count > most.get(between, count) for (_, between), count in held.items()):
        yield f"a cell has more {key} than max_per_cell"
    ends = Counter(end for pair in pairs for end in pair)
    if cells[key].tolist() != [ends[cell] for cell in cells["id"].tolist()]:
        yield f"the column {key} differs from a recount"


CHECKS = (ledger, amounts, bounds, tables, columns, links, bonds)
