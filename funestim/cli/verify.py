"""``funestim verify``: check a results folder, and its earlier runs, against their manifests."""

import argparse
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from tqdm import tqdm

from funestim.core.errors import FunestimError, InputError
from funestim.study.audit import history
from funestim.study.config.settings import PARTS
from funestim.study.store import folders, manifest
from funestim.study.store.hashing import file_hash


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, nargs="?", default=Path("results"), help="the folder")


def run(args: argparse.Namespace) -> int:
    results = history.find(args.results, Path("results"))
    states: dict[Path, str] = {}
    unchecked: list[str] = []
    checks = tqdm(
        _checks(results, unchecked), "Checking", unit=" files", delay=2, leave=False, disable=None
    )
    for path, state in checks:
        real = path.resolve()
        if state != "ok" and states.get(real) != state:  # Several runs may share a stored file.
            name = f"{real} (shown as {path})" if path.is_symlink() else str(path)
            tqdm.write(f"{state}: {name}")
        if states.get(real, "ok") == "ok":
            states[real] = state
    counts = Counter(states.values())
    faults = [f"{counts[s]:,} {s}" for s in ("changed", "lost", "unreadable") if counts[s]]
    if faults:
        advice = "Delete what was changed, and run the study's command again to remake it."
        unchecked.insert(0, f"Files that differ from the manifest: {', '.join(faults)}. {advice}")
    if unchecked:
        raise FunestimError(" ".join(unchecked))
    print(f"All {counts['ok']:,} files match the manifest.")
    return 0


def _is_a_run(folder: Path) -> bool:
    """With its manifest or without, and not just the notes that `clean` has left of one."""
    ours = (p.is_symlink() or p.suffix == ".parquet" for p in folder.rglob("*"))
    return (folder / manifest.MANIFEST).exists() or any(ours)


def _checks(results: Path, unchecked: list[str]) -> Iterator[tuple[Path, str]]:
    """The latest runs, the earlier ones, and what unfinished ones have stored."""
    hash_of = cache(file_hash)
    parts = [results / part for part in PARTS if (results / part).is_dir()]
    begun = not parts or any((results / name).exists() for name in ("tables", "processes"))
    earlier = filter(_is_a_run, sorted((results / folders.RUNS).glob("[!.]*")))
    latest = [results, *parts] if begun else parts
    for folder in (*latest, *earlier):
        try:
            yield from manifest.check(folder, hash_of)
        except InputError as error:
            unchecked.append(str(error))
    for folder in folders.folders(results):
        files = folders.files(folder)
        if files:
            try:
                known = folders.record(folder)["sha256"]
            except InputError as error:
                unchecked.append(str(error))
                continue
            for name in files & known.keys():
                yield folder / name, manifest.state(folder / name, known[name], hash_of)
