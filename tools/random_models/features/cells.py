"""The cells, their life cycle and their rules."""

import math

import numpy as np

from tools.random_models.draft import Draft


def types(draft: Draft) -> None:
    """Declare two types, and at times a frozen third. A still model's cells are frozen, or make no copies."""
    if draft.terms == "no cells":
        return
    frozen = draft.terms == "frozen" or (draft.is_still and draft.terms == "adhesive")
    draft.model["types"] = {name: {"frozen": frozen} for name in "ab"}
    if draft.chance(0.3):
        draft.types["post"] = {"frozen": True}
    if draft.is_still and not frozen:
        draft.model["potts"] = {"attempts_per_site": 0}


def single_cells(draft: Draft) -> None:
    wanted, centre = draft.pick(1, 2, 3, 5) * bool(draft.types), draft.place()
    for _ in range(10 * wanted):
        # Half are put beside the last, so that cells touch.
        beside = np.add(centre, [draft.pick(-4, 0, 4) for _ in centre]) % draft.shape
        centre = beside.tolist() if draft.chance(0.5) else draft.place()
        radius = draft.number(2.2, 3.6) if draft.dim == 2 else draft.number(1.9, 2.5)
        sites, kind = draft.ball(centre, radius), draft.pick(*draft.types)
        if not (sites & draft.solid).any() and draft.occupy(sites):
            entry = {"shape": "sphere", "type": kind, "center": draft.turn.point(centre), "radius": radius}
            draft.add("cells", entry)
            if len(draft.model["cells"]) == wanted:
                return


def tissue(draft: Draft) -> None:
    """Fill a corner of the lattice with a grid of cells, whose types are drawn."""
    if not (draft.types and not draft.is_still and draft.chance(0.5 if draft.terms == "linked" else 0.25)):
        return
    edge = 4 if draft.dim == 2 else 3
    low, high = [0] * draft.dim, [min(edge * draft.pick(2, 3), length) for length in draft.shape]
    sites = draft.block(low, high)
    if not (sites & draft.solid).any() and draft.occupy(sites):
        draft.add("cells", {"shape": "grid", "edge": edge, "types": ["a", "b"], **draft.turn.box(low, high)})
        draft.starts_alike = False


def entering(draft: Draft) -> None:
    if draft.terms == "carried" and draft.openings and draft.chance(0.3):
        draft.types["a"]["target_volume"] = _volume(draft)
        draft.model["openings"][0]["cells"] = {"a": draft.number(0.03, 0.15)}
        for account in draft.accounts.values():
            del account.signs["inflow"]  # the particles whose place a cell takes count against it
        _change_volumes(draft)


def growth(draft: Draft) -> None:
    for keys in _living(draft):
        if draft.chance(0.25):
            rate, signal = draft.number(0.2, 2), draft.pick(*draft.chemicals, "age")
            keys["growth_rate"] = draft.pick(
                rate, f"{rate} * abs({signal}) / (1 + abs({signal}))", f"-{rate}"
            )
            keys["max_volume"] = 1.5 * _volume(draft)
            _change_volumes(draft)


def division(draft: Draft) -> None:
    for keys in _living(draft):
        if draft.chance(0.25):
            ruled = f"0.2 * (volume > {_volume(draft) // 2}) * (age > 3)"
            trigger = draft.pick(("division_rate", 0.04), ("division_rate", ruled), ("division_volume", 25))
            keys |= dict([trigger]) | {"division_rule": draft.pick("longest", "shortest", "random")}
            keys |= {"daughters": [draft.pick("a", "b"), draft.pick("a", "b")]} if draft.chance(0.4) else {}
            _change_volumes(draft)


def death(draft: Draft) -> None:
    for keys in draft.types.values():
        if not draft.is_still and draft.chance(0.15):
            keys["death_rate"] = draft.pick(0.04, "0.02 * (1 + neighbours)", "age > 8")
            _change_volumes(draft)


def changes_of_type(draft: Draft) -> None:
    for name, keys in draft.types.items():
        if not draft.is_still and draft.chance(0.25):
            other = draft.pick(*(each for each in draft.types if each != name))
            keys["becomes"] = {other: draft.pick(0.08, "age > 5", f"0.05 * (1 + neighbours({other}))")}
            if any(draft.enters(each, name) != draft.enters(each, other) for each in draft.chemicals):
                _change_volumes(draft)


def variables(draft: Draft) -> None:
    """Give the cells a variable whose equation keeps it positive."""
    if not (draft.types and draft.chance(0.4)):
        return
    inputs = ["volume / 30", "neighbours", "mean(v)", "contact(wall) / 10"]
    inputs += [f"abs({name})" for name in draft.chemicals]
    inputs += ["shear_stress"] * bool(draft.fluid and draft.terms != "paper")
    for keys in draft.types.values():
        gain, rate = f"tanh({draft.pick(*inputs)})", draft.number(0.01, 20)
        equation = draft.pick(
            f"{rate} * ({gain} - v)", f"{rate} * v * ({gain} - v)", f"-{rate} * v / (0.1 + v)"
        )
        keys["variables"] = {"v": {"initial": 1 if draft.is_still else "0.1 + random", "rate": equation}}


def _living(draft: Draft) -> list[dict]:
    return [] if draft.is_still else list(draft.mobile_types.values())


def _volume(draft: Draft) -> int:
    return 30 if draft.dim == 2 else 50


def _change_volumes(draft: Draft) -> None:
    """Note that what is dissolved may be diluted or concentrated."""
    for account in draft.accounts.values():
        account.admit(0, math.inf if account.highest > 0 else 0)
