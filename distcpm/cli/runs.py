"""The commands that step a simulation: the bare one, `run` and `resume`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from distcpm import control
from distcpm.cli.choices import RUNS, chosen_model, new_folder
from distcpm.cli.messages import command_line, say
from distcpm.model import Model, load_model
from distcpm.output.reader import Run
from distcpm.output.writer import RunWriter
from distcpm.parallel.world import world
from distcpm.simulation import Simulation

DEFAULT_EXAMPLE = "dye_in_tube"


def first_run(_arguments: Namespace) -> None:
    say(f"Running the example {DEFAULT_EXAMPLE}: a flow in a tube carries a diffusing dye.")
    folder, result = _start(load_model(DEFAULT_EXAMPLE), DEFAULT_EXAMPLE, out=None, force=False)
    if world().rank == 0:
        from distcpm.plots import summary_picture

        picture = summary_picture(result)
        say(f"Picture: {folder / picture.absolute().relative_to(result.folder)}")
    world().barrier()
    say(
        "\nTry next:\n"
        f"  {command_line('plot', folder)}    # more pictures and an animation\n"
        f"  {command_line('examples')}    # the other examples\n"
        f"  {command_line('examples', DEFAULT_EXAMPLE)} > my.toml    # a model to edit\n"
        f"  {command_line('run', 'my.toml')}"
    )


def run(arguments: Namespace) -> None:
    name = Path(arguments.model).stem
    folder, _ = _start(chosen_model(arguments), name, arguments.out, arguments.force, arguments.threads)
    say(f"Draw it with: {command_line('plot', folder)}")


def resume(arguments: Namespace) -> None:
    folder = Path(arguments.folder)
    _report(
        folder,
        control.resume(partial(Simulation.restore, threads=arguments.threads), folder, arguments.steps),
    )
    if arguments.steps is None:
        say(f"To go further: {command_line('resume', folder, '--steps', 'N')}")


def _start(
    model: Model, name: str, out: str | None, force: bool, threads: int | None = None
) -> tuple[Path, Run]:
    numbered = out is None and not force
    folder = RUNS / name if out is None else Path(out)
    RunWriter.require_free(RUNS if numbered else folder, force or numbered, world())
    sim = Simulation(model, threads=threads)
    if numbered:
        folder = new_folder(name)
    shape = " x ".join(map(str, model.lattice.shape))
    ranks = "1 rank" if sim.world.size == 1 else f"{sim.world.size} ranks"
    ranks += f" of {sim.threads} threads" * (sim.threads > 1)
    say(f"{shape} sites, {model.steps} steps, seed {sim.model.seed}, {ranks}; writing to {folder}")
    result = control.run(sim, folder, force=force)
    _report(folder, result)
    return folder, result


def _report(folder: Path, result: Run) -> None:
    frames = "1 frame" if len(result) == 1 else f"{len(result)} frames"
    say(f"Finished at step {result.model.steps}. The result is in {folder} ({frames}).")
