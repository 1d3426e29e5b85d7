"""The commands that pass judgement: `check` on a model, and `validate` on the method."""

import warnings
from argparse import Namespace
from pathlib import Path

from distcpm.cli.choices import chosen_model, new_folder
from distcpm.cli.messages import say, shown_warnings
from distcpm.errors import InputError, ModelWarning, RunError
from distcpm.fluid.forecast import forecast
from distcpm.keys.problems import suggestion
from distcpm.model import Layout, Model, cell_warnings, to_toml
from distcpm.model.geometry.population import absence_warnings
from distcpm.model.units.display import describe_units
from distcpm.parallel.world import world
from distcpm.resolve import (
    advice,
    advice_on_flow,
    describe_flow,
    estimate,
    require_feasible,
    resolve,
    typical_radii,
)
from distcpm.resolve.numbers import describe_numbers, inertia_warnings


def check(arguments: Namespace) -> None:
    """Prints a model file: the resolved parameters, then the needs as comments."""
    with shown_warnings() as on_loading:
        model = resolve(chosen_model(arguments))
    _, ranks_here = world().on_this_node()
    ranks = arguments.ranks or world().size
    # The nodes of a planned job are unknown, so only one rank's share has to fit here.
    require_feasible(model, 1 if arguments.ranks else ranks_here, ranks)
    found, is_solved = [], model.fluid and model.fluid.viscosity
    world().agree(lambda: found.append(forecast(model) if is_solved and world().rank == 0 else None))
    if world().rank == 0:
        (flow,) = found
        layout = Layout(model)
        notes = [*advice(model), *cell_warnings(layout), *absence_warnings(layout)]
        say(f"{to_toml(model)}\n{_needs(model, ranks)}")
        for line in describe_units(model.scale) if model.scale else ():
            say(f"# {line}")
        if is_solved and not flow:
            notes.append(
                "The channels are too thin to forecast in so large a lattice. The run checks them as it "
                "starts."
            )
        if flow:
            radii = typical_radii(model)
            notes += [*advice_on_flow(model, flow, radii), *inertia_warnings(model, flow)]
            for line in [*describe_flow(model, flow, radii), *describe_numbers(model, flow)]:
                say(f"# {line}")
        for note in notes:
            warnings.warn(note, ModelWarning, stacklevel=1)
        count = len(on_loading) + len(notes)
        say("# The model is valid" + (f", with {count} warning(s)." if count else "."))


def validate(arguments: Namespace) -> None:
    from distcpm import validation

    for case in arguments.cases:
        if case not in validation.CASE_NAMES:
            raise InputError(f"there is no case {case!r}. {suggestion(case, validation.CASE_NAMES)}")
    out = Path(arguments.out).expanduser() if arguments.out else new_folder("validation")
    if not validation.validate(arguments.cases or validation.CASE_NAMES, arguments.quick, out):
        raise RunError(f"validation failed. The report is in {out}.")


def _needs(model: Model, ranks: int) -> str:
    needs = estimate(model, ranks)
    lines = [
        f"Memory: about {_size(needs.bytes_per_rank)} per rank, {_size(needs.bytes_total)} in all, "
        f"on {ranks} rank{'s' * (ranks > 1)}",
        f"Usable ranks: up to {estimate(model, model.potts.max_ranks).usable_ranks} "
        f"(potts.max_ranks = {model.potts.max_ranks}; {needs.layers} layers along {'xyz'[model.slab_axis]})",
        *(
            f"Diffusion of {name!r}: " + (f"{count} sub-step(s) per MCS" if count else "solved implicitly")
            for name, count in needs.substeps.items()
        ),
    ]
    if model.seed is None:
        lines.append("Seed: drawn when the run starts, and recorded in its output")
    return "\n".join(f"# {line}" for line in lines)


def _size(count: float) -> str:
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"
