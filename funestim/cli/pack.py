"""``funestim pack``: write one run as an archive, to send or to keep."""

import argparse
import sys
from pathlib import Path

from funestim.cli.naming import unused_name
from funestim.core.errors import InputError
from funestim.study.audit import history
from funestim.study.audit.packing import pack
from funestim.study.store import folders, manifest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    results = Path("results")
    add(
        "run",
        type=Path,
        nargs="?",
        default=results,
        help="its folder or name (default: the latest)",
    )
    add("-o", "--output", type=Path, help="a .tar.gz or .tar (default: funestim-NAME.tar.gz)")


def run(args: argparse.Namespace) -> int:
    folder = history.find(args.run, Path("results"))
    about = manifest.read(folder)
    path = args.output or unused_name(f"funestim-{Path(about.get('run', 'run')).name}", ".tar.gz")
    if not path.name.endswith((".tar.gz", ".tar")):
        raise InputError(f"The archive's name must end in .tar.gz or .tar, not {path.name}.")
    for caution in pack(history.Run(folder, about, latest=False), path):
        print(f"funestim: warning: {caution}", file=sys.stderr)
    print(f"Wrote {path}, {folders.in_words(folders.size(path))}. Unpack it with `tar -xf`.")
    return 0
