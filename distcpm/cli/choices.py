"""The model and the output folder that a command line asks for."""

import warnings
from argparse import Namespace
from contextlib import suppress
from itertools import count
from pathlib import Path

from distcpm.cli.messages import say
from distcpm.model import Model, import_project, load_model
from distcpm.output.disk import on_first_rank
from distcpm.parallel.launcher import is_first_process
from distcpm.parallel.world import world

RUNS = Path("runs")


def chosen_model(arguments: Namespace) -> Model:
    flags = {"steps": arguments.steps, "seed": arguments.seed}
    overrides = [f"{key}={value}" for key, value in flags.items() if value is not None]
    with warnings.catch_warnings(action=None if is_first_process() else "ignore"):
        return load_model(arguments.model, [*arguments.settings, *overrides])


def print_project(arguments: Namespace) -> None:
    say(import_project(arguments.project).rstrip("\n"))


def new_folder(name: str) -> Path:
    """Make runs/NAME, or else runs/NAME-2 and so on. Making it keeps two jobs from choosing the same."""

    def make() -> Path:
        RUNS.mkdir(exist_ok=True)
        for number in count(1):
            folder = RUNS / (name if number == 1 else f"{name}-{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
        return folder

    return on_first_rank(world(), RUNS, make)
