"""The `distcpm` program. Each command loads what it needs, so that `--help` answers at once."""

import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import NoReturn

from distcpm.cli.arguments import parse_arguments
from distcpm.cli.messages import DONE, command_line, describe_failure, plain_messages, say
from distcpm.parallel.failure import fail_together
from distcpm.parallel.launch import communicator
from distcpm.parallel.launcher import is_first_process
from distcpm.parallel.signals import STOP_SIGNALS, catch_stop_signals


def program() -> NoReturn:
    """Run the command line and exit with its status."""
    status = main(sys.argv[1:])
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # a late signal must not turn a saved run into a failure
    sys.exit(status)


def main(argv: Sequence[str]) -> int:
    """Run one command; return its exit status."""
    try:
        arguments = parse_arguments(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    collective = arguments.command not in ("examples", "import", "plot", "export")
    try:
        with plain_messages():
            return _run_on_all_ranks(arguments) if collective else _run_once(arguments)
    except (Exception, KeyboardInterrupt) as error:
        status, message = describe_failure(error)
        if collective:
            fail_together(error, lambda: sys.stderr.write(message), status)
        else:
            sys.stderr.write(message)
        return status


def _run_on_all_ranks(arguments: Namespace) -> int:
    if arguments.command in ("check", "validate"):
        communicator()  # before numpy loads, so that it starts no threads
        from distcpm.cli import checks

        {"check": checks.check, "validate": checks.validate}[arguments.command](arguments)
        return DONE
    with catch_stop_signals():  # from the start: a signal during set-up also ends in a checkpoint
        communicator()
        from distcpm.cli import runs
        from distcpm.control import Stopped

        try:
            {None: runs.first_run, "run": runs.run, "resume": runs.resume}[arguments.command](arguments)
        except Stopped as stop:
            say(f"{stop}\nGo on with: {command_line('resume', stop.folder)}")
            return stop.code
        return DONE


def _run_once(arguments: Namespace) -> int:
    if is_first_process():
        from distcpm.cli import choices, files

        {
            "examples": files.examples,
            "import": choices.print_project,
            "plot": files.plot,
            "export": files.export,
        }[arguments.command](arguments)
    return DONE
