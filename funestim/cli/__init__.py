"""The ``funestim`` command.

Each command is a module of this package with ``add_arguments(parser)`` and ``run(args) -> int``.
Only the one that runs is imported. A command that sets ``parser.set_defaults(extra=[])`` receives
the arguments that it does not know in ``args.extra``.
"""

import argparse
import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from funestim import __version__
from funestim.core.errors import FunestimError, FunestimWarning
from funestim.core.messages import with_flags

RARE_COLLECTION = 100_000  # New objects between two searches for garbage. The default costs 10%.
COMMANDS = {
    "report": "write one offline HTML page about the curves in a file",
    "mean": "estimate the mean function of the curves in a file",
    "covariance": "estimate their covariance function",
    "regularity": "estimate their local regularity H and Hölder constant L",
    "components": "find their principal components, and each curve's scores",
    "predict": "predict whole curves from their noisy points",
    "difference": "compare the mean functions of groups",
    "effect": "estimate how the mean depends on covariates",
    "visits": "give each arm's adjusted mean and difference at each visit",
    "anova": "test each term of a formula, and each term by time",
    "contrast": "compare the levels of a category, with the first or in all pairs",
    "fit": "fit a model once, and save it for --model",
    "simulate": "write simulated curves",
    "reproduce": "run the paper's study, from the data to the figures",
    "verify": "check a results folder against its manifest",
    "inspect": "rebuild and draw one data set of a study",
    "compare": "compare a study's run with another, or with the published one",
    "runs": "list the runs that a results folder holds",
    "pack": "write one run as an archive, with all that it needs",
    "clean": "free the room that earlier runs take",
}


class UsageError(FunestimError):
    """The command line cannot be understood."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A failure is one line on stderr; FUNESTIM_DEBUG=1 shows its traceback."""
    if argv is None:  # The process is ours, and most of its objects are modules that never die.
        gc.set_threshold(RARE_COLLECTION)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # for an id in a plot's legend
            warnings.simplefilter("ignore", FunestimWarning)  # Each is printed as a note.
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader, such as `head`, has enough. Keep Python's last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("funestim: interrupted.", file=sys.stderr)
        return 130
    except Exception as error:
        if os.environ.get("FUNESTIM_DEBUG"):
            raise
        print("funestim: error:", with_flags(_explain(error)), file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1


def _run(argv: list[str]) -> int:
    parser = _Parser(
        prog="funestim",
        description="Adaptive mean and covariance estimation for irregular functional data.",
    )
    parser.add_argument("--version", action="version", version=f"funestim {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        # Abbreviated flags would break as soon as a later flag shared their first letters.
        command = commands.add_parser(
            name, help=summary, description=description, allow_abbrev=False
        )
        if argv[:1] == [name]:
            module = importlib.import_module(f"funestim.cli.{name}")
            module.add_arguments(command)
            if command.get_default("extra") is None:
                return module.run(command.parse_args(argv[1:]))
            args, extra = command.parse_known_args(argv[1:])
            args.extra = extra
            return module.run(args)
    parser.parse_args(argv or ["--help"])
    parser.error("the command must come first")


def _explain(error: Exception) -> str:
    if isinstance(error, FunestimError):
        return str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}." if error.filename else f"{cause}."
    if isinstance(error, MemoryError):
        return "Out of memory. Try a smaller grid or fewer curves."
    return (
        f"Unexpected {type(error).__name__}: {error}. "
        "This is a bug in funestim; FUNESTIM_DEBUG=1 shows where."
    )
