"""The energy terms. Which of them a model has follows from `draft.terms` alone, so that few are compiled."""

from itertools import combinations_with_replacement

from tools.random_models.draft import Draft


def potts(draft: Draft) -> None:
    keys = draft.model.setdefault("potts", {})
    keys["rounds"] = draft.pick(1, 2, 4)  # few, as each costs messages
    if draft.fluid == "particles":  # its drag is measured anew for each choice of the others
        return
    draft.model["temperature"] = draft.number(2, 12)
    keys |= {"copy_order": draft.pick(1, 1, 2), "connected": draft.chance(0.8)}
    keys |= {"contact_order": draft.pick(1, 2, 3, 4), "surface_order": draft.pick(1, 2, 3)}
    keys |= {"proposal": draft.pick("any", "any", "unlike")}


def adhesion(draft: Draft) -> None:
    if draft.types and draft.fluid != "particles":
        pairs = [*combinations_with_replacement(draft.types, 2), *((name, "medium") for name in draft.types)]
        for first, second in pairs:
            draft.model.setdefault("contact", {}).setdefault(first, {})[second] = draft.number(0.2, 1.5)


def forces(draft: Draft) -> None:
    if draft.terms == "pushed":
        draft.types["b"]["lambda_surface"] = draft.number(0.001, 0.02)
    if draft.terms == "pushed" or (draft.terms in ("carried", "paper") and draft.chance(0.3)):
        draft.types["a"]["force"] = draft.vector(0.5)


def motility(draft: Draft) -> None:
    if draft.terms != "motile":
        return
    draft.model["energy_offset"] = -draft.number(0.1, 1)
    draft.types["a"] |= {"lambda_act": draft.number(5, 60), "max_act": draft.random.randint(2, 12)}
    draft.types["a"] |= {"connected": draft.pick("block", True), "temperature": draft.number(3, 10)}
    draft.types["b"] |= {"lambda_persistence": draft.number(1, 10), "persistence_steps": 3}
    draft.types["b"] |= {"external_potential": draft.vector(2)}
    draft.types[draft.pick("a", "b")] |= {"target_length": 6, "lambda_length": draft.number(0.1, 1)}


def links(draft: Draft) -> None:
    if draft.terms in ("linked", "motile"):
        for pair in draft.random.sample([["a", "a"], ["a", "b"], ["b", "b"]], draft.pick(1, 2)):
            entry = {"between": pair, "lambda_distance": draft.number(0.5, 3), "activation_energy": -20}
            entry |= {"target_distance": draft.number(3, 6), "max_per_cell": draft.pick(1, 2, 4)}
            draft.add("links", entry | ({"max_distance": 7} if draft.chance(0.5) else {}))


def bonds(draft: Draft) -> None:
    if draft.terms in ("pushed", "carried") and not draft.is_still and draft.chance(0.5):
        draft.starts_alike = False  # some form at once
        partners = ["a", "b", *["wall"] * bool(draft.walls.any())]
        partners += [draft.turn.edge(edge) for edge in draft.blind_edges[:1]]
        for partner in draft.random.sample(partners, draft.pick(1, 2)):
            entry = {"between": ["a", partner], "on_rate": draft.number(0.01, 0.3)}
            entry |= {"stiffness": draft.number(0.5, 10), "max_per_cell": draft.pick(2, 20)}
            draft.add("bonds", entry | ({"off_rate": 0.05, "bell_force": 20} if draft.chance(0.5) else {}))


def chemotaxis(draft: Draft) -> None:
    if draft.terms == "motile":
        draft.types["a"]["copy_chemotaxis"] = {"u": {"strength": draft.number(1, 30), "saturation": 0.7}}
    if draft.terms in ("pushed", "carried") and draft.chemicals and draft.chance(0.3):
        draft.types["b"]["chemotaxis"] = {"u": draft.pick(-1, 1) * draft.number(0.01, 0.3)}
        draft.starts_alike &= draft.fluid != "particles"  # they sense particles, which lie by chance
