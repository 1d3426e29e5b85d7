"""Chemicals, and all that makes, moves and removes them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from tools.random_models.draft import Account, Draft

_MOST_SETTLING = 1.5  # the factor by which tension may change so small a cell's volume


def chemicals(draft: Draft) -> None:
    """Add up to two, which diffuse slowly or fast. Some start uniform, and are given no other value."""
    for name in "uw"[: draft.pick(draft.terms == "motile", 1, 1, 1, 2, 2)]:
        draft.accounts[name] = Account(draft.number(1e-3, 1e3) if draft.chance(0.25) else None)
        keys: dict[str, Any] = {"diffusivity": _diffusivity(draft), "initial": draft.concentration(name)}
        draft.model.setdefault("chemicals", {})[name] = keys
        if draft.accounts[name].level is not None:
            continue
        if draft.chance(0.5):
            first, second = (draft.turn.coordinate(axis) for axis in draft.random.sample(range(draft.dim), 2))
            keys["initial"] = draft.pick(f"1 + sin({first} / 3) * cos({second} / 2)", f"2 * ({first} < 6)")
            draft.accounts[name].admit(0, 2)
        elif not draft.is_still and draft.chance(0.3):
            keys["initial_noise"] = 0.5
            draft.accounts[name].admit(0.5 * keys["initial"], 1.5 * keys["initial"])


def permeability(draft: Draft) -> None:
    """Let chemicals into some types, and seal others."""
    for name in draft.chemicals:
        for kind, keys in draft.types.items():
            must_enter = draft.terms == "motile" and (name, kind) == ("u", "a")  # for its chemotaxis
            if must_enter or draft.chance(0.5):
                is_sealed = not must_enter and draft.chance(0.4)
                keys.setdefault("diffusivity", {})[name] = 0 if is_sealed else _diffusivity(draft)


def inflow(draft: Draft) -> None:
    for name, account in draft.accounts.items():
        entries = draft.model.get("openings", [])
        for entry in entries:
            account.causes |= {"inflow", "outflow"}
            entry.setdefault("concentration", {})[name] = draft.concentration(name)
        rates = [each.get("flow_rate") for each in entries if each["concentration"][name]]
        if draft.fluid == "steady" and all(isinstance(rate, float) for rate in rates):
            doses = (max(each["flow_rate"], 0) * c for each in entries if (c := each["concentration"][name]))
            account.amounts["inflow"] = draft.steps * sum(doses)


def held_boundary(draft: Draft) -> None:
    surfaces = [*map(draft.turn.edge, draft.closed_edges), *["walls"] * bool(draft.walls.any())]
    for name, keys in draft.chemicals.items():
        if surfaces and draft.chance(0.35):
            chosen = draft.random.sample(surfaces, min(draft.pick(1, 2), len(surfaces)))
            keys["boundary"] = {surface: draft.concentration(name) for surface in chosen}
            draft.accounts[name].causes.add("boundaries")


def boundary_flux(draft: Draft) -> None:
    surfaces = [*map(draft.turn.edge, draft.blind_edges), *["walls"] * bool(draft.walls.any())]
    for _, keys in _some(draft, 0.1 * bool(surfaces), "boundaries", math.inf):
        if (surface := draft.pick(*surfaces)) not in keys.get("boundary", {}):
            keys["flux"] = {surface: draft.number(1e-3, 0.1)}


def sources(draft: Draft) -> None:
    """Set a concentration once, in pulses or all the time, or release at a rate."""
    for name, keys in _some(draft, 0.25, "sources"):
        centre = (draft.pick(*np.argwhere(~draft.solid)) + 0.5).tolist()
        ball = {"shape": "sphere", "center": draft.turn.point(centre), "radius": draft.number(2, 4)}
        source = draft.pick(ball, {"shape": "point", "at": draft.turn.point(centre)})
        if draft.chance(0.3):
            source["rate"] = draft.number(0.01, 10)
            draft.accounts[name].admit(math.inf)
        else:
            source |= {"concentration": draft.concentration(name), "start": draft.pick(0, 3)}
            source |= draft.pick({}, {"hold": True}, {"every": 4})
            source |= {"velocity": draft.vector(0.2)} if source.get("hold") and draft.chance(0.5) else {}
        keys["sources"] = [source]


def decay(draft: Draft) -> None:
    for _, keys in _some(draft, 0.2, "decay", 0):
        keys["decay"] = draft.number(1e-3, 0.3)


def reactions(draft: Draft) -> None:
    """Add growth, saturating loss or conversion, everywhere or inside one type."""
    for name, keys in _some(draft, 0.2, "reactions", 0, math.inf):
        rate, other = draft.number(0.01, 3), draft.pick(*draft.chemicals)
        growth, loss = f"{rate} * {name} * (1 - {name})", f"-{rate} * {name} / (0.1 + {name})"
        formula = draft.pick(growth, loss, f"{rate} * (tanh({other}) - {name})")
        if hosts := [kind for kind in draft.types if draft.enters(name, kind) and draft.chance(0.3)]:
            draft.types[hosts[0]].setdefault("reaction", {})[name] = formula
        else:
            keys["reaction"] = formula


def secretion(draft: Draft) -> None:
    for name, _ in _some(draft, 0.25 * bool(draft.types), "secretion", math.inf):
        rate = draft.number(1e-3, 0.1)
        keys = draft.types[draft.pick(*draft.types)]
        keys.setdefault("secretion", {})[name] = draft.pick(rate, rate, f"{rate} * (1 + sin(age))")


def uptake(draft: Draft) -> None:
    for name, _ in _some(draft, 0.2 * bool(draft.types), "uptake", 0):
        draft.types[draft.pick(*draft.types)].setdefault("uptake", {})[name] = draft.number(1e-3, 10)


def displacement(draft: Draft) -> None:
    """Allow for cells that move, whose volumes settle and jiggle. It adds no key, and comes last."""
    share = (draft.solid & ~draft.walls).sum() / (~draft.solid).sum()
    # A cell that turns into a type which bars the chemical gives up its contents, and no room.
    mobile = [kind for kind, keys in draft.types.items() if "becomes" in keys]
    mobile += [] if draft.is_still else draft.mobile_types
    for name, account in draft.accounts.items():
        # A sealed cell keeps its contents apart, unless it dies, or it or its daughter changes type.
        is_let_in = [
            keys["diffusivity"][name] > 0 or bool(keys.keys() & {"becomes", "daughters", "death_rate"})
            for keys in draft.types.values()
            if name in keys.get("diffusivity", {})
        ]
        account.stays_even = (
            account.level is not None
            and account.causes == {"initial"}
            and not any(is_let_in)
            and ndimage.label(~draft.solid)[1] == 1
        )
        # On sites the room that is left for it changes. Among particles a cell is one node, of its own size.
        if draft.fluid == "particles":
            factor = (
                _MOST_SETTLING
                if any(name in draft.types[kind].get("diffusivity", {}) for kind in mobile)
                else 1
            )
        else:
            factor = 1 if all(draft.enters(name, kind) for kind in mobile) else 1 + share
            # A cell that holds the chemical back takes it along, and concentrates it as it shrinks.
            outside = draft.chemicals[name]["diffusivity"]
            inside = [draft.types[kind].get("diffusivity", {}).get(name, outside) for kind in mobile]
            if any(min(each, outside) <= min(0.5, 0.1 * max(each, outside)) for each in inside):
                factor *= _MOST_SETTLING
            if factor > 1:  # cells that shrink draw fluid back in at an outlet
                account.signs.pop("outflow", None)
        account.admit(account.lowest / factor, account.highest * factor)


def _some(draft: Draft, probability: float, cause: str, *values: float) -> Iterator[tuple[str, dict]]:
    """Choose chemicals that are not meant to stay uniform. Note the cause, and the values it may lead to."""
    for name, account in draft.accounts.items():
        if account.level is None and draft.chance(probability):
            account.causes.add(cause)
            account.admit(account.lowest, *values)
            yield name, draft.chemicals[name]


def _diffusivity(draft: Draft) -> float:
    return draft.number(20, 2000) if draft.chance(0.3) else draft.number(0.01, 2)
