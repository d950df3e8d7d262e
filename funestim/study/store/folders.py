"""The store: ``results/store/<digest>/`` holds the files of one recipe, and their record.

A result there is written once. Only ``funestim clean`` removes it. A digest ends in the number of
its attempt, which is 0 until the same recipe gives other files, as it may under ``--forceall``.
"""

import json
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study.store.hashing import file_hash

STORE = "store"
RUNS = "runs"
KEPT = "kept"  # For files that lay in a run's way.
RECORD = "record.json"
PARTIAL = ".partial-"  # Begins the name of a running job's folder.
DIGEST = "[0-9a-f]{16}"
RECIPE_DIGITS = 12

_STORED = re.compile(rf"(.*/{STORE}/{DIGEST})/(.+)")


def is_stored(path: str) -> bool:
    """Whether a path leads into a store."""
    return bool(_STORED.fullmatch(path))


def split(path: str) -> tuple[Path, str]:
    """A stored file's folder, and its documented name, such as "tables/ise.parquet"."""
    found = _STORED.fullmatch(path)
    assert found, path
    return Path(found[1]), found[2]


def record(folder: Path) -> dict[str, Any]:
    """What made a folder's files: the ``rule`` and its ``recipe``, and their ``sha256``."""
    try:
        content = json.loads((folder / RECORD).read_bytes())
        return content | {key: content[key] for key in ("rule", "recipe", "sha256")}
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / RECORD} is lost or damaged, so nothing vouches for the files beside it. "
            f"Delete {folder}, and run again to remake them."
        ) from error


def folders(results: Path) -> list[Path]:
    """The store's folders. Whatever else lies there is not ours."""
    named = (path for path in (results / STORE).glob("*") if re.fullmatch(DIGEST, path.name))
    return sorted(path for path in named if path.is_dir())


def attempts(results: Path) -> dict[str, int]:
    """The last attempt at each recipe that has had more than one."""
    later = (f for f in folders(results) if attempt(f.name) and (f / RECORD).exists())
    return {folder.name[:RECIPE_DIGITS]: attempt(folder.name) for folder in later}


def attempt(digest: str) -> int:
    return int(digest[RECIPE_DIGITS:], 16)


def with_attempt(digest: str, number: int) -> str:
    return f"{digest[:RECIPE_DIGITS]}{number:04x}"


def add(scratch: Path, home: Path, results: Collection[str], made: dict[str, Any]) -> None:
    """Move a job's files to ``home``, under the record ``made``.

    If ``home`` has recorded other ``results``, all go to the next attempt.
    """
    try:
        known = record(home)["sha256"]
    except InputError:
        if files(home):
            raise
        known = {}
    hashes = made["sha256"]
    if any(name in known and known[name] != hashes[name] for name in results):
        next_attempt = home.with_name(with_attempt(home.name, attempt(home.name) + 1))
        add(scratch, next_attempt, results, made)
        new = []
        again = "different"
    else:
        new = [name for name in hashes if not (home / name).exists()]
        again = "same" if known else ""
    made = made | {"sha256": known | {name: hashes[name] for name in new}, "again": again}
    with atomic_path(home / RECORD) as temporary:  # First, so that no file is ever without it.
        temporary.write_text(json.dumps(made, indent=1) + "\n")
    for name in new:
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(scratch / name, home / name)


def require_unchanged(path: str | Path) -> str:
    """A stored file's documented name, if the file is as its job left it."""
    folder, name = split(str(path))
    if file_hash(path) != record(folder)["sha256"].get(name):
        raise InputError(
            f"{path} was changed after it was made. Delete it, and run again to remake it."
        )
    return name


def files(folder: Path) -> set[str]:
    """The names of a folder's finished files."""
    names = (str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
    return {n for n in names if n != RECORD and not (n.startswith(".") or "/." in n)}


def size(*places: Path) -> int:
    """The bytes that files and folders take. A link takes none."""
    walks = (step for place in places for step in os.walk(place))
    paths = [*places, *(Path(parent, name) for parent, _, names in walks for name in names)]
    return sum(path.stat().st_size for path in paths if path.is_file() and not path.is_symlink())


def in_words(size: int) -> str:
    """A number of bytes.

    >>> in_words(1_234_567), in_words(2_900_000_000)
    ('1.2 MB', '2.9 GB')
    """
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"
