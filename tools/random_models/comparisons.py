"""Two runs that must agree: in their bits, or after one is turned back."""

from collections.abc import Iterator

import numpy as np

from distcpm import Simulation
from distcpm.fluid.defaults import VISCOSITY
from tools.random_models.draft import Draft

State = dict[str, np.ndarray]
_TURNED = 1e-3  # of a field's largest value


def state_of(draft: Draft, simulation: Simulation) -> State:
    """Gather all that a user can see of a simulation. Every rank must call it."""
    frame = simulation.frame()
    state = {"ids": frame.ids, **{f"column {name}": values for name, values in frame.cells.items()}}
    state["cells"] = np.isin(frame.type_names, list(draft.types))[frame.types]
    for name in frame.chemicals:
        state[f"field {name}"] = frame.field(name)
        state[f"ledger {name}"] = np.array(list(frame.ledger[name].values()))
    if simulation.model.fluid and simulation.model.fluid.viscosity:
        state |= {f"flow {name}": values for name, values in simulation.flow().items()}
    return state | {f"links {name}": values for name, values in simulation.links().items()}


def other_bits(first: State, second: State) -> Iterator[str]:
    if unlike := [name for name, values in first.items() if not np.array_equal(values, second.get(name))]:
        yield f"other bits in {', '.join(unlike)}"


def asymmetries(turned: Draft, step: int, plain: State, twin: State) -> Iterator[tuple[str, str]]:
    """Compare what chance has not yet touched, and yield each field that differs, with how much."""
    names = []
    if turned.starts_alike and (step == 0 or turned.is_still or not turned.types):
        names += ["cells", *(name for name in plain if name.startswith("flow"))]
    if turned.is_still:
        names += [name for name in plain if name.startswith("field")]
    for name in names:
        wanted, found = plain[name].astype(float), turned.turn.undo(twin[name].astype(float))
        errors, scale = np.abs(found - wanted), _scale(turned, name, plain)
        if not errors.max() <= _TURNED * scale:
            site = np.unravel_index(errors.argmax(), errors.shape)[: turned.dim]
            yield name, f"it is {errors.max() / scale:.2%} off at {list(map(int, site))}, under {turned.turn}"


def _scale(draft: Draft, name: str, state: State) -> float:
    """Return the size of a field, or of what it is the remainder of."""
    size = float(np.abs(state[name].astype(float)).max())
    if name == "flow pressure":  # a flow in shear has none
        return max(size, VISCOSITY * float(np.abs(state["flow velocity"]).max()) / min(draft.shape))
    if name == "flow wall_shear":  # nor has a plug any shear
        return max(size, VISCOSITY * float(np.abs(state["flow velocity"]).max()) / max(draft.shape))
    if name.startswith("field"):  # a chemical may be all but washed out
        return max(
            size, 1e-3 * float(np.abs(state[name.replace("field", "ledger")]).max()) / draft.solid.size
        )
    return size
