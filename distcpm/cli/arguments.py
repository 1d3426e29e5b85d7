"""The commands and their flags."""

import io
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from typing import Any, NoReturn

from distcpm import __version__
from distcpm.parallel.launcher import is_first_process

_DESCRIPTION = """\
Cellular Potts simulations in a viscous fluid that carries chemicals.
With no command, runs a short example: dye in tube flow."""
_EPILOG = """\
Any command may follow `mpirun -n N`. `distcpm COMMAND --help` lists its flags.
Exit status: 0 done, 2 bad input, 1 any other failure, 75 stopped by a signal after a checkpoint."""


def parse_arguments(argv: Sequence[str]) -> Namespace:
    """Raises SystemExit after help, the version or a usage error, which only the first rank prints."""
    if is_first_process():
        return _parse(argv)
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        try:
            return _parse(argv)
        except SystemExit:
            raise SystemExit(0) from None  # a failure here could end the first rank before it has spoken


def whole_number(text: str) -> int:
    """Takes 1e3 too, as model files do."""
    try:
        number = Decimal(text)
        if 0 <= number < 2**63 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise ArgumentTypeError(f"{text!r} is not a whole number from 0 to 2^63 - 1")


def _rank_count(text: str) -> int:
    if (count := whole_number(text)) == 0:
        raise ArgumentTypeError("there must be at least one rank")
    return count


def _folder(text: str) -> str:
    if not text:  # an unset shell variable, which would mean the current folder
        raise ArgumentTypeError("the folder's name is empty")
    return text


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, formatter_class=RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\nSee `{self.prog} --help`.\n")


def _parse(argv: Sequence[str]) -> Namespace:
    parser = _Parser(prog="distcpm", description=_DESCRIPTION, epilog=_EPILOG)
    parser.add_argument("--version", action="version", version=f"distcpm {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")

    def command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")

    run = command("run", "run a model")
    _add_model(run)
    _add_out(run, "a new folder under runs/")
    run.add_argument("--force", action="store_true", help="replace a run that the folder already holds")
    _add_threads(run)

    resume = command("resume", "go on from a run's last checkpoint")
    _add_run(resume)
    resume.add_argument("--steps", type=whole_number, metavar="N", help="go on to step N in all")
    _add_threads(resume)

    check = command("check", "validate a model; print its resolved parameters, memory and usable ranks")
    _add_model(check)
    check.add_argument("--ranks", type=_rank_count, metavar="N", help="plan for a job of N ranks")

    examples = command("examples", "list the examples, or print one to start from")
    examples.add_argument("name", nargs="?", metavar="NAME")

    importing = command("import", "print a CompuCell3D project as a model file")
    importing.add_argument("project", metavar="PROJECT", help="a .cc3d file, or its XML")

    plot = command("plot", "draw pictures of a run")
    _add_run(plot)
    _add_out(plot, "DIR/plots")
    _add_step(plot)
    plot.add_argument("--plane", metavar="AXIS[=SITE]", help="the slice of a 3D run, such as z or y=12")
    plot.add_argument("--field", metavar="CHEMICAL", help="draw only this chemical")
    plot.add_argument("--y-down", action="store_true", help="draw y downwards, as an image viewer does")

    export = command("export", "write a frame as PIFF, TIFF and CSV")
    _add_run(export)
    _add_out(export, "DIR/export")
    _add_step(export)
    export.add_argument(
        "--format", action="append", choices=("piff", "tiff", "csv"), help="write only this; may be repeated"
    )

    validate = command("validate", "run the paper's cases and write a report")
    validate.add_argument("cases", nargs="*", metavar="CASE", help="default: all")
    validate.add_argument("--quick", action="store_true", help="run reduced cases, in minutes")
    _add_out(validate, "a new folder under runs/")

    if argv and not argv[0].startswith("-") and argv[0] not in commands.choices:
        parser.error(f"there is no command {argv[0]!r}. {_remedy(argv[0], list(commands.choices))}")
    arguments, unknown = parser.parse_known_args(argv)
    if unknown:
        commands.choices.get(arguments.command, parser).error(f"unrecognized arguments: {' '.join(unknown)}")
    return arguments


def _remedy(word: str, commands: list[str]) -> str:
    if close := get_close_matches(word, commands, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"The commands are {', '.join(commands)}. To run a model: distcpm run {word}"


def _add_model(parser: ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="a TOML file, a CompuCell3D project, or an example's name"
    )
    parser.add_argument("--steps", type=whole_number, metavar="N", help="replace the model's steps")
    parser.add_argument("--seed", type=whole_number, metavar="S", help="replace the model's seed")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="KEY.PATH=VALUE",
        help="replace any key, such as fluid.viscosity=100; may be repeated",
    )


def _add_threads(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        type=whole_number,
        metavar="N",
        help="threads for each rank (default: its share of the cores)",
    )


def _add_run(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=_folder, metavar="DIR", help="the run's folder")


def _add_out(parser: ArgumentParser, default: str) -> None:
    parser.add_argument("--out", type=_folder, metavar="FOLDER", help=f"where to write (default: {default})")


def _add_step(parser: ArgumentParser) -> None:
    parser.add_argument("--step", type=whole_number, metavar="N", help="the frame (default: the last)")
