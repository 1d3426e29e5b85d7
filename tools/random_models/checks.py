"""What must hold at every step. A check takes the Draft and a Moment, and yields what is wrong."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distcpm import Frame, Simulation
from distcpm.bonds.springs import interval_of
from tests import brute_force
from tools.random_models.draft import Draft

_CLOSURE = 1e-6  # of the ledger's largest entry
_OVERSHOOT = 1e-4  # of the highest concentration


class Moment(NamedTuple):
    simulation: Simulation
    frame: Frame
    earlier: dict[str, np.ndarray]  # the table of cells one step before, in a model with bonds


def ledger(draft: Draft, now: Moment) -> Iterator[str]:
    """The entries add up to the total, and each has a cause in the model."""
    frame = now.frame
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


def amounts(draft: Draft, now: Moment) -> Iterator[str]:
    """A chemical's total is what the sites or the particles hold, and none of it is in a wall."""
    frame = now.frame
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


def bounds(draft: Draft, now: Moment) -> Iterator[str]:
    """A concentration stays between the values that it starts with and is given."""
    frame = now.frame
    for name, account in draft.accounts.items():
        closed = ["wall", *(kind for kind in draft.types if not draft.enters(name, kind))]
        values = frame.field(name)[~np.isin(frame.type_names, closed)[frame.types]]
        slack = _OVERSHOOT * (account.highest if np.isfinite(account.highest) else np.abs(values).max())
        if not account.lowest - slack <= values.min() <= values.max() <= account.highest + slack:
            yield (
                f"{name} runs from {values.min():.6g} to {values.max():.6g}, "
                f"outside {account.lowest:.6g} to {account.highest:.6g}"
            )


def tables(draft: Draft, now: Moment) -> Iterator[str]:
    """The tables of cells and contacts equal a recount from the lattice."""
    frame = now.frame
    ids, cells, model = frame.ids, frame.cells, frame.model
    if not np.array_equal(ids == -1, draft.walls):
        yield "the walls are not where the model puts them"
    if not np.array_equal(np.unique(ids[ids > 0]), cells["id"]):
        yield "the lattice and the table have different bodies"
        return
    recounts = {"volume": brute_force.count(ids, cells["id"])}
    if len(cells["id"]):
        recounts["surface"] = brute_force.surfaces(ids, cells, model)
        # The centre of a body that reaches half-way round a periodic axis is documented to be inexact.
        closed = ~np.array(model.lattice.periodic) | (np.array(ids.shape) >= 24)
        if not np.allclose(
            *(each[:, closed] for each in (brute_force.centres(ids, cells, model), cells["position"]))
        ):
            yield "the column position differs from a recount"
    for column, values in recounts.items():
        if not np.array_equal(cells[column], values):
            yield f"the column {column} differs from a recount"
    is_cell, listed = set(cells["id"][cells["type"] != "fluid"].tolist()), now.simulation.contacts()
    touching = brute_force.contacts(ids, model.lattice.periodic)
    found = dict(zip(zip(listed["first"], listed["second"], strict=True), listed["faces"], strict=True))
    if found != {pair: faces for pair, faces in touching.items() if is_cell.issuperset(pair)}:
        yield "the contacts differ from a recount"


def columns(_: Draft, now: Moment) -> Iterator[str]:
    """Every number is finite, and a variable whose equation keeps it positive stays so."""
    frame = now.frame
    for name, values in frame.cells.items():
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            yield f"the column {name} is not finite"
    if (frame.cells.get("v", np.zeros(0)) < 0).any():
        yield f"the variable v is {frame.cells['v'].min():.6g}"


def links(draft: Draft, now: Moment) -> Iterator[str]:
    """Links join live cells whose types may link, and no cell has too many."""
    if "links" in draft.model:
        found = now.simulation.links()
        pairs = list(zip(found["first"].tolist(), found["second"].tolist(), strict=True))
        yield from _ties(draft, "links", pairs, _kinds(now.frame.cells), now.frame.cells)


def bonds(draft: Draft, now: Moment) -> Iterator[str]:
    """So do bonds. They are renewed before cells end or change, so the cells count as the step found them."""
    if "bonds" in draft.model and now.frame.step % interval_of(now.frame.model) == 0:
        pairs = now.simulation._stepper.bonds._bonds["ends"].tolist()
        solids = {end: "a solid" for pair in pairs for end in pair if end < 0}
        kinds = _kinds(now.frame.cells) | _kinds(now.earlier) | solids
        yield from _ties(draft, "bonds", pairs, kinds, now.frame.cells)


def _kinds(cells: dict[str, np.ndarray]) -> dict[int, str]:
    return dict(zip(cells["id"].tolist(), cells["type"].tolist(), strict=True))


def _ties(draft: Draft, key: str, pairs: list, kinds: dict[int, str], cells: dict) -> Iterator[str]:
    most: Counter = Counter()
    for rule in draft.model[key]:
        between = sorted(name if name in draft.types else "a solid" for name in rule["between"])
        most[tuple(between)] += rule["max_per_cell"]
    held: Counter = Counter()
    for pair in pairs:
        between = tuple(sorted(kinds.get(end, "a dead cell") for end in pair))
        held.update((end, between) for end in pair if end > 0)
        if between not in most:
            yield f"{key} join {between[0]} and {between[1]}"
    if any(count > most.get(between, count) for (_, between), count in held.items()):
        yield f"a cell has more {key} than max_per_cell"
    ends = Counter(end for pair in pairs for end in pair)
    if cells[key].tolist() != [ends[cell] for cell in cells["id"].tolist()]:
        yield f"the column {key} differs from a recount"


CHECKS = (ledger, amounts, bounds, tables, columns, links, bonds)
