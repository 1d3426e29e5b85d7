"""Running one seed's model in several ways, and listing what is wrong."""

import io
import re
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, redirect_stderr, suppress
from unittest.mock import patch

from distcpm import InputError, ModelWarning, RunError, Simulation
from distcpm.parallel.world import World, world
from tools.random_models.checks import CHECKS
from tools.random_models.comparisons import State, asymmetries, other_bits, state_of
from tools.random_models.draft import Draft
from tools.random_models.features import generate

Fault = tuple[str, int, str]  # its kind, its step, and what is wrong
_CHECKED_EVERY = 10  # MCS


def findings(seed: int) -> list[str]:
    """Return the first fault of each kind in this seed's model. Every rank must call it."""
    draft, found = generate(seed), {}
    with warnings.catch_warnings(), ExitStack() as stack:
        # So small a grid would be solved whole on every rank. This also shapes the smoother of one rank.
        if seed % 2 and world().size > 1:
            stack.enter_context(patch("distcpm.grid.mesh.FEWEST_SHARED", 100))
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ModelWarning)  # so small a lattice draws advice on accuracy
        try:
            for kind, step, message in _faults(draft):
                found.setdefault(kind, f"{kind}: at step {step}, {message}")
        except (InputError, RunError) as error:
            if not _is_clogged(draft, str(error)):
                found["refusal"] = f"refusal: {error}"
        except Exception as error:
            if world().size > 1:
                error.add_note(f"This is the random model of seed {seed}.")
                raise  # the other ranks may be waiting for this one
            found["traceback"] = f"traceback: {error!r}\n{traceback.format_exc(-4)}"
    return world().broadcast(list(found.values()))


def _is_clogged(draft: Draft, refusal: str) -> bool:
    """Say whether a steady flow was rightly stopped, because cells had moved or grown into its way."""
    stop = re.match(r"At step ([1-9]\d*): the flow rates? of openings", refusal)
    if not (stop and draft.fluid == "steady"):
        return False
    simulation = Simulation(draft.model, threads=1, _world=World())
    with suppress(RunError):
        simulation.advance(int(stop[1]))
    return not draft.has_passage(simulation.frame().ids == 0, fewest=3)  # the grid may close narrower ones


def _faults(draft: Draft) -> Iterator[Fault]:
    pause = 1 + draft.seed * 7 % (draft.steps - 1)
    shared = _shared_and_resumed(draft, pause)
    if world().rank > 0:
        return
    simulation, plain = Simulation(draft.model, threads=1, _world=World()), {}
    for step in sorted({*range(0, draft.steps, _CHECKED_EVERY), pause, draft.steps}):
        simulation.advance(step - simulation.step)
        frame = simulation.frame()
        for check in CHECKS:
            yield from ((check.__name__, step, message) for message in check(draft, simulation, frame))
        if step in (0, pause, draft.steps):
            plain[step] = state_of(draft, simulation)
    for step, kind in ((pause, "threads or ranks"), (draft.steps, "resume")):
        yield from ((kind, step, message) for message in other_bits(plain[step], shared[step]))
    turned = generate(draft.seed, turned=True)
    steps = (0, draft.steps) if turned.is_still or not turned.types else (0,)
    if any(_asymmetries(turned, plain, steps)):
        # What the flow's solver leaves is no fault, and shrinks with its tolerance.
        with patch("distcpm.grid.stokes._TOLERANCE", 1e-6):
            yield from _asymmetries(turned, _states(draft, steps), steps)


def _asymmetries(turned: Draft, plain: dict[int, State], steps: tuple[int, ...]) -> Iterator[Fault]:
    for step, twin in _states(turned, steps).items():
        for name, message in asymmetries(turned, step, plain[step], twin):
            yield f"symmetry of {name}", step, message


def _states(draft: Draft, steps: tuple[int, ...]) -> dict[int, State]:
    simulation, states = Simulation(draft.model, threads=1, _world=World()), {}
    for step in steps:
        simulation.advance(step - simulation.step)
        states[step] = state_of(draft, simulation)
    return states


def _shared_and_resumed(draft: Draft, pause: int) -> dict[int, State]:
    """Run on all ranks and two threads up to a checkpoint, and resume from it on one thread."""
    with ExitStack() as stack:
        # Work on so small a lattice would not be shared out.
        if draft.seed % 10 == 0:
            stack.enter_context(patch("distcpm.parallel.threads.ITEMS_PER_THREAD", 400))
        folder = world().broadcast(stack.enter_context(tempfile.TemporaryDirectory()))
        first = Simulation(draft.model, threads=2)
        first.advance(pause)
        with redirect_stderr(io.StringIO()):  # the progress
            first.run(folder, steps=pause)
        states, second = {pause: state_of(draft, first)}, Simulation.resume(folder, threads=1)
        second.advance(draft.steps - pause)
        return states | {draft.steps: state_of(draft, second)}
