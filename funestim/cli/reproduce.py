"""``funestim reproduce``: run the workflow in any folder."""

import argparse
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study import config, store
from funestim.study.hashing import digest
from funestim.study.project import ROOT
from funestim.study.running import forking
from funestim.study.running.terminal import ERROR, PAUSE, Terminal
from funestim.study.settings import Config

_FORCING = ("--forceall", "-F", "--force", "-f")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # The further names are Snakemake's, which it would otherwise take, and we then override.
    out, files = ("--out", "--directory", "-d"), ("--config-file", "--configfile", "--configfiles")
    add(*out, type=Path, default=Path(), metavar="DIR", help="writes DIR/results (default: .)")
    add(files[0], action="append", default=[], metavar="FILE", help="your own settings")
    add(*files[1:], dest="config_file", action="extend", nargs="+", help=argparse.SUPPRESS)
    add("--replications", metavar="COUNT", help="data sets in each cell, for all (default: 500)")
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
    command = [*forking.COMMAND, "--configfile", str(_freeze(settings, folder))]
    command += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    if args.profile:
        shipped = ROOT / "profiles" / args.profile
        command += ["--profile", str(shipped if shipped.is_dir() else args.profile)]
    if args.cores or not args.profile:
        command += ["--cores", args.cores or args.jobs or "all"]
    if args.jobs:
        command += ["--jobs", args.jobs]
    command += ["--snakefile", str(ROOT / "Snakefile"), "--directory", str(folder), *extra]

    if dry:
        return subprocess.call(command)
    status = _call(command, terminal := Terminal(args.verbose))
    if terminal.causes == [ERROR + store.SUPERSEDED]:  # The new results need tables of their own.
        unforced = [*(word for word in command if word not in _FORCING), "--forcerun"]
        status = _call(unforced, terminal := Terminal(args.verbose))
    if status:
        terminal.say_why()
        return 128 - status if status < 0 else status
    # Another target may leave an earlier run's tables in place.
    whole = not extra or extra[0].startswith("-")
    for line in _ending(folder / "results", whole, terminal.finished):
        print(line, file=sys.stderr)
    return 0


def _ending(results: Path, whole: bool, finished: bool) -> list[str]:
    from funestim.study.running import ending  # pandas would slow every start.

    lines = list(ending.failed_fits(results)) if whole else []
    if whole and finished and (report := results / "report.html").exists():
        return [*lines, *ending.verdicts(results), f"funestim: the report is {report}"]
    return [*lines, f"funestim: the results are in {results}"]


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


def _call(command: list[str], terminal: Terminal) -> int:
    variables = {PAUSE: "2"} if sys.stderr.isatty() else {}
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=variables | os.environ) as snakemake:
        previous = signal.signal(signal.SIGTERM, lambda *_: snakemake.send_signal(signal.SIGINT))
        try:
            for line in snakemake.stderr or ():
                terminal.take(line.decode(errors="replace"))
            return snakemake.wait()
        except KeyboardInterrupt:
            snakemake.communicate()  # It got the same signal, and is ending its jobs.
            raise
        finally:
            terminal.clear()
            signal.signal(signal.SIGTERM, previous)
