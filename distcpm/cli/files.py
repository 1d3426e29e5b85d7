"""The commands that need no simulation and no MPI: `examples`, `plot` and `export`."""

import json
import os
from argparse import Namespace
from pathlib import Path

from distcpm.cli.messages import command_line, say
from distcpm.model import example_names, example_text, load_model, model_files
from distcpm.model.readers.examples import EXAMPLES


def examples(arguments: Namespace) -> None:
    if arguments.name is not None:
        say(_usable_anywhere(arguments.name).rstrip("\n"))
        return
    names = example_names()
    width = max(map(len, names))
    for name in names:
        title = example_text(name).partition("\n")[0].lstrip("# ")
        say(f"{name:{width}}  {title}")
    say(f"\nRun one:  {command_line('run', 'NAME')}\nCopy one: {command_line('examples', 'NAME')} > my.toml")


def plot(arguments: Namespace) -> None:
    from distcpm.plots import plot_run

    options = {name: getattr(arguments, name) for name in ("step", "plane", "field", "y_down")}
    _list(plot_run(arguments.folder, arguments.out, **options))


def export(arguments: Namespace) -> None:
    from distcpm.output.export import export_run

    formats = {"formats": arguments.format} if arguments.format else {}
    _list(export_run(arguments.folder, arguments.out, step=arguments.step, **formats))


def _usable_anywhere(name: str) -> str:
    """The example's text, with full paths to the files that ship beside it."""
    text = example_text(name)
    for file in model_files(load_model(name)):
        text = text.replace(f'"{os.path.relpath(file, EXAMPLES)}"', json.dumps(str(file), ensure_ascii=False))
    return text


def _list(paths: list[Path]) -> None:
    for path in paths:
        say(str(path))
