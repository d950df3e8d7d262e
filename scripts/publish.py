"""``make publish``: copy a run's summaries into docs/results/ and fill the manual's blocks."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from funestim.core.atomic import atomic_path
from funestim.core.errors import FunestimError, InputError
from funestim.study.analysis import agreement
from funestim.study.analysis.files import read_csv, read_ise, write_csv, write_text
from funestim.study.store import manifest
from scripts import manual_blocks, marked_blocks

_TABLES = ("run", "ratios", "fits", "ranking")
_STUDY_TABLES = (*_TABLES, "claims", "claims-gkp-text", "regularity-errors", "processes")


def publish(results: Path, root: Path, unlike: Path | None = None) -> list[str]:
    """Publish a run in the repository at ``root``. Returns the blocks that had nothing to show.

    ``unlike`` is the results folder of a run of the experiments that are off by default. That
    run, the theory and the sensitivity study stay as last published when they are absent.
    """
    pages = _pages(root)
    results = manifest.locate(results)
    folder = root / "docs" / "results"
    stored = root / "funestim" / "study" / "analysis" / agreement.PUBLISHED.name
    figures = [Path(name) for name, _ in manual_blocks.FIGURES.values()]
    sources = {folder: _files(results, _STUDY_TABLES, [f for f in figures if not f.parent.name])}
    middles = [agreement.middle_values(read_ise(results))]
    earlier = folder / manual_blocks.UNLIKE / "fits.csv"
    if unlike:
        elsewhere = [figure for figure in figures if figure.parent.name]
        sources[folder / manual_blocks.UNLIKE] = _files(manifest.locate(unlike), _TABLES, elsewhere)
        middles.append(agreement.middle_values(read_ise(unlike)))
    elif stored.is_file() and earlier.is_file():
        table = agreement.read_published(stored)
        middles.append(table[table["experiment"].isin(read_csv(earlier)["experiment"])])
    for part in manual_blocks.PARTS:
        found = _publishable(results / part)
        if found:
            _verify(results / part)
            sources[folder / part] = found

    for destination, files in sources.items():
        _replace(destination, files)
    write_csv(pd.concat(middles).drop_duplicates(agreement.KEY), stored)
    return [name for page in pages for name in _fill(page, folder)]


def _pages(root: Path) -> list[Path]:
    """The manual's pages that have blocks, checked before anything is written."""
    if not (root / "docs" / "results.md").is_file():
        raise InputError(f"{root.resolve()} has no docs/results.md. Publish from the repository.")
    pages = []
    for page in [*root.glob("README.md"), *sorted(root.glob("docs/*.md"))]:
        try:
            names = marked_blocks.block_names(page.read_text(encoding="utf-8"))
        except InputError as error:
            raise InputError(f"In {page}, {error}.") from error
        unknown = [name for name in names if not manual_blocks.exists(name)]
        if unknown:
            raise InputError(f"In {page}, there is no such block as {unknown[0]}.")
        if names:
            pages.append(page)
    return pages


def _verify(folder: Path) -> None:
    for path, state in manifest.check(folder):
        if state not in ("ok", "unlisted"):
            raise InputError(f"{path} is {state}, so the run cannot be published.")


def _files(results: Path, tables: Iterable[str], figures: Iterable[Path]) -> list[Path]:
    """A finished run's tables, and those of the figures that it has."""
    _verify(results)
    needed = [results / "tables" / f"{name}.csv" for name in tables]
    for path in needed:
        if not path.is_file():
            raise InputError(f"There is no {path}. Finish the run before you publish it.")
    drawn = (results / "figures" / figure.name for figure in figures)
    return needed + [path for path in drawn if path.is_file()]


def _publishable(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.suffix in manual_blocks.SUFFIXES)


def _replace(folder: Path, files: Iterable[Path]) -> None:
    """Make ``folder`` hold these files, and none from an earlier run."""
    earlier = set(_publishable(folder))
    for path in files:
        with atomic_path(folder / path.name) as temporary:
            shutil.copyfile(path, temporary)
        earlier.discard(folder / path.name)
    for path in earlier:
        path.unlink()


def _fill(page: Path, folder: Path) -> list[str]:
    files = manual_blocks.Published(folder, Path(os.path.relpath(folder, page.parent)).as_posix())
    empty = []

    def content(name: str) -> str:
        try:
            return manual_blocks.content(files, name)
        except manual_blocks.NotPublished:
            empty.append(f"{page.name}: {name}")
            return "*Not part of the published run.*"

    write_text(marked_blocks.fill(page.read_text(encoding="utf-8"), content), page)
    return empty


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the results folder of the study")
    parser.add_argument("--unlike", type=Path, help="that of the experiments off by default")
    args = parser.parse_args()
    try:
        empty = publish(args.results, Path(), args.unlike)
    except (FunestimError, OSError) as error:
        sys.exit(f"publish: error: {error}")
    print(f"Published {args.results} in docs/results/ and in the manual.")
    for name in empty:
        print(f"  nothing to show in {name}")


if __name__ == "__main__":
    main()
