"""``funestim reproduce``: run the workflow in any folder."""

import argparse
import json
import re
import signal
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study import config
from funestim.study.hashing import digest
from funestim.study.project import ROOT
from funestim.study.settings import Config

# Snakemake's lines that tell neither of progress nor of trouble.
_CHATTER = re.compile(
    r"Select jobs|Execute \d+ jobs|Finished jobid|\[\w{3} \w{3} .*\d{4}\]$|Using (shell|workflow)"
    r"|Assuming unrestricted|Rules claiming|Conda environments: ignored|Config file .* is extended"
    r"|host: |Using profiles|Cannot restore .* no backup|Activating conda|.*--keep-incomplete mode"
)
# The first line of its banner, its usage, or its description of a job. Indented lines follow.
_BLOCK = re.compile(r"((local)?rule \w+:|SNAKEMAKE|=+|usage: .*)$")
_UNKNOWN = re.compile(r".*: error: unrecognized arguments: (.*)")
_UNKNOWN_SAID = r"funestim: error: Unknown option \1. See `funestim reproduce --help`."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # The further names are Snakemake's, which it would otherwise take, and we then override.
    out, files = ("--out", "--directory", "-d"), ("--config-file", "--configfile", "--configfiles")
    add(*out, type=Path, default=Path(), metavar="DIR", help="writes DIR/results (default: .)")
    add(files[0], action="append", default=[], metavar="FILE", help="your own settings")
    add(*files[1:], dest="config_file", action="extend", nargs="+", help=argparse.SUPPRESS)
    add("--replications", metavar="COUNT", help="data sets in each cell (default: 500)")
    add("--experiments", nargs="+", metavar="NAME", help="run only these, such as 1 8")
    add("--methods", nargs="+", metavar="NAME", help="run only these, such as gkp zw")
    add("--source", help="bundled (the default), uci, or the path of UCI's file")
    settings: dict[str, Any] = {
        "action": "extend",
        "nargs": "+",
        "default": [],
        "metavar": "KEY=VALUE",
    }
    add("--config", "-C", **settings, help="any other setting")
    add("--cores", "-c", metavar="COUNT", help="jobs at a time on this machine (default: all)")
    add("--jobs", "-j", metavar="COUNT", help="jobs at a time, here or with --profile on a cluster")
    add("--profile", help="slurm, or a Snakemake profile of your own")
    add("--verbose", action="store_true", help="show each job, and why it runs")
    parser.epilog = "Other arguments, such as --dry-run or a target, go to Snakemake."
    parser.set_defaults(extra=[])


def run(args: argparse.Namespace) -> int:
    settings = config.load(*map(config.read, args.config_file), *_overrides(args))
    if args.cores not in (None, "all") and not (args.cores.isdecimal() and int(args.cores)):
        raise InputError(f"--cores must be a positive whole number or all, not {args.cores!r}.")
    folder = args.out.resolve()
    extra = [argument for argument in args.extra if argument != "--"]
    dry = not {"-n", "--dry-run", "--dryrun"}.isdisjoint(extra)

    # Ours come first, so that the user's win, and end in one that cannot swallow a target.
    command = [sys.executable, "-m", "snakemake", "--configfile", str(_freeze(settings, folder))]
    command += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    if args.profile:
        shipped = ROOT / "profiles" / args.profile
        command += ["--profile", str(shipped if shipped.is_dir() else args.profile)]
    if args.cores or not args.profile:
        command += ["--cores", args.cores or args.jobs or "all"]
    if args.jobs:
        command += ["--jobs", args.jobs]
    command += ["--snakefile", str(ROOT / "Snakefile"), "--directory", str(folder), *extra]

    status = _call(command, brief=not (args.verbose or dry))
    if status == 0 and not dry:
        if not extra or extra[0].startswith("-"):  # Another target may leave an earlier table.
            _warn_of_failed_fits(folder / "results" / "tables" / "fits.csv")
        print(f"funestim: the results are in {folder / 'results'}", file=sys.stderr)
    return 128 - status if status < 0 else status


def _warn_of_failed_fits(path: Path) -> None:
    """A failed fit stops no run, so a broken method would otherwise pass for a finished one."""
    from funestim.study.analysis.files import read_csv  # pandas would slow every start.

    if not path.exists():
        return
    for method, own in read_csv(path).groupby("method", sort=False):
        if failed := own["failures"].sum():
            reason = own["reason"][own["failures"].idxmax()]
            text = f"{failed:,} of {own['fits'].sum():,} fits of {method} failed"
            print(f"funestim: warning: {text}, as with {reason!r}. See {path}.", file=sys.stderr)


def _overrides(args: argparse.Namespace) -> list[Config]:
    flags = {
        "replications": args.replications,
        "source": args.source,
        "only_experiments": _names(args.experiments),
        "only_methods": _names(args.methods),
    }
    given = {key: value for key, value in flags.items() if value is not None}
    return [*map(config.assignment, args.config), config.interpret(given, Path.cwd())]


def _names(words: list[str] | None) -> list[str] | None:
    return words and " ".join(words).replace(",", " ").split()


def _freeze(settings: Config, folder: Path) -> Path:
    """The settings in a file of their own, since a cluster's jobs read them again later."""
    path = folder / ".snakemake" / "funestim" / f"config-{digest(settings)}.json"
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(settings, ensure_ascii=False), encoding="utf-8")
    return path


def _call(command: list[str], brief: bool) -> int:
    errors = subprocess.PIPE if brief else None
    with subprocess.Popen(command, stderr=errors) as snakemake:
        previous = signal.signal(signal.SIGTERM, lambda *_: snakemake.send_signal(signal.SIGINT))
        try:
            _relay(snakemake.stderr or ())
            return snakemake.wait()
        except KeyboardInterrupt:
            snakemake.communicate()  # It got the same signal, and is ending its jobs.
            raise
        finally:
            signal.signal(signal.SIGTERM, previous)


def _relay(lines: Iterable[bytes]) -> None:
    """Show progress and trouble. Snakemake's own --quiet would hide why a job failed."""
    in_block = False
    for line in lines:
        text = line.decode(errors="replace")
        in_block = bool(_BLOCK.match(text)) or (in_block and text.startswith("  "))
        if text.strip() and not in_block and not _CHATTER.match(text):
            print(_UNKNOWN.sub(_UNKNOWN_SAID, text), end="", file=sys.stderr, flush=True)
