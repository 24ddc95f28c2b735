"""The `spinmbh` command: arguments in, exit status out.

A subcommand is a module of this package with `add_arguments(parser)` and `run(args)`, and a line
in `COMMANDS`. Only the one that is asked for is imported.
"""

import argparse
import importlib
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import spinmbh
from spinmbh.cli import console, process
from spinmbh.errors import InputError

COMMANDS = {
    "search": "find the binaries in TDI data, blind",
    "sample": "draw the posteriors of a search's sources, and weigh their modes",
    "subtract": "write the data less a search's catalogue",
    "simulate": "make X, Y and Z from a key",
    "compare": "print the errors and overlaps of a catalogue against a key",
    "demo": "simulate, search and compare, with no input",
    "info": "show what is understood of a file",
    "export": "write a catalogue as a table or a key, or its posteriors for other tools",
}


class _UsageError(InputError):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # argparse's own pattern takes -1e5 for a flag.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status.

    With no arguments it takes the process's own, and with them its signals and BLAS's threads.
    """
    if argv is not None:
        return _status(list(argv))
    return process.run_as_main(lambda: _status(sys.argv[1:]))


def _status(argv: list[str]) -> int:
    try:
        _dispatch(argv)
    except BrokenPipeError:
        raise
    except (InputError, OSError) as error:
        console.error(error)
        return 2 if isinstance(error, _UsageError) else 1
    except MemoryError:
        console.error("the job does not fit in this machine's memory")
        return 1
    return 0


def _dispatch(argv: list[str]) -> None:
    parser = _Parser(prog="spinmbh", description=spinmbh.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="store_true", help="show version and instruction set")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        if argv[:1] == [name]:
            module = importlib.import_module(f"spinmbh.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    if args.version:
        from spinmbh._core import kernels

        print(f"spinmbh {spinmbh.__version__} ({kernels.instruction_set()} kernels)")
    elif "run" not in args:
        parser.error(f"give a command: {', '.join(COMMANDS)}")
    else:
        with console.messages(quiet=getattr(args, "quiet", False)):
            args.run(args)
