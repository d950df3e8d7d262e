"""``funestim reproduce``: run the workflow in any folder."""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study.config import reading
from funestim.study.config.settings import Config
from funestim.study.project import ROOT, SCRATCH, child_environment
from funestim.study.running import process_group
from funestim.study.running.requirements import require_posix, require_slurm_plugin
from funestim.study.store.hashing import digest

_FORCING = ("--forceall", "-F", "--force", "-f")
_DRY_RUN = ("-n", "--dry-run", "--dryrun")
_MOST_PLANS = 5  # A method that loads a new file each time would never let a run end.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # The further names are Snakemake's, which it would otherwise take, and we then override.
    add(
        *("--out", "--directory", "-d"),
        type=Path,
        default=Path(),
        metavar="DIR",
        help="writes DIR/results (default: .)",
    )
    add("--config-file", action="append", default=[], metavar="FILE", help="your own settings")
    add(
        *("--configfile", "--configfiles"),
        dest="config_file",
        action="extend",
        nargs="+",
        help=argparse.SUPPRESS,
    )
    add("--replications", metavar="COUNT", help="data sets in each cell, for all (default: 500)")
    add("--experiments", nargs="+", metavar="NAME", help="run only these, such as 1 8")
    add("--methods", nargs="+", metavar="NAME", help="run only these, such as gkp zw")
    add("--source", help="bundled (the default), uci, or the path of UCI's file")
    add(
        *("--config", "-C"),
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=VALUE",
        help="any other setting",
    )
    add("--cores", "-c", metavar="COUNT", help="jobs at a time on this machine (default: all)")
    add("--jobs", "-j", metavar="COUNT", help="jobs at a time, here or with --profile on a cluster")
    add("--profile", help="slurm, or a Snakemake profile of your own")
    add("--verbose", action="store_true", help="show each job, and why it runs")
    parser.epilog = "Other arguments, such as --dry-run or a target, go to Snakemake."
    parser.set_defaults(extra=[])


@dataclass(frozen=True)
class Ending:
    """How a call of Snakemake ended. All but ``status`` comes from our logger plugin.

    ``complete`` says that the rule `all` ended, or that no job was due.
    """

    status: int
    complete: bool = False
    plan_again: bool = False
    failure: list[str] = field(default_factory=list)


def run(args: argparse.Namespace) -> int:
    require_posix()
    settings = reading.load(*map(reading.read, args.config_file), *overrides(args))
    folder = args.out.resolve()
    extra = [argument for argument in args.extra if argument != "--"]
    command = _command(args, _freeze(settings, folder), folder)
    if any(argument in _DRY_RUN for argument in extra):
        return subprocess.call([*command, *extra], env=child_environment())

    ending = _call(command, extra, args.verbose)
    unforced = [*(word for word in extra if word not in _FORCING), "--forcerun"]
    for _ in range(_MOST_PLANS - 1):
        if ending.plan_again:
            ending = _call(command, unforced, args.verbose)
    if ending.status:
        _say(ending.failure)
        return 128 - ending.status if ending.status < 0 else ending.status
    # Another target may leave an earlier run's tables in place.
    whole = not extra or extra[0].startswith("-")
    _say(_last_words(folder / "results", whole and ending.complete))
    return 0


def overrides(args: argparse.Namespace) -> list[Config]:
    """The settings on the command line."""
    flags = {
        "replications": args.replications,
        "source": args.source,
        "only_experiments": _names(args.experiments),
        "only_methods": _names(args.methods),
    }
    given = {key: value for key, value in flags.items() if value is not None}
    return [*map(reading.assignment, args.config), reading.interpret(given, Path.cwd())]


def _names(words: list[str] | None) -> list[str] | None:
    return words and " ".join(words).replace(",", " ").split()


def _freeze(settings: Config, folder: Path) -> Path:
    """The settings in a file of their own, since a cluster's jobs read them again later."""
    path = folder / SCRATCH / f"config-{digest(settings)}.json"
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(settings, ensure_ascii=False), encoding="utf-8")
    return path


def _command(args: argparse.Namespace, settings: Path, folder: Path) -> list[str]:
    """The user's arguments follow these, and so win. The last cannot swallow a target."""
    if args.cores not in (None, "all") and not (args.cores.isdecimal() and int(args.cores)):
        raise InputError(f"--cores must be a positive whole number or all, not {args.cores!r}.")
    if args.profile == "slurm":
        require_slurm_plugin()
    # Without -P, a user's random.py in the working folder would stand in for the library's.
    command = [sys.executable, "-P", "-m", "snakemake", "--configfile", str(settings)]
    command += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    if args.profile:
        shipped = ROOT / "profiles" / args.profile
        command += ["--profile", str(shipped if shipped.is_dir() else args.profile)]
    if args.cores or not args.profile:
        command += ["--cores", args.cores or args.jobs or "all"]
    if args.jobs:
        command += ["--jobs", args.jobs]
    return [*command, "--snakefile", str(ROOT / "Snakefile"), "--directory", str(folder)]


def _call(command: list[str], extra: list[str], verbose: bool) -> Ending:
    with tempfile.NamedTemporaryFile(prefix="funestim-") as file:
        logger = ["--logger", "funestim", "--logger-funestim-outcome", file.name]
        if verbose:
            logger.append("--logger-funestim-each-job")
        status = process_group.call([*command, *logger, *extra], child_environment())
        return Ending(status, **json.loads(file.read() or "{}"))


def _last_words(results: Path, complete: bool) -> list[str]:
    from funestim.study.running import ending  # pandas would slow every start.

    report = results / "report.html"
    if not (complete and report.exists()):
        return [f"funestim: the results are in {results}"]
    return [
        *ending.failed_fits(results),
        *ending.verdicts(results),
        *ending.ranking(results),
        f"funestim: the report is {report}",
    ]


def _say(lines: list[str]) -> None:
    for line in lines:
        print(line, file=sys.stderr)
